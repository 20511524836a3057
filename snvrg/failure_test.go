package snvrg_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/testproblem"
	"github.com/localmin/localmin/neon2"
	"github.com/localmin/localmin/objective"
	"github.com/localmin/localmin/snvrg"
)

// checkLastGoodPoint fails unless X is finite, no worse than the start, and has the loss reported.
func checkLastGoodPoint(t *testing.T, f objective.Func, start []float64, result snvrg.Result) {
	t.Helper()
	first, _ := testproblem.Mean(f, start)
	loss, _ := testproblem.Mean(f, result.X)
	if !(loss <= first) || math.Abs(loss-result.Loss) > 1e-9 {
		t.Errorf("X = %v has loss %g; the start had %g and the result says %g", result.X, loss, first, result.Loss)
	}
}

func TestNaNAndInfAreNeverCertified(t *testing.T) {
	for _, n := range []int{1, 2100} {
		f, start := testproblem.Saddle(n), []float64{1, 0}
		for _, bad := range []float64{math.NaN(), math.Inf(1), math.Inf(-1)} {
			for _, first := range []int{1, 50, 4 * n, 9 * n, 30 * n} {
				for _, mode := range []string{"loss once", "gradient once", "loss for ever", "gradient for ever"} {
					broken, calls := f, 0
					broken.Loss = func(x []float64, i int, grad []float64) float64 {
						loss := f.Loss(x, i, grad)
						if calls++; calls < first || calls > first && strings.HasSuffix(mode, "once") {
							return loss
						}
						if strings.HasPrefix(mode, "loss") {
							return bad
						}
						grad[1] = bad
						return loss
					}
					result, err := snvrg.Minimize(t.Context(), testproblem.Open(t, device.Float64, broken), start, snvrg.Options{Eps: 1e-8, EpsH: 1e-2})
					t.Run(fmt.Sprint(n, bad, first, mode), func(t *testing.T) {
						checkLastGoodPoint(t, f, start, result)
						if err == nil && result.Status == snvrg.Certified {
							testproblem.CheckCertificate(t, f, result.X, 1e-8, 1e-2)
						} else if err == nil || result.Status != snvrg.Failed || !errors.Is(err, neon2.ErrNotFinite) || !strings.Contains(err.Error(), "NaN or Inf") {
							t.Errorf("status %s, error %v", result.Status, err)
						}
					})
				}
			}
		}
	}
}

func TestBacksAwayFromTheEdgeOfTheDomain(t *testing.T) {
	// x − ln x is nearly flat at the start, so the first step lands far below zero.
	f := objective.Func{Dim: 1, Samples: 1, Loss: func(x []float64, _ int, grad []float64) float64 {
		grad[0] = 1 - 1/x[0]
		return x[0] - math.Log(x[0])
	}}
	if result := certify(t, device.Float64, f, []float64{50}, snvrg.Options{Eps: 1e-8}); !(math.Abs(result.X[0]-1) < 1e-7) {
		t.Errorf("x = %v", result.X)
	}
}

func TestUnboundedLossIsNotCertified(t *testing.T) {
	for _, dtype := range precisions {
		f := testproblem.Open(t, dtype, testproblem.Quadratic([]float64{1, -1}, 0))
		result, _ := snvrg.Minimize(t.Context(), f, []float64{0, 0}, snvrg.Options{})
		if result.Status == snvrg.Certified || !(result.Loss < -1e6) || math.IsInf(result.Loss, 0) {
			t.Errorf("%v: %s at loss %g", dtype, result.Status, result.Loss)
		}
	}
}

func TestTwoAnswersAreRefused(t *testing.T) {
	f, random := testproblem.Saddle(10), rand.New(rand.NewPCG(1, 1))
	noisy := f
	noisy.Loss = func(x []float64, i int, grad []float64) float64 {
		loss := f.Loss(x, i, grad)
		grad[0] += 1e-3 * random.NormFloat64()
		return loss
	}
	_, err := snvrg.Minimize(t.Context(), testproblem.Open(t, device.Float64, noisy), []float64{1, 0}, snvrg.Options{})
	if err == nil || !strings.Contains(err.Error(), "two answers") {
		t.Errorf("error %v", err)
	}
}

func TestUphillGradientStalls(t *testing.T) {
	f := objective.Func{Dim: 1, Samples: 1, Loss: func(x []float64, _ int, grad []float64) float64 {
		grad[0] = -2 * x[0]
		return x[0] * x[0]
	}}
	result := minimize(t, testproblem.Open(t, device.Float64, f), []float64{3}, snvrg.Options{}, snvrg.Stalled)
	if !strings.Contains(result.Message, "gradient matches the loss") {
		t.Error(result.Message)
	}
}

func TestToleranceBeyondThePrecisionStalls(t *testing.T) {
	f, _ := testproblem.PhaseRetrieval(5, 100, 0.3)
	reference := certify(t, device.Float64, f, make([]float64, 5), snvrg.Options{Eps: 1e-10})
	for _, opts := range []snvrg.Options{{Eps: 1e-12}, {EpsH: 1e-12}} {
		result := minimize(t, testproblem.Open(t, device.Float32, f), make([]float64, 5), opts, snvrg.Stalled)
		if !strings.Contains(result.Message, "float64") || !(result.Loss < reference.Loss*1.001) || result.Basis != "" {
			t.Errorf("loss %g against %g: %s", result.Loss, reference.Loss, result.Message)
		}
	}
}

func TestKinksAreNeverCertified(t *testing.T) {
	// Zero has no gradient and no curvature, yet the loss falls to its right.
	f := objective.Func{Dim: 1, Samples: 1, Nonsmooth: true,
		Loss: func(x []float64, _ int, grad []float64) float64 {
			if x[0] > 0 {
				grad[0] = x[0] - 1
			}
			return math.Pow(max(x[0], 0)-1, 2) / 2
		},
		HessianProduct: func(x, v []float64, _ int, out []float64) {
			if x[0] > 0 {
				out[0] = v[0]
			}
		},
	}
	if result := minimize(t, testproblem.Open(t, device.Float64, f), []float64{0}, snvrg.Options{}, snvrg.Stalled); result.Smooth {
		t.Error("the result says smooth")
	}
}

func TestBadInputNamesTheField(t *testing.T) {
	f, nan := testproblem.Open(t, device.Float32, testproblem.Saddle(4)), math.NaN()
	check := func(field string, f objective.Objective, x0 []float64, opts snvrg.Options) {
		t.Helper()
		result, err := snvrg.Minimize(t.Context(), f, x0, opts)
		if !errors.Is(err, snvrg.ErrInvalid) || !strings.Contains(err.Error(), field) || result.Status != snvrg.Failed {
			t.Errorf("%s: status %s, error %v", field, result.Status, err)
		}
	}
	for field, opts := range map[string]snvrg.Options{
		"Eps ": {Eps: -1}, "EpsH": {EpsH: nan}, "FailureProb": {FailureProb: 1}, "MaxPasses": {MaxPasses: -2},
		"MaxTime": {MaxTime: -time.Second}, "Step": {Step: math.Inf(1)}, "Oracle": {Oracle: "neon"},
		"Loops": {Loops: []int{2, 0}}, "too long": {Loops: []int{1 << 30, 1 << 30}}, "Batches is": {Batches: []int{-1}},
		"Batches has": {Loops: []int{2}, Batches: []int{4, 3, 2}}, "PassSize": {PassSize: -1},
		"Checkpoint.Path": {Checkpoint: snvrg.Checkpoint{Resume: true}},
		"cannot write":    {Checkpoint: snvrg.Checkpoint{Path: t.TempDir()}},
		"Lip1":            {Eps: 0.1, EpsH: 0.1, Paper: &snvrg.Constants{Gap: 1, Lip2: 1}},
	} {
		check(field, f, []float64{1, 0}, opts)
	}
	check("x0", f, []float64{1}, snvrg.Options{})
	check("x0[1]", f, []float64{1, nan}, snvrg.Options{})
	check("x0[0]", f, []float64{1e60, 0}, snvrg.Options{})
	check("objective", nil, []float64{1, 0}, snvrg.Options{})
	check("Oracle", objective.Population(f), []float64{1, 0}, snvrg.Options{Oracle: "lanczos"})
}

func TestCancellingKeepsTheBestPoint(t *testing.T) {
	f, _ := testproblem.PhaseRetrieval(30, 2500, 0.3)
	start := make([]float64, f.Dim)
	for _, phase := range []snvrg.Phase{snvrg.Descending, snvrg.Searching, snvrg.Escaping} {
		ctx, cancel := context.WithCancel(t.Context())
		// Counting calls after the cancellation bounds the delay without a clock.
		watched, armed, late := f, 0, 0
		watched.Loss = func(x []float64, i int, grad []float64) float64 {
			if ctx.Err() != nil {
				late++
			} else if armed > 0 {
				if armed++; armed == 100 {
					cancel()
				}
			}
			return f.Loss(x, i, grad)
		}
		result, err := snvrg.Minimize(ctx, testproblem.Open(t, device.Float64, watched), start, snvrg.Options{
			Progress: func(p snvrg.Progress) {
				if p.Phase == phase && p.Round > 0 {
					armed = max(armed, 1)
				}
			},
		})
		cancel()
		if err != nil || result.Status != snvrg.Cancelled || late > 0 {
			t.Errorf("%s: status %s after %d late calls, error %v", phase, result.Status, late, err)
		}
		checkLastGoodPoint(t, f, start, result)
	}
}

func TestBudgets(t *testing.T) {
	f, _ := testproblem.PhaseRetrieval(30, 2500, 0.3)
	o, start := testproblem.Open(t, device.Float64, f), make([]float64, f.Dim)
	start[0] = 2
	for _, passes := range []float64{0.5, 1, 7, 20} {
		result := minimize(t, o, start, snvrg.Options{MaxPasses: passes, Eps: 1e-10}, snvrg.Budget)
		if result.Passes > passes {
			t.Errorf("took %g passes of %g", result.Passes, passes)
		}
		checkLastGoodPoint(t, f, start, result)
	}
	checkLastGoodPoint(t, f, start, minimize(t, o, start, snvrg.Options{MaxTime: time.Nanosecond}, snvrg.Budget))
}
