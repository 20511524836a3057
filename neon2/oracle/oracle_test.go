package oracle_test

import (
	"context"
	"errors"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/testproblem"
	"github.com/localmin/localmin/neon2"
	"github.com/localmin/localmin/neon2/oracle"
	"github.com/localmin/localmin/objective"
	"github.com/localmin/localmin/snvrg"
)

var saddle = testproblem.Quadratic([]float64{-1, 0.5, 3, 20, 50}, 1)

func TestAnOracleGetsBudgetsEscapesCheckpointsAndTheCertificate(t *testing.T) {
	opts := snvrg.Options{Finder: dense{}, Eps: 1e-6, EpsH: 1e-2}
	minimize := func() (snvrg.Result, error) {
		return snvrg.Minimize(t.Context(), testproblem.Open(t, device.Float64, saddle), []float64{0, 1, 1, 1, 1}, opts)
	}
	whole, err := minimize()
	if err != nil || whole.Status != snvrg.Certified || whole.Escapes != 1 || whole.Basis != oracle.Claimed {
		t.Fatalf("%+v, %v", whole, err)
	}
	testproblem.CheckCertificate(t, saddle, whole.X, opts.Eps, opts.EpsH)

	opts.Checkpoint = snvrg.Checkpoint{Path: filepath.Join(t.TempDir(), "run"), Resume: true}
	for passes := math.Floor(whole.Passes / 2); passes < whole.Passes; passes += 3 { // Some end within a search.
		opts.MaxPasses = passes
		if cut, err := minimize(); err != nil || cut.Status != snvrg.Budget || cut.Passes > passes {
			t.Fatalf("with %g passes: %+v, %v", passes, cut, err)
		}
	}
	opts.MaxPasses = 0
	if resumed, err := minimize(); err != nil || !slices.Equal(resumed.X, whole.X) || resumed.Passes != whole.Passes {
		t.Errorf("resumed to %v in %g passes, not %v in %g; %v", resumed.X, resumed.Passes, whole.X, whole.Passes, err)
	}
	opts.Finder = nil
	if _, err := minimize(); !errors.Is(err, snvrg.ErrInvalid) || !strings.Contains(err.Error(), "dense") {
		t.Errorf("resuming with another oracle gave %v", err)
	}
}

// canned gives one answer, with its vector along one axis.
type canned struct {
	oracle.Finding
	axis   int
	length float64
	err    error
}

func (canned) Name() string { return "canned" }

func (c canned) Find(_ context.Context, h oracle.Hessian, _ oracle.Query, v device.Buffer) (oracle.Finding, error) {
	h.Device().Fill(v, 0)
	h.Device().Fill(v.Slice(c.axis, c.axis+1), c.length)
	return c.Finding, c.err
}

func TestAnOraclesAnswerIsMeasured(t *testing.T) {
	found, none := oracle.Finding{Outcome: oracle.Found, Curvature: -7}, oracle.Finding{Outcome: oracle.None, Basis: oracle.Bound}
	for name, c := range map[string]struct {
		finder oracle.Finder
		epsH   float64
		want   neon2.Verdict
		basis  neon2.Basis
	}{
		"a true direction, too long":   {canned{Finding: found, length: 5}, 0.1, neon2.Saddle, ""},
		"a false direction":            {canned{Finding: found, axis: 2, length: 1}, 0.1, neon2.Unresolved, ""},
		"a direction of zeros":         {canned{Finding: found}, 0.1, neon2.Unresolved, ""},
		"a ⊥ that its vector denies":   {canned{Finding: none, length: 1}, 0.1, neon2.Saddle, ""},
		"a ⊥ at a plain saddle":        {canned{Finding: none, axis: 2, length: 1}, 0.1, neon2.Unresolved, ""},
		"a ⊥ past the precision":       {canned{Finding: none, axis: 2, length: 1}, 1e-20, neon2.Unresolved, ""},
		"no answer":                    {canned{axis: 2, length: 1}, 0.1, neon2.Unresolved, ""},
		"a ⊥ that calls itself proved": {canned{Finding: none, axis: 2, length: 1}, 3, neon2.Certified, oracle.Claimed},
		"a built-in oracle":            {neon2.Det, 0.1, neon2.Saddle, ""},
	} {
		f := testproblem.Open(t, device.Float64, saddle)
		got, err := neon2.Certify(t.Context(), f, make([]float64, 5), neon2.Options{Finder: c.finder, Eps: 1e-6, EpsH: c.epsH})
		if err != nil || got.Verdict != c.want || got.Basis != c.basis || strings.Contains(got.Message, "claim of the oracle canned") != (c.basis != "") || c.want == neon2.Saddle && !(got.LambdaMin >= -1.001 && got.LambdaMin < -0.05) {
			t.Errorf("%s: %+v, %v", name, got, err)
		}
	}
}

// One sample holds the steepest curvature, so a survey of a part misses the rounding that it causes.
func TestAnOracleDoesNotHideTheGradientsRounding(t *testing.T) {
	const n, steep, centre = 20000, 2e8, 1 + 5e-8 // A float32 rounds the centre to 1.
	f := testproblem.Open(t, device.Float32, objective.Func{Dim: 2, Samples: n,
		Loss: func(x []float64, i int, grad []float64) float64 {
			grad[0], grad[1] = x[0]-1, x[1]
			if i == 0 {
				grad[0] += steep * float64(float32(x[0])-float32(centre))
			}
			return (grad[0]*(x[0]-1) + x[1]*x[1]) / 2
		},
		HessianProduct: func(_, v []float64, i int, out []float64) {
			if copy(out, v); i == 0 {
				out[0] += steep * v[0]
			}
		}})
	for seed := range uint64(3) {
		result, err := snvrg.Minimize(t.Context(), f, []float64{1, 0}, snvrg.Options{Finder: dense{}, Eps: 1e-4, EpsH: 0.5, Seed: seed})
		if err != nil || result.Status != snvrg.Stalled {
			t.Errorf("the true gradient is 5e-4, but: %s, %v", result.Message, err)
		}
	}
}

type finderFunc func(context.Context, oracle.Hessian, oracle.Query, device.Buffer) (oracle.Finding, error)

func (finderFunc) Name() string { return "func" }

func (f finderFunc) Find(ctx context.Context, h oracle.Hessian, q oracle.Query, v device.Buffer) (oracle.Finding, error) {
	return f(ctx, h, q, v)
}

func TestEachFallBackDrawsAfreshAndChecksItsQuery(t *testing.T) {
	met := map[float64]bool{}
	finder := finderFunc(func(ctx context.Context, h oracle.Hessian, q oracle.Query, v device.Buffer) (found oracle.Finding, err error) {
		for _, bad := range []oracle.Query{{EpsH: 1, FailureProb: 0.1}, {EpsH: 1, Progress: q.Progress}, {EpsH: -1, FailureProb: 0.1, Progress: q.Progress}} {
			if _, err := neon2.Lanczos.Find(ctx, h, bad, v); err == nil {
				t.Errorf("%+v was accepted", bad)
			}
		}
		for q.Thorough = false; len(met) < 5 && err == nil; met[found.LambdaMin] = true {
			if found, err = neon2.Lanczos.Find(ctx, h, q, v); met[found.LambdaMin] {
				return found, errors.New("a start was used twice")
			}
		}
		return found, err
	})
	f := testproblem.Open(t, device.Float64, testproblem.Quadratic(floats.Span(make([]float64, 200), 1, 10), 0))
	if _, err := neon2.Certify(t.Context(), f, make([]float64, 200), neon2.Options{Finder: finder, EpsH: 1}); err != nil {
		t.Error(err)
	}
}

func TestAnOraclesErrorsNameIt(t *testing.T) {
	own := errors.New("its own error")
	for want, finder := range map[error]canned{own: {err: own}, neon2.ErrNotFinite: {length: math.NaN()}} {
		_, err := neon2.Certify(t.Context(), testproblem.Open(t, device.Float64, saddle), make([]float64, 5), neon2.Options{Finder: finder})
		if !errors.Is(err, want) || !strings.Contains(err.Error(), "canned") {
			t.Errorf("got %v, want %v", err, want)
		}
	}
}
