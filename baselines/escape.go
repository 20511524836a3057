package baselines

import (
	"context"
	"math"

	"github.com/localmin/localmin/method"
)

// An escape of length η = ε_H/L₂ gains ε_H³/(12L₂²), and one of √(3ε_H/L₃) gains
// ε_H²/(6L₃), averaged over the sign. These are those gains over ε_H·η².
const (
	secondOrderGain = 1.0 / 12
	thirdOrderGain  = 1.0 / 18
)

// mostHalvings of an escape span more than a float64's digits.
const mostHalvings = 60

// noEscape makes a method end at a saddle, as it does in its own paper.
type noEscape struct{}

func (noEscape) Escape(context.Context, method.Direction) (method.Outcome, error) {
	return method.Declined, nil
}

// theoryEscape takes a step of fixed length with a fair sign. Nobody gives it L₂
// or L₃, so it starts low and raises the constant, shortening the step, whenever
// the two signs fall short of the promised gain.
type theoryEscape struct {
	run    *method.Run
	gain   float64
	length float64
}

func newTheoryEscape(run *method.Run, gain float64) *theoryEscape {
	e := &theoryEscape{run: run, gain: gain}
	run.State.Float("escape.length", &e.length)
	return e
}

func (e *theoryEscape) Escape(ctx context.Context, v method.Direction) (method.Outcome, error) {
	run := e.run
	if e.length == 0 {
		e.length = max(1, math.Sqrt(2*math.Abs(run.At.Loss)/run.EpsH))
	}
	for range mostHalvings {
		gain := 0.0
		for _, sign := range []float64{1, -1} {
			if err := run.TryStep(ctx, sign*e.length, v.Vector); err != nil {
				return method.Stepped, err
			}
			gain += (run.At.Loss - run.Trial.Loss) / 2
		}
		if gain >= max(e.gain*run.EpsH*e.length*e.length, run.LossNoise()) {
			run.Dev.Combine(run.Trial.X, run.Sampler.Sign()*e.length, v.Vector, 1, run.At.X)
			return method.Stepped, run.MoveTo(ctx, run.Trial.X)
		}
		e.length /= 2
	}
	e.length = 0
	return run.GiveUp()
}
