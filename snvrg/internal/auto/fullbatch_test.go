package auto

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/localmin/localmin/internal/testproblem"
	"github.com/localmin/localmin/method"
	"github.com/localmin/localmin/objective"
)

// The dense update is H ← (I − ρsyᵀ)H(I − ρysᵀ) + ρssᵀ, from the newest pair's scale.
func TestTheRecursionEqualsDenseBFGS(t *testing.T) {
	const dim = 40
	random := rand.New(rand.NewPCG(1, 2))
	spectrum := floats.LogSpan(make([]float64, dim), 1, 1000)
	r := newRig(t, testproblem.Quadratic(spectrum, 1), slices.Repeat([]float64{1}, dim))
	var steps, changes []*mat.VecDense
	for range manyPairs + 5 { // The ring wraps.
		x, g := r.read(t, r.run.At.X), r.read(t, r.run.At.Grad)
		_, err := r.fullBatch.step(t.Context())
		check(t, err)
		s, y := mat.NewVecDense(dim, floats.SubTo(x, r.read(t, r.run.At.X), x)), mat.NewVecDense(dim, floats.SubTo(g, r.read(t, r.run.At.Grad), g))
		steps, changes = append(steps, s), append(changes, y)

		diagonal := func(v float64) *mat.DiagDense { return mat.NewDiagDense(dim, slices.Repeat([]float64{v}, dim)) }
		h := mat.DenseCopyOf(diagonal(mat.Dot(s, y) / mat.Dot(y, y)))
		for i := max(0, len(steps)-manyPairs); i < len(steps); i++ {
			var left, next mat.Dense
			rho := 1 / mat.Dot(steps[i], changes[i])
			left.RankOne(diagonal(1), -rho, steps[i], changes[i])
			next.Product(&left, h, left.T())
			h.RankOne(&next, rho, steps[i], steps[i])
		}
		v, want := make([]float64, dim), mat.NewVecDense(dim, nil)
		for i := range v {
			v[i] = random.NormFloat64()
		}
		want.MulVec(h, mat.NewVecDense(dim, v))
		check(t, r.run.Dev.Write(r.fullBatch.direction, v))
		r.fullBatch.secants.apply(r.fullBatch.direction, r.precond, 1)
		if gap := floats.Distance(r.read(t, r.fullBatch.direction), want.RawVector().Data, 2); !(gap < 1e-10*want.Norm(2)) {
			t.Fatalf("with %d pairs the product is off by %g", len(steps), gap)
		}
	}
}

func line(f func(x float64) (loss, slope float64)) objective.Func {
	return objective.Func{Dim: 1, Samples: 1, Loss: func(x []float64, _ int, grad []float64) (loss float64) {
		loss, grad[0] = f(x[0])
		return loss
	}}
}

func TestTheLineSearchMeetsTheWolfeConditions(t *testing.T) {
	for name, f := range map[string]func(float64) (float64, float64){
		"parabola":   func(x float64) (float64, float64) { return (x - 1) * (x - 1), 2 * (x - 1) },
		"quartic":    func(x float64) (float64, float64) { return math.Pow(x, 4) - x, 4*x*x*x - 1 },
		"wall":       func(x float64) (float64, float64) { return math.Exp(x) - 3*x, math.Exp(x) - 3 },
		"NaN past 2": func(x float64) (float64, float64) { return -math.Log(2-x) - x, 1/(2-x) - 1 },
	} {
		for _, step := range []float64{1e-3, 0.1, 1, 30, 1e3} {
			r := newRig(t, line(f), []float64{0})
			r.run.Curvature = 1 / step
			outcome, err := r.fullBatch.step(t.Context())
			x := r.read(t, r.run.At.X)[0]
			loss0, slope0 := f(0)
			if loss, slope := f(x); err != nil || outcome != method.Stepped || !(loss <= loss0+1e-4*x*slope0 && slope >= 0.9*slope0) {
				t.Errorf("%s from a step of %g: ended at %g with %v, %v", name, step, x, outcome, err)
			}
		}
	}
}

func TestSlopesSteerWhereRoundingHidesTheGain(t *testing.T) {
	r := newRig(t, line(func(x float64) (float64, float64) { return 1e20 + 3*x*x, 6 * x }), []float64{1})
	for range 3 {
		_, err := r.fullBatch.step(t.Context())
		check(t, err)
	}
	if x := r.read(t, r.run.At.X)[0]; !(math.Abs(x) < 1e-12) {
		t.Errorf("x is %g", x)
	}
}

func TestAGradientThatPointsUphillIsStuck(t *testing.T) {
	r := newRig(t, line(func(x float64) (float64, float64) { return x, -1 }), []float64{0})
	if outcome, err := r.fullBatch.step(t.Context()); outcome != method.Stuck || err != nil || r.run.At.Loss != 0 {
		t.Errorf("got %v and %v at a loss of %v", outcome, err, r.run.At.Loss)
	}
}
