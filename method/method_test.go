package method_test

import (
	"context"
	"errors"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/testproblem"
	"github.com/localmin/localmin/method"
	"github.com/localmin/localmin/neon2"
	"github.com/localmin/localmin/objective"
	"github.com/localmin/localmin/snvrg"
)

// valley has a saddle at the origin, which takes some rounds to reach from valleyStart.
var (
	valley      = testproblem.Quadratic([]float64{-1, 0.5, 3, 20, 50}, 1)
	valleyStart = []float64{0, 1, 1, 1, 1}
)

func minimize(t *testing.T, f objective.Func, opts snvrg.Options) (snvrg.Result, error) {
	return snvrg.Minimize(t.Context(), testproblem.Open(t, device.Float64, f), valleyStart, opts)
}

func TestAMethodGetsBudgetsEscapesCheckpointsAndTheCertificate(t *testing.T) {
	opts := snvrg.Options{Method: barzilaiBorwein{}, Eps: 1e-6, EpsH: 1e-2}
	whole, err := minimize(t, valley, opts)
	if err != nil || whole.Status != snvrg.Certified || whole.Escapes != 1 || whole.Basis != neon2.Bound {
		t.Fatalf("%+v, %v", whole, err)
	}
	testproblem.CheckCertificate(t, valley, whole.X, opts.Eps, opts.EpsH)

	opts.Checkpoint = snvrg.Checkpoint{Path: filepath.Join(t.TempDir(), "run"), Resume: true}
	for _, share := range []float64{0.3, 0.5, 0.8} {
		opts.MaxPasses = share * whole.Passes
		if cut, err := minimize(t, valley, opts); err != nil || cut.Status != snvrg.Budget || cut.Passes > opts.MaxPasses {
			t.Fatalf("with %g passes: %+v, %v", opts.MaxPasses, cut, err)
		}
	}
	opts.MaxPasses = 0
	if resumed, err := minimize(t, valley, opts); err != nil || !slices.Equal(resumed.X, whole.X) || resumed.Passes != whole.Passes {
		t.Errorf("resumed to %v in %g passes, not %v in %g; %v", resumed.X, resumed.Passes, whole.X, whole.Passes, err)
	}
	opts.Method = nil
	if _, err := minimize(t, valley, opts); !errors.Is(err, snvrg.ErrInvalid) || !strings.Contains(err.Error(), "barzilai-borwein") {
		t.Errorf("resuming with another method gave %v", err)
	}
}

// faulty is a method with a mistake in start or descend.
type faulty struct {
	run     *method.Run
	start   func(*method.Run) error
	descend func(context.Context, *method.Run) (method.Outcome, error)
}

func (faulty) Name() string { return "faulty" }

func (f faulty) Start(run *method.Run) (method.Stepper, error) {
	if f.run = run; f.start != nil {
		return nil, f.start(run)
	}
	return f, nil
}

func (f faulty) Descend(ctx context.Context) (method.Outcome, error) { return f.descend(ctx, f.run) }

func TestAFaultyMethodEarnsNoCertificate(t *testing.T) {
	// Its two terms have their minima at ±1, where the mean's gradient is large.
	pair := objective.Func{Dim: 5, Samples: 2, Loss: func(x []float64, i int, grad []float64) (loss float64) {
		for j := range x {
			grad[j] = x[j] - float64(2*i-1)
			loss += grad[j] * grad[j] / 2
		}
		return loss
	}}
	for name, descend := range map[string]func(context.Context, *method.Run) (method.Outcome, error){
		"overwrites the gradient": func(_ context.Context, run *method.Run) (method.Outcome, error) {
			run.At.GradNorm = 0
			return method.Stepped, nil
		},
		"moves without measuring": func(ctx context.Context, run *method.Run) (method.Outcome, error) {
			run.Dev.Fill(run.Trial.X, 0)
			err := run.MoveTo(ctx, run.Trial.X)
			run.Dev.Fill(run.At.X, 3)
			return method.Stepped, err
		},
		"measures one sample": func(ctx context.Context, run *method.Run) (method.Outcome, error) {
			run.Anchor = objective.Range(1, 2)
			run.Dev.Fill(run.Trial.X, 1)
			return method.Stepped, run.MoveTo(ctx, run.Trial.X)
		},
		"loosens the tolerance": func(_ context.Context, run *method.Run) (method.Outcome, error) {
			run.Eps = 100
			return method.Stuck, nil
		},
	} {
		result, err := minimize(t, pair, snvrg.Options{Method: faulty{descend: descend}, Eps: 1e-3, EpsH: 0.1, MaxPasses: 2000})
		if err != nil || result.Status == snvrg.Certified {
			t.Errorf("a method that %s ended %s at %v, with error %v", name, result.Status, result.X, err)
		}
	}
}

// restless never declines to perturb.
type restless struct {
	faulty
	outcome method.Outcome
}

func (r restless) Start(*method.Run) (method.Stepper, error)       { return r, nil }
func (r restless) Perturb(context.Context) (method.Outcome, error) { return r.outcome, nil }

func TestPerturbingForEverStillEndsAtAMinimum(t *testing.T) {
	f := testproblem.Open(t, device.Float64, testproblem.Quadratic([]float64{1, 2}, 0))
	for _, outcome := range []method.Outcome{method.Stuck, method.Stepped} {
		result, err := snvrg.Minimize(t.Context(), f, []float64{0, 0}, snvrg.Options{Method: restless{outcome: outcome}, MaxTime: time.Minute})
		if err != nil || result.Status != snvrg.Certified {
			t.Errorf("outcome %d: %s, %v", outcome, result.Message, err)
		}
	}
}

type twoStates struct{ barzilaiBorwein }

func (m twoStates) Start(run *method.Run) (method.Stepper, error) {
	run.State.Float("loss", new(float64))
	return m.barzilaiBorwein.Start(run)
}

func TestAMethodsMistakesAreNamed(t *testing.T) {
	own := errors.New("its own error")
	returning := func(outcome method.Outcome, err error) faulty {
		return faulty{descend: func(context.Context, *method.Run) (method.Outcome, error) { return outcome, err }}
	}
	for words, m := range map[string]method.Method{
		"faulty: its own error": faulty{start: func(*method.Run) error { return own }},
		"no Stepper":            faulty{start: func(*method.Run) error { return nil }},
		`"loss"`:                twoStates{},
		"its own error":         returning(method.Stepped, own),
		"from Descend":          returning(method.Declined, nil),
		"after a Search":        returning(method.Search, nil),
	} {
		result, err := minimize(t, testproblem.Quadratic([]float64{1, 1, 1, 1, 1}, 0), snvrg.Options{Method: m})
		if err == nil || result.Status != snvrg.Failed || !strings.Contains(err.Error(), words) || errors.Is(err, own) != strings.Contains(words, "own") {
			t.Errorf("want a failure with %s; got %s and %v", words, result.Status, err)
		}
	}
}
