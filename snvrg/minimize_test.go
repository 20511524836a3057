package snvrg_test

import (
	"fmt"
	"math"
	"runtime"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/optimize"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/testproblem"
	"github.com/localmin/localmin/neon2"
	"github.com/localmin/localmin/objective"
	"github.com/localmin/localmin/snvrg"
)

var precisions = []device.DType{device.Float32, device.Float64}

func minimize(t *testing.T, f objective.Objective, x0 []float64, opts snvrg.Options, want snvrg.Status) snvrg.Result {
	t.Helper()
	result, err := snvrg.Minimize(t.Context(), f, x0, opts)
	if err != nil || result.Status != want {
		t.Fatalf("status %s, want %s (%s), error %v", result.Status, want, result.Message, err)
	}
	return result
}

// certify runs to a certificate and checks it against a dense eigensolver.
func certify(t *testing.T, dtype device.DType, f objective.Func, x0 []float64, opts snvrg.Options) snvrg.Result {
	t.Helper()
	result := minimize(t, testproblem.Open(t, dtype, f), x0, opts, snvrg.Certified)
	testproblem.CheckCertificate(t, f, result.X, result.Eps, result.EpsH)
	return result
}

func TestLeavesTheSaddleWhereLBFGSStops(t *testing.T) {
	f := testproblem.Saddle(1)
	peer, err := optimize.Minimize(optimize.Problem{
		Func: func(x []float64) float64 { return f.Loss(x, 0, make([]float64, 2)) },
		Grad: func(grad, x []float64) { f.Loss(x, 0, grad) },
	}, []float64{1, 0}, nil, &optimize.LBFGS{})
	if err != nil || !(math.Abs(peer.F) < 1e-12) {
		t.Fatalf("L-BFGS should report success at the saddle: %v, %v", peer, err)
	}
	for _, dtype := range precisions {
		for _, oracle := range []neon2.Oracle{neon2.Auto, neon2.Lanczos, neon2.Det} {
			t.Run(fmt.Sprint(dtype, oracle), func(t *testing.T) {
				result := certify(t, dtype, f, []float64{1, 0}, snvrg.Options{Oracle: oracle})
				if !(math.Abs(result.Loss+0.25) < 1e-6) || result.Escapes != 1 || result.Basis != neon2.Bound {
					t.Errorf("%+v", result)
				}
			})
		}
	}
}

// The first length of an escape follows the loss, which says nothing here.
func TestASaddleAtZeroLossTakesOneEscape(t *testing.T) {
	f := testproblem.Quadratic([]float64{-1, 1, 3, 9}, 1)
	if result := certify(t, device.Float64, f, []float64{0, 1, 1, 1}, snvrg.Options{Eps: 1e-3, EpsH: 0.1}); result.Escapes != 1 {
		t.Errorf("%d escapes", result.Escapes)
	}
}

func TestSpectra(t *testing.T) {
	for _, c := range []struct {
		spectrum      []float64
		quartic, loss float64
		escapes       bool
	}{
		{[]float64{100, 1, -0.01}, 1, -0.01 * 0.01 / 4, true},
		{[]float64{1, -1}, 1, -0.25, true},
		{[]float64{0, 0, 0}, 0, 0, false},
		{[]float64{3, 1}, 0, 0, false},
	} {
		for _, dtype := range precisions {
			t.Run(fmt.Sprint(c.spectrum, dtype), func(t *testing.T) {
				f, zero := testproblem.Quadratic(c.spectrum, c.quartic), make([]float64, len(c.spectrum))
				result := certify(t, dtype, f, zero, snvrg.Options{Eps: 1e-5, EpsH: 5e-3})
				if !(math.Abs(result.Loss-c.loss) < 1e-8) || (result.Escapes > 0) != c.escapes {
					t.Errorf("loss %g after %d escapes, want %g", result.Loss, result.Escapes, c.loss)
				}
				if result = certify(t, dtype, f, zero, snvrg.Options{}); c.loss == 0 && !slices.Equal(result.X, zero) {
					t.Errorf("left the minimum for %v", result.X)
				}
			})
		}
	}
}

func TestSchedulesAndSizes(t *testing.T) {
	for _, n := range []int{1, 7, 101, 2503} {
		for name, opts := range map[string]snvrg.Options{
			"auto":             {},
			"batch above n":    {Batches: []int{3000}},
			"three levels":     {Loops: []int{2, 3, 4}, Batches: []int{50, 13, 3}},
			"loops alone":      {Loops: []int{4, 4}},
			"fixed step":       {Step: 0.05, Loops: []int{3, 5}, Batches: []int{16, 4}},
			"step, B₀ by hand": {Step: 0.05, Loops: []int{8}, Batches: []int{1 << 20, 4}},
		} {
			t.Run(fmt.Sprint(n, " ", name), func(t *testing.T) {
				opts.Eps, opts.EpsH = 1e-6, 1e-2
				if result := certify(t, device.Float64, testproblem.Saddle(n), []float64{1, 0}, opts); !(math.Abs(result.Loss+0.25) < 1e-9) {
					t.Errorf("loss %g", result.Loss)
				}
			})
		}
	}
}

func TestDefaultTolerancesFollowTheScale(t *testing.T) {
	f, truth := testproblem.PhaseRetrieval(6, 200, 0)
	for _, lossScale := range []float64{1e-8, 1, 1e8} {
		for _, xScale := range []float64{1e-3, 1, 1e3} {
			scaled, inner := f, make([]float64, f.Dim)
			scaled.Loss = func(x []float64, i int, grad []float64) float64 {
				loss := f.Loss(floats.ScaleTo(inner, 1/xScale, x), i, grad)
				floats.Scale(lossScale/xScale, grad)
				return lossScale * loss
			}
			result := minimize(t, testproblem.Open(t, device.Float64, scaled), make([]float64, f.Dim), snvrg.Options{}, snvrg.Certified)
			if overlap := math.Abs(floats.Dot(result.X, truth)) / xScale; !(math.Abs(overlap-1) < 1e-4) {
				t.Errorf("loss × %g, x × %g: overlap with the truth is %g", lossScale, xScale, overlap)
			}
		}
	}
}

func TestOneSeedGivesTheSameBits(t *testing.T) {
	f, _ := testproblem.PhaseRetrieval(5, 3000, 0.3)
	run := func(seed uint64) snvrg.Result {
		return certify(t, device.Float32, f, make([]float64, 5), snvrg.Options{Seed: seed})
	}
	first, again, other := run(1), run(1), run(2)
	if !slices.Equal(first.X, again.X) || first.Gradients != again.Gradients {
		t.Errorf("one seed gave %v and %v", first.X, again.X)
	}
	if slices.Equal(first.X, other.X) {
		t.Error("the seed changes nothing")
	}
}

func TestPassesCountEverySampleGradient(t *testing.T) {
	f, _ := testproblem.PhaseRetrieval(5, 3000, 0.3)
	counted, calls := f, 0.0
	counted.Loss = func(x []float64, i int, grad []float64) float64 {
		calls++
		return f.Loss(x, i, grad)
	}
	result := minimize(t, testproblem.Open(t, device.Float64, counted), make([]float64, 5), snvrg.Options{}, snvrg.Certified)
	if result.Gradients != calls || result.Passes != calls/3000 {
		t.Errorf("%v gradients and %v passes, but %v calls", result.Gradients, result.Passes, calls)
	}
	first, last := result.Trace[0], result.Trace[len(result.Trace)-1]
	escapes := slices.DeleteFunc(slices.Clone(result.Trace), func(p snvrg.Progress) bool { return p.Phase != snvrg.Escaping })
	if first.Round != 0 || last.Passes != result.Passes || last.Loss != result.Loss || len(escapes) != result.Escapes {
		t.Errorf("trace %+v", result.Trace)
	}
}

func TestLongTraceIsThinned(t *testing.T) {
	opts := snvrg.Options{Step: 1e-5, Loops: []int{1}, Eps: 1e-9, MaxPasses: 20000}
	result := minimize(t, testproblem.Open(t, device.Float64, testproblem.Saddle(1)), []float64{1, 0}, opts, snvrg.Budget)
	if result.Rounds < 10000 || len(result.Trace) < 2048 || len(result.Trace) > 4097 {
		t.Errorf("%d entries for %d rounds", len(result.Trace), result.Rounds)
	}
}

func TestCyclesLeakNothing(t *testing.T) {
	f, _ := testproblem.PhaseRetrieval(20, 60, 0)
	cycle := func() {
		dev, err := device.Open("cpu", device.Float32)
		if err != nil {
			t.Fatal(err)
		}
		defer dev.Close()
		o, err := objective.FromFunc(dev, f)
		if err != nil {
			t.Fatal(err)
		}
		minimize(t, o, make([]float64, f.Dim), snvrg.Options{}, snvrg.Certified)
	}
	heap := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	cycle()
	goroutines, before := runtime.NumGoroutine(), heap()
	for range 200 {
		cycle()
	}
	if grown := heap() - before; grown > 100<<10 || runtime.NumGoroutine() > goroutines {
		t.Errorf("the heap grew by %d bytes, and goroutines from %d to %d", grown, goroutines, runtime.NumGoroutine())
	}
}
