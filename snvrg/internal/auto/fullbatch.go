package auto

import (
	"context"
	"math"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/method"
	"github.com/localmin/localmin/snvrg/internal/precond"
)

// fullBatch is the epoch of one step, whose estimate is the true gradient. With no
// noise to average, it can afford L-BFGS and a line search.
type fullBatch struct {
	run       *method.Run
	precond   *precond.Preconditioner
	secants   *secants
	direction device.Buffer
}

func (f *fullBatch) step(ctx context.Context) (method.Outcome, error) {
	run, firstStep := f.run, firstPreconditionedStep
	if f.precond.Identity() {
		firstStep = run.PlainStep()
	}
	run.Dev.Scale(f.direction, -1, run.At.Grad)
	f.secants.apply(f.direction, f.precond, firstStep)
	outcome, err := f.searchLine(ctx)
	if outcome == method.Stepped && err == nil {
		f.secants.record(&run.At, &run.Trial, f.precond, f.direction)
		run.Accept()
	}
	return outcome, err
}

// searchLine leaves a point that meets the weak Wolfe conditions in run.Trial.
// Where rounding hides the change in the loss, the slopes stand in for it.
func (f *fullBatch) searchLine(ctx context.Context) (method.Outcome, error) {
	run := f.run
	startSlope := run.Dev.Dot(run.At.Grad, f.direction)
	if !(startSlope < 0) {
		return method.Stuck, nil
	}
	short, length, long, noise := 0.0, 1.0, math.Inf(1), run.LossNoise()
	for trial := range mostTrials {
		if err := run.TryStep(ctx, length, f.direction); err != nil {
			return method.Stepped, err
		}
		gain, slope := run.At.Loss-run.Trial.Loss, run.Dev.Dot(run.Trial.Grad, f.direction)
		visible := gain > noise && gain >= -armijoSlope*length*startSlope
		hidden := math.Abs(gain) <= noise && slope <= -approximateSlope*startSlope
		switch {
		case trial == 0 && f.startsNearSaddle(slope-startSlope):
			return method.Search, nil
		case !run.Trial.Finite() || !visible && !hidden:
			long = length
		case slope >= wolfeSlope*startSlope, visible && trial >= strictTrials:
			return method.Stepped, nil
		default:
			short = length
		}
		if length = (short + long) / 2; math.IsInf(long, 1) {
			length = expansion * short
		}
	}
	return run.GiveUp()
}

// startsNearSaddle reports that the run's first line curves down. The gradient may
// then lack some of the ways off the saddle.
func (f *fullBatch) startsNearSaddle(bend float64) bool {
	run := f.run
	return run.Round == 0 && !run.Searched && !run.F.Traits().Nonsmooth &&
		bend < -run.EpsH*run.Dev.Dot(f.direction, f.direction)
}
