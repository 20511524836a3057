package snvrg

import (
	"math"
	"testing"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/testproblem"
	"github.com/localmin/localmin/method"
	"github.com/localmin/localmin/objective"
)

// openPaperRun returns a run of the paper's schedule, measured at x0.
func openPaperRun(t *testing.T, f objective.Objective, x0 []float64, opts Options) *solver {
	s := &solver{opts: opts}
	t.Cleanup(s.close)
	if err := s.open(f, x0); err != nil {
		t.Fatal(err)
	}
	return s
}

func (s *solver) restartAt(t *testing.T, x0 []float64, seed uint64) {
	s.rounds.sampler.Reseed(seed, 0)
	if err := s.run.Dev.Write(s.run.At.X, x0); err != nil {
		t.Fatal(err)
	}
	if err := s.run.MoveTo(t.Context(), s.run.At.X); err != nil {
		t.Fatal(err)
	}
}

// Each term is 1-smooth and nonconvex.
func shiftedCosines(n int) objective.Func {
	return objective.Func{Dim: 1, Samples: n, Loss: func(x []float64, i int, grad []float64) float64 {
		phase := 2 * float64(i) / float64(n)
		grad[0] = -math.Sin(x[0] + phase)
		return math.Cos(x[0] + phase)
	}}
}

func TestLemma51(t *testing.T) {
	for depth, seeds := range map[int]int{1: 2000, 2: 2000, 3: 400, 4: 4} {
		b0 := 1 << (1 << depth)
		if depth == 4 && testing.Short() {
			continue
		}
		constants, x0 := Constants{Gap: 2, Lip1: 1, Lip2: 1}, []float64{0.4}
		s := openPaperRun(t, testproblem.Open(t, device.Float64, shiftedCosines(b0)), x0, Options{Eps: 0.01, EpsH: 0.1, Paper: &constants})
		stepper := s.descent.stepper.(*paperStepper)
		var squaredNorm, gain, cost float64
		for seed := range seeds {
			s.restartAt(t, x0, uint64(seed))
			before, work := s.run.At.Loss, s.rounds.meter.Work
			// The epoch's own cost: it draws its g⁽⁰⁾ afresh, and measuring its end is left out.
			steps := stepper.schedule.DrawLength(s.run.Rand)
			x, err := stepper.epoch.Run(t.Context(), stepper.schedule, s.run.At.X, device.Buffer{}, steps, stepper.epoch.FixedStep(stepper.step))
			cost += (s.rounds.meter.Work - work) / float64(seeds)
			if err != nil || s.run.MoveTo(t.Context(), x) != nil {
				t.Fatal(err)
			}
			squaredNorm += s.run.At.GradNorm * s.run.At.GradNorm / float64(seeds)
			gain += (before - s.run.At.Loss) / float64(seeds)
		}
		p := stepper.plan
		if bound := 100 * p.M / math.Sqrt(p.B0) * gain; p.K != depth || !(squaredNorm <= bound) {
			t.Errorf("K = %d: E‖∇F‖² = %g exceeds %g", p.K, squaredNorm, bound)
		}
		if bound := 20 * p.B0 * math.Pow(math.Log2(p.B0), 3); !(cost <= bound && p.EpochGradients <= bound) {
			t.Errorf("K = %d: cost %g, planned %g, bound %g", depth, cost, p.EpochGradients, bound)
		}
		// An epoch's cost varies by about its mean.
		if !(math.Abs(cost/p.EpochGradients-1) < 4/math.Sqrt(float64(seeds))) {
			t.Errorf("K = %d: cost %g, planned %g", depth, cost, p.EpochGradients)
		}
	}
}

func TestEscapeGainsWhatTheLemmasPromise(t *testing.T) {
	const epsH, lip2, lip3, seeds = 0.2, 3.0, 5.0, 400
	// Each is the worst case: the least curvature that Neon2 may return, the
	// largest next term that its constant allows, and a slope that the signs cancel.
	for name, c := range map[string]struct {
		constants Constants
		f         func(x float64) float64
		gain      float64
	}{
		"A.2": {Constants{Gap: 1, Lip1: 1, Lip2: lip2}, func(x float64) float64 { return lip2 * math.Pow(math.Abs(x), 3) / 6 }, epsH * epsH * epsH / (12 * lip2 * lip2)},
		"B.2": {Constants{Gap: 1, Lip1: 1, Lip3: lip3}, func(x float64) float64 { return x*x*x + lip3*math.Pow(x, 4)/24 }, epsH * epsH / (6 * lip3)},
	} {
		f := objective.Func{Dim: 1, Samples: 1, Loss: func(x []float64, _ int, _ []float64) float64 {
			return 0.01*x[0] - epsH/4*x[0]*x[0] + c.f(x[0])
		}}
		s := openPaperRun(t, testproblem.Open(t, device.Float64, f), []float64{0}, Options{Eps: 0.1, EpsH: epsH, Paper: &c.constants})
		v, err := s.run.Dev.Alloc(1)
		if err != nil {
			t.Fatal(err)
		}
		s.run.Dev.Fill(v, 1)
		losses := map[float64]int{}
		for seed := range uint64(seeds) {
			s.restartAt(t, []float64{0}, seed)
			if _, err := s.descent.stepper.(method.Escaper).Escape(t.Context(), method.Direction{Vector: v, Curvature: -epsH / 2}); err != nil {
				t.Fatal(err)
			}
			losses[s.run.At.Loss]++
		}
		gain := 0.0
		for loss, count := range losses {
			gain -= loss / 2
			if math.Abs(float64(count)-seeds/2) > 2*math.Sqrt(seeds) {
				t.Errorf("Lemma %s: one sign came %d times in %d", name, count, seeds)
			}
		}
		if len(losses) != 2 || !(gain >= c.gain*(1-1e-12)) {
			t.Errorf("Lemma %s: mean gain %g over %d outcomes, want %g", name, gain, len(losses), c.gain)
		}
	}
}
