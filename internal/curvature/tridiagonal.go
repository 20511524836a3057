package curvature

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack"
	"gonum.org/v1/gonum/lapack/gonum"
)

// Tridiagonal is the symmetric matrix T with Alpha on its diagonal and Beta
// beside it. The last Beta lies outside T: it leads to the next Lanczos vector.
// The eigenvalues of T are the Ritz values.
type Tridiagonal struct{ Alpha, Beta []float64 }

// Steps returns the order of T.
func (t Tridiagonal) Steps() int { return len(t.Alpha) }

// Above reports whether every Ritz value exceeds level, which is when all the
// pivots of T − level·I are positive.
func (t Tridiagonal) Above(level float64) bool {
	pivot := 0.0
	for j := range t.Alpha {
		if pivot = t.Pivot(j, level, pivot); !(pivot > 0) {
			return false
		}
	}
	return true
}

// Pivot returns pivot j of T − level·I, given the one before.
func (t Tridiagonal) Pivot(j int, level, before float64) float64 {
	if j == 0 {
		return t.Alpha[0] - level
	}
	return t.Alpha[j] - level - t.Beta[j-1]*(t.Beta[j-1]/before)
}

// Seen returns the lowest and highest Ritz values.
func (t Tridiagonal) Seen() Seen {
	mirrored := Tridiagonal{slices.Clone(t.Alpha), t.Beta}
	floats.Scale(-1, mirrored.Alpha)
	return Seen{t.Lowest(), 0 - mirrored.Lowest()}
}

// Lowest finds the lowest Ritz value by bisection, in time linear in the steps.
func (t Tridiagonal) Lowest() float64 {
	hi := floats.Min(t.Alpha)
	lo := hi - 2*floats.Max(t.Beta)
	for range 64 { // one for each bit
		if mid := (lo + hi) / 2; t.Above(mid) {
			lo = mid
		} else {
			hi = mid
		}
	}
	return hi
}

// Inverse iteration is shifted a few dozen roundings below the eigenvalue, so each
// round gains many digits, and a few serve even a start that barely overlaps.
const inverseShift, inverseIterations = 1e-14, 4

// lowestEigenvector returns a unit eigenvector for the lowest Ritz value, by
// inverse iteration.
func (t Tridiagonal) lowestEigenvector() []float64 {
	n := t.Steps()
	v := make([]float64, n)
	v[0] = 1
	seen := t.Seen()
	lowest, scale := seen.Lowest, seen.Norm()
	if scale == 0 {
		return v
	}
	diagonal, beside := make([]float64, n), make([]float64, n)
	for range inverseIterations {
		for j := range n {
			diagonal[j], beside[j] = (t.Alpha[j]-lowest)/scale+inverseShift, t.Beta[j]/scale
		}
		// The shift keeps the matrix positive definite, and callers check the result.
		gonum.Implementation{}.Dptsv(n, 1, diagonal, beside, v, 1)
		floats.Scale(1/floats.Norm(v, 2), v)
	}
	return v
}

// Quadrature returns the Ritz values in rising order, and the share of the start
// vector that each stands for.
func (t Tridiagonal) Quadrature() (values, weights []float64, ok bool) {
	n := t.Steps()
	values, vectors := slices.Clone(t.Alpha), make([]float64, n*n)
	ok = gonum.Implementation{}.Dsteqr(lapack.EVTridiag, n, values, slices.Clone(t.Beta), vectors, n, make([]float64, 2*n))
	weights = vectors[:n:n]
	floats.Mul(weights, weights)
	return values, weights, ok
}

// Kernel returns Σ p_j(a)·p_j(b) over the Lanczos polynomials p_0 … p_steps, for
// a and b below every Ritz value. Then |p_{j+1}| = |p_j|·pivot_j/β_j, and both
// factors of a term have one sign.
func (t Tridiagonal) Kernel(a, b float64) float64 {
	sum, term, pivotA, pivotB := 1.0, 1.0, 0.0, 0.0
	for j, beta := range t.Beta {
		pivotA, pivotB = t.Pivot(j, a, pivotA), t.Pivot(j, b, pivotB)
		if beta == 0 {
			return math.Inf(1)
		}
		term *= pivotA / beta * (pivotB / beta)
		sum += term
	}
	return sum
}
