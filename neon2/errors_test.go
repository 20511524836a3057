package neon2_test

import (
	"context"
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/neon2"
	"github.com/localmin/localmin/objective"
)

// watch counts the calls to f, and lets see change each result.
func watch(f objective.Func, see func(call int, result []float64)) (objective.Func, *int) {
	inner, calls := f, new(int)
	f.Loss = func(x []float64, i int, grad []float64) float64 {
		loss := inner.Loss(x, i, grad)
		*calls++
		see(*calls, grad)
		return loss
	}
	f.HessianProduct = func(x, v []float64, i int, out []float64) {
		inner.HessianProduct(x, v, i, out)
		*calls++
		see(*calls, out)
	}
	return f, calls
}

// wideBowl takes every oracle well over fifty calls.
func wideBowl() (objective.Func, []float64) {
	spectrum := make([]float64, 100)
	for i := range spectrum {
		spectrum[i] = float64(i * i)
	}
	return bowl(spectrum, 0), make([]float64, len(spectrum))
}

func TestNaNAndInfAreErrors(t *testing.T) {
	clean, x := wideBowl()
	opts := neon2.Options{EpsH: 100}
	everyWay(t, func(t *testing.T, w way) {
		f, total := watch(clean, func(int, []float64) {})
		wantVerdict(t, w.certify(t, f, x, opts), neon2.Certified)
		for _, bad := range []float64{math.NaN(), math.Inf(1)} {
			for _, at := range []int{1, 2, 50, *total} {
				f, _ := watch(clean, func(call int, result []float64) {
					if call == at {
						result[3] = bad
					}
				})
				if c, err := w.try(context.Background(), f, x, opts); !errors.Is(err, neon2.ErrNotFinite) || c.Verdict != "" {
					t.Errorf("%v at call %d of %d gave %q and the error %v", bad, at, *total, c.Verdict, err)
				} else if strings.Contains(err.Error(), "use float64") != (w.dev.DType() == device.Float32) {
					t.Errorf("the advice does not suit the precision: %v", err)
				}
			}
		}
	})
}

func TestDifferencesBackAwayFromTheEdgeOfTheDomain(t *testing.T) {
	const at = 1e-7
	f := objective.Func{Dim: 1, Samples: 1, Loss: func(x []float64, _ int, grad []float64) float64 {
		grad[0] = math.Log(x[0] / at)
		return x[0] * (grad[0] - 1)
	}}
	c := way{dev: open(t, device.Float64)}.certify(t, f, []float64{at}, neon2.Options{})
	if c.Verdict != neon2.Certified || !near(c.LambdaMin*at, 1, 1e-6) {
		t.Errorf("got %+v", c)
	}
}

func TestCancellingStopsASearchAtOnce(t *testing.T) {
	clean, x := wideBowl()
	everyWay(t, func(t *testing.T, w way) {
		ctx, cancel := context.WithCancel(context.Background())
		defer cancel()
		f, calls := watch(clean, func(int, []float64) {})
		atCancel := 0
		_, err := w.try(ctx, f, x, neon2.Options{EpsH: 100, Progress: func(float64) {
			if atCancel == 0 {
				atCancel = *calls
				cancel()
			}
		}})
		if !errors.Is(err, context.Canceled) || *calls != atCancel {
			t.Errorf("the error is %v, after %d more calls", err, *calls-atCancel)
		}
	})
}

func TestTwoAnswersAreRefused(t *testing.T) {
	f, _ := watch(bowl([]float64{1, 2}, 0), func(call int, grad []float64) { grad[0] += 1e-9 * float64(call) })
	_, err := way{dev: open(t, device.Float64)}.try(context.Background(), f, []float64{0, 0}, neon2.Options{})
	if err == nil || !strings.Contains(err.Error(), "two answers") {
		t.Errorf("the error is %v", err)
	}
}

func TestBadInputIsNamed(t *testing.T) {
	f, err := objective.FromFunc(open(t, device.Float32), bowl([]float64{1, 2}, 0))
	if err != nil {
		t.Fatal(err)
	}
	x := []float64{0, 0}
	for _, tc := range []struct {
		f    objective.Objective
		x    []float64
		opts neon2.Options
		want string
	}{
		{nil, x, neon2.Options{}, "objective is nil"},
		{f, x[:1], neon2.Options{}, "x has 1 values"},
		{f, []float64{0, math.NaN()}, neon2.Options{}, "x[1]"},
		{f, []float64{1e300, 0}, neon2.Options{}, "finite in f32"},
		{f, x, neon2.Options{Eps: -1}, "Options.Eps "},
		{f, x, neon2.Options{EpsH: math.NaN()}, "Options.EpsH"},
		{f, x, neon2.Options{FailureProb: 1}, "Options.FailureProb"},
		{f, x, neon2.Options{Oracle: "neon"}, "auto, lanczos, neon2-det, neon2-finite or neon2-online"},
		{objective.Population(f), x, neon2.Options{Oracle: neon2.Lanczos}, "stream"},
		{objective.Population(f), x, neon2.Options{Oracle: neon2.Det}, "stream"},
		{objective.Population(f), x, neon2.Options{Oracle: neon2.Finite}, "stream"},
	} {
		if _, err := neon2.Certify(context.Background(), tc.f, tc.x, tc.opts); err == nil || !strings.Contains(err.Error(), tc.want) {
			t.Errorf("the error is %v, without %q", err, tc.want)
		}
	}
	if _, _, err := neon2.Spectrum(context.Background(), f, x, -1, neon2.Options{}); err == nil {
		t.Error("Spectrum took −1 steps")
	}
}

func TestParseOracle(t *testing.T) {
	for name, want := range map[string]neon2.Oracle{
		"": neon2.Auto, "auto": neon2.Auto, "lanczos": neon2.Lanczos,
		"neon2-det": neon2.Det, "neon2-finite": neon2.Finite, "neon2-online": neon2.Online,
	} {
		if got, err := neon2.ParseOracle(name); got != want || err != nil {
			t.Errorf("%q gave %q and %v", name, got, err)
		}
	}
}
