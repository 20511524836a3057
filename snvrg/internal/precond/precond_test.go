package precond

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/layers"
	"github.com/localmin/localmin/internal/meter"
	"github.com/localmin/localmin/internal/sampling"
	"github.com/localmin/localmin/internal/testproblem"
	"github.com/localmin/localmin/objective"
	"github.com/localmin/localmin/snvrg/internal/checkpoint"
)

// oneLayer has exactly the Hessian that P models: 3·(A ⊗ I) + ridge·I.
type oneLayer struct {
	objective.Objective
	layer layers.Layer
	// moment is A, for inputs with a 1 appended where there is a bias.
	moment  *mat.Dense
	hessian *mat.Dense
}

func newOneLayer(t *testing.T, dtype device.DType, l layers.Layer, moment *mat.Dense, ridge float64) *oneLayer {
	inputs, _ := moment.Dims()
	dim := inputs * l.Out
	place := func(i, j int) int {
		if l.Transposed && i < l.In {
			return j*l.In + i
		}
		return i*l.Out + j
	}
	hessian := mat.NewDense(dim, dim, nil)
	for j := range l.Out {
		for i := range inputs {
			for k := range inputs {
				hessian.Set(place(i, j), place(k, j), 3*moment.At(i, k))
			}
			hessian.Set(place(i, j), place(i, j), 3*moment.At(i, i)+ridge)
		}
	}
	return &oneLayer{testproblem.Open(t, dtype, testproblem.Quadratic(make([]float64, dim), 0)), l, moment, hessian}
}

func (o *oneLayer) Layers() []layers.Layer { return []layers.Layer{o.layer} }

func (o *oneLayer) Moments(_ context.Context, _ device.Buffer, _ objective.Batch, out device.Buffer) error {
	in := o.layer.In
	values := make([]float64, in)
	for i := range in {
		if o.layer.Bias >= 0 {
			values[i] = o.moment.At(i, in)
		}
		if o.layer.Diagonal {
			values = append(values, o.moment.At(i, i))
		} else {
			values = append(values, o.moment.RawRowView(i)[:in]...)
		}
	}
	return o.Device().Write(out, values)
}

func (o *oneLayer) HessianProduct(_ context.Context, _, v device.Buffer, _ objective.Batch, out device.Buffer) error {
	vector := mat.NewVecDense(v.Len(), nil)
	if err := o.Device().Read(vector.RawVector().Data, v); err != nil {
		return err
	}
	var image mat.VecDense
	image.MulVec(o.hessian, vector)
	return o.Device().Write(out, image.RawVector().Data)
}

// spiked returns the second moment of inputs of the given size, with three strong
// directions and a mean. A diagonal layer's inputs differ only in size.
func spiked(l layers.Layer, size float64) *mat.Dense {
	random := rand.New(rand.NewPCG(1, uint64(l.In)))
	inputs := l.In
	if l.Bias >= 0 {
		inputs++
	}
	factors, moment := mat.NewDense(inputs, 3, nil), mat.NewDense(inputs, inputs, nil)
	for i := 0; i < l.In && !l.Diagonal; i++ {
		for k := range 3 {
			factors.Set(i, k, size*random.NormFloat64()*math.Sqrt(200/float64(l.In)))
		}
		if l.Transposed && l.Bias >= 0 { // Such a bias is modelled apart from the weights.
			factors.Set(i, 0, 0)
		}
	}
	if l.Bias >= 0 {
		factors.Set(l.In, 0, 1)
	}
	moment.Mul(factors, factors.T())
	for i := range l.In {
		own := size * size
		if l.Diagonal {
			own *= math.Pow(100, float64(i)/float64(l.In))
		}
		moment.Set(i, i, moment.At(i, i)+own)
	}
	return moment
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// built returns P for f, column by column.
func built(t *testing.T, f objective.Objective) *mat.Dense {
	m, release, err := meter.New(f)
	must(t, err)
	defer release()
	var plan device.Plan
	var v device.Buffer
	p := New(m, true, &plan, &checkpoint.State{Plan: &plan})
	plan.Add(f.Dim(), &v)
	arena, err := f.Device().Allocate(&plan)
	must(t, err)
	defer arena.Free()
	sampler := sampling.New(f, 1)
	defer sampler.Close()
	must(t, p.Build(t.Context(), v, sampler))
	columns := mat.NewDense(f.Dim(), f.Dim(), nil)
	for i := range f.Dim() {
		f.Device().Fill(v, 0)
		f.Device().Fill(v.Slice(i, i+1), 1)
		p.Apply(v)
		must(t, f.Device().Read(columns.RawRowView(i), v))
	}
	return mat.DenseCopyOf(columns.T())
}

// root returns L with P = L·Lᵀ, and fails unless P is symmetric and positive definite.
func root(t *testing.T, p *mat.Dense) *mat.TriDense {
	t.Helper()
	dim, _ := p.Dims()
	for i := range dim {
		for j := range i {
			if !(math.Abs(p.At(i, j)-p.At(j, i)) <= 1e-4*math.Sqrt(p.At(i, i)*p.At(j, j))) {
				t.Fatalf("P[%d,%d] = %g, but P[%d,%d] = %g", i, j, p.At(i, j), j, i, p.At(j, i))
			}
		}
	}
	var cholesky mat.Cholesky
	if !cholesky.Factorize(mat.NewSymDense(dim, p.RawMatrix().Data)) {
		t.Fatal("P is not positive definite")
	}
	var lower mat.TriDense
	cholesky.LTo(&lower)
	return &lower
}

var shapes = map[string]layers.Layer{
	"dense":                {In: 6, Out: 3, Bias: -1},
	"dense, bias":          {In: 6, Out: 3, Bias: 18},
	"dense, transposed":    {In: 6, Out: 3, Bias: -1, Transposed: true},
	"filters, bias":        {In: 6, Out: 3, Bias: 18, Transposed: true},
	"low rank, bias":       {In: denseLimit, Out: 1, Bias: denseLimit},
	"low rank, transposed": {In: denseLimit + 1, Out: 2, Bias: -1, Transposed: true},
	"diagonal, bias":       {In: 9, Out: 2, Bias: 18, Diagonal: true},
}

func TestADenseMomentIsInvertedExactly(t *testing.T) {
	const inputs, gamma, rho = 7, 3, 0.5
	a := spiked(layers.Layer{In: inputs, Bias: -1}, 1)
	basis, _, scale := newDenseMoment(mat.NewSymDense(inputs, a.RawMatrix().Data)).invert(gamma, rho)
	var model, product mat.Dense
	model.Scale(gamma, a)
	model.Add(&model, mat.NewDiagDense(inputs, constant(inputs, rho)))
	product.Product(mat.NewDiagDense(inputs, scale), mat.NewDense(inputs, inputs, basis), &model)
	if !mat.EqualApprox(&product, mat.NewDiagDense(inputs, constant(inputs, 1)), 1e-10) {
		t.Errorf("the inverse times the model is\n%.3g", mat.Formatted(&product))
	}
}

func TestWhitensAHessianThatFollowsItsModel(t *testing.T) {
	for name, l := range shapes {
		for _, dtype := range []device.DType{device.Float32, device.Float64} {
			t.Run(fmt.Sprint(name, " ", dtype), func(t *testing.T) {
				f := newOneLayer(t, dtype, l, spiked(l, 1), 0.5)
				lower := root(t, built(t, f))
				var whitened mat.Dense
				whitened.Product(lower.T(), f.hessian, lower)
				var eigen mat.EigenSym
				if !eigen.Factorize(mat.NewSymDense(f.Dim(), whitened.RawMatrix().Data), false) {
					t.Fatal("no eigenvalues")
				}
				// gamma and rho come from a few products each, so P·H is only near the identity.
				values, before := eigen.Values(nil), mat.Cond(f.hessian, 2)
				if low, high := values[0], values[len(values)-1]; !(low > 0.1 && high < 5 && high/low < before/10) {
					t.Errorf("P·H has eigenvalues from %g to %g, and H a condition number of %g", low, high, before)
				}
			})
		}
	}
}

func TestStaysPositiveDefinite(t *testing.T) {
	for name, l := range shapes {
		for _, size := range []float64{0, 1e-6, 1e6, math.NaN()} {
			t.Run(fmt.Sprint(name, " ", size), func(t *testing.T) {
				root(t, built(t, newOneLayer(t, device.Float32, l, spiked(l, size), 0)))
			})
		}
	}
}
