package baselines

import (
	"context"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/method"
)

const (
	// After its first failure a step grows slowly, so that about one round in eight fails.
	slowGrowth = 1.1
	// After this many halvings in a row, a step is below a float64's rounding of the first.
	maxFailures = 50
	// A stochastic step starts at half of 1/‖H‖, since a batch curves more than the mean.
	stochasticShare = 0.5
	// shortRounds times the usual patience suits a round that is a single step, or whose
	// noise dies down only as the step does.
	shortRounds = 20
)

// tuner finds a method's step. The step doubles until a round first fails; from
// then on it creeps up after a success and halves after a failure.
type tuner struct {
	run      *method.Run
	step     float64
	settled  bool
	failures int // in a row
}

func newTuner(run *method.Run) *tuner {
	t := &tuner{run: run, step: run.Step}
	run.State.Float("tuner.step", &t.step)
	run.State.Bool("tuner.settled", &t.settled)
	run.State.Int("tuner.failures", &t.failures)
	return t
}

// current returns the step, which starts at share/‖H‖.
func (t *tuner) current(share float64) float64 {
	if t.step == 0 {
		t.step = share * t.run.PlainStep()
	}
	return t.step
}

func (t *tuner) fixed() bool { return t.run.Step > 0 }

// settle moves to x if that is an improvement, or if the user fixed the step.
func (t *tuner) settle(ctx context.Context, x device.Buffer) (moved bool, _ method.Outcome, _ error) {
	if t.fixed() {
		return true, method.Stepped, t.run.MoveTo(ctx, x)
	}
	if err := t.run.Try(ctx, x); err != nil {
		return false, method.Stepped, err
	}
	if !t.run.Improved() {
		outcome, err := t.fail()
		return false, outcome, err
	}
	t.run.Accept()
	t.failures = 0
	if t.settled {
		t.step *= slowGrowth
	} else {
		t.step *= 2
	}
	return true, method.Stepped, nil
}

func (t *tuner) fail() (method.Outcome, error) {
	t.step /= 2
	t.settled = true
	if t.failures++; t.failures < maxFailures {
		return method.Stepped, nil
	}
	t.failures = 0
	return t.run.GiveUp()
}
