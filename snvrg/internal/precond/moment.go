package precond

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"
	"gonum.org/v1/gonum/mat"
)

// moment is a layer's measured input moment A, in the form that its block stores.
type moment interface {
	// strongest returns A's largest eigenvalue and its vector.
	strongest() (float64, []float64)
	// weaken turns a random vector toward the directions where A is smallest.
	weaken(v []float64)
	// invert returns (gamma·A + rho)⁻¹ as a block's fields and a scale for each input.
	invert(gamma, rho float64) (basis, shrunk, scale []float64)
}

// newMoment reads what layers.Layered.Moments wrote for b.
func newMoment(b *block, measured []float64, random *rand.Rand) moment {
	mean, second := measured[:b.In], measured[b.In:]
	if b.Diagonal {
		diagonal := slices.Clone(second)
		if b.foldsBias() {
			diagonal = append(diagonal, 1)
		}
		return diagonalMoment(damped(diagonal))
	}
	// Both triangles are filled, so that a can be read as a plain matrix.
	if b.values == nil {
		b.values = make([]float64, b.inputs*b.inputs)
	}
	values := b.values
	a := mat.NewSymDense(b.inputs, values)
	diagonal := make([]float64, b.inputs)
	for i := range b.In {
		copy(values[i*b.inputs:], second[i*b.In:(i+1)*b.In])
		diagonal[i] = second[i*b.In+i]
	}
	unit := 1.0
	if b.foldsBias() {
		unit = math.Sqrt(max(1, floats.Sum(diagonal)/float64(b.In)))
		for i := range b.In {
			values[i*b.inputs+b.In], values[b.In*b.inputs+i] = unit*mean[i], unit*mean[i]
		}
		diagonal[b.In] = unit * unit
	}
	for i, v := range damped(diagonal) {
		a.SetSym(i, i, v)
	}
	if b.dense() {
		return biasedMoment{newDenseMoment(a), unit}
	}
	return biasedMoment{newLowRankMoment(a, b.rank, random), unit}
}

// biasedMoment was measured as if the bias multiplied unit instead of 1. Beside
// large inputs, damping would otherwise freeze it.
type biasedMoment struct {
	moment
	unit float64
}

// invert returns S·P·S, for the diagonal S that has unit at the bias and 1 elsewhere.
func (m biasedMoment) invert(gamma, rho float64) (basis, shrunk, scale []float64) {
	basis, shrunk, scale = m.moment.invert(gamma, rho)
	inputs := len(scale)
	rank := len(basis) / inputs
	floats.Scale(m.unit, basis[len(basis)-rank:])
	if shrunk == nil {
		for i := range inputs {
			basis[(i+1)*rank-1] *= m.unit
		}
		return basis, nil, scale
	}
	floats.Scale(1/m.unit, shrunk[len(shrunk)-rank:])
	scale[inputs-1] *= m.unit * m.unit
	return basis, shrunk, scale
}

// damped raises a diagonal enough to make A positive definite despite rounding
// and inputs that are always zero, whatever the scale of each input.
func damped(diagonal []float64) []float64 {
	typical := 1.0
	live := slices.DeleteFunc(slices.Clone(diagonal), func(v float64) bool { return v <= 0 })
	if len(live) > 0 {
		slices.Sort(live)
		typical = live[(len(live)-1)/2]
	}
	for i, v := range diagonal {
		diagonal[i] = v*(1+roundingRidge) + unusedRidge*typical
	}
	return diagonal
}

func constant(length int, value float64) []float64 { return slices.Repeat([]float64{value}, length) }

type diagonalMoment []float64

func (a diagonalMoment) strongest() (float64, []float64) {
	v := make([]float64, len(a))
	i := floats.MaxIdx(a)
	v[i] = 1
	return a[i], v
}

func (a diagonalMoment) weaken(v []float64) { floats.Div(v, a) }

func (a diagonalMoment) invert(gamma, rho float64) (_, _, scale []float64) {
	scale = make([]float64, len(a))
	for i, v := range a {
		scale[i] = 1 / (gamma*v + rho)
	}
	return nil, nil, scale
}

type denseMoment struct {
	a *mat.SymDense
	// factor is a's Cholesky factor. mat.Cholesky would spend as long again on the condition number.
	factor blas64.Triangular
}

// newDenseMoment falls back on the diagonal when rounding left a indefinite.
func newDenseMoment(a *mat.SymDense) *denseMoment {
	factorise := func() (blas64.Triangular, bool) {
		copied := a.RawSymmetric()
		copied.Data = slices.Clone(copied.Data)
		return lapack64.Potrf(copied)
	}
	factor, ok := factorise()
	if !ok {
		for i := range a.SymmetricDim() {
			for j := range i {
				a.SetSym(i, j, 0)
			}
		}
		factor, _ = factorise()
	}
	return &denseMoment{a, factor}
}

func (m *denseMoment) strongest() (float64, []float64) {
	n := m.a.SymmetricDim()
	v, image := mat.NewVecDense(n, nil), mat.NewVecDense(n, nil)
	for i := range n {
		v.SetVec(i, math.Sqrt(m.a.At(i, i)*float64(n+i)))
	}
	value := 0.0
	for range momentPowerSteps {
		image.MulVec(m.a, v)
		value = image.Norm(2) / v.Norm(2)
		v.ScaleVec(1/image.Norm(2), image)
	}
	return value, v.RawVector().Data
}

func (m *denseMoment) weaken(v []float64) {
	lapack64.Potrs(m.factor, blas64.General{Rows: len(v), Cols: 1, Stride: 1, Data: v})
}

func (m *denseMoment) invert(gamma, rho float64) (basis, _, scale []float64) {
	n := m.a.SymmetricDim()
	shifted := mat.NewSymDense(n, nil)
	shifted.CopySym(m.a)
	for i := range n {
		shifted.SetSym(i, i, m.a.At(i, i)+rho/gamma)
	}
	inverse, _ := lapack64.Potri(newDenseMoment(shifted).factor) // damping keeps it from being singular
	for i := range n {
		for j := range i {
			inverse.Data[i*n+j] = inverse.Data[j*n+i]
		}
	}
	return inverse.Data, nil, constant(n, 1/gamma)
}

// lowRankMoment keeps A's largest eigenpairs, rising, and takes the rest to equal the first.
type lowRankMoment struct {
	values  []float64
	vectors *mat.Dense
}

// newLowRankMoment runs a few rounds of subspace iteration.
func newLowRankMoment(symmetric *mat.SymDense, rank int, random *rand.Rand) *lowRankMoment {
	n := symmetric.SymmetricDim()
	a := mat.NewDense(n, n, symmetric.RawSymmetric().Data)
	rows := mat.NewDense(rank, n, nil)
	for i := range rows.RawMatrix().Data {
		rows.RawMatrix().Data[i] = random.NormFloat64()
	}
	image := mat.NewDense(rank, n, nil)
	for range subspaceRounds {
		image.Mul(rows, a)
		rows, image = image, rows
		orthonormalise(rows)
	}
	image.Mul(rows, a)
	var projected, rotation mat.Dense
	projected.Mul(image, rows.T())
	var eigen mat.EigenSym
	m := &lowRankMoment{values: constant(rank, 1), vectors: mat.DenseCopyOf(rows.T())}
	if eigen.Factorize(mat.NewSymDense(rank, projected.RawMatrix().Data), true) {
		eigen.Values(m.values)
		eigen.VectorsTo(&rotation)
		m.vectors.Mul(rows.T(), &rotation)
	}
	for i, v := range m.values {
		m.values[i] = max(v, roundingRidge*m.values[rank-1])
	}
	return m
}

// orthonormalise runs Gram–Schmidt twice over the rows.
func orthonormalise(rows *mat.Dense) {
	count, _ := rows.Dims()
	for i := range count {
		row := rows.RawRowView(i)
		for range 2 {
			for j := range i {
				floats.AddScaled(row, -floats.Dot(row, rows.RawRowView(j)), rows.RawRowView(j))
			}
			floats.Scale(1/math.Sqrt(floats.Dot(row, row)), row)
		}
	}
}

func (m *lowRankMoment) strongest() (float64, []float64) {
	last := len(m.values) - 1
	return m.values[last], mat.Col(nil, last, m.vectors)
}

func (m *lowRankMoment) weaken(v []float64) {
	vector := mat.NewVecDense(len(v), v)
	var weights, strong mat.VecDense
	weights.MulVec(m.vectors.T(), vector)
	strong.MulVec(m.vectors, &weights)
	vector.SubVec(vector, &strong)
}

func (m *lowRankMoment) invert(gamma, rho float64) (basis, shrunk, scale []float64) {
	basis = m.vectors.RawMatrix().Data
	shrunk = slices.Clone(basis)
	tail := gamma*m.values[0] + rho
	for i := range shrunk {
		shrunk[i] *= 1 - tail/(gamma*m.values[i%len(m.values)]+rho)
	}
	return basis, shrunk, constant(len(basis)/len(m.values), 1/tail)
}
