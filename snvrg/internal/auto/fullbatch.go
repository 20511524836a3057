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
	switch {
	case outcome == method.Stuck && f.secants.count > 0:
		f.secants.forget()
		return f.step(ctx)
	case outcome == method.Stepped && err == nil:
		f.secants.record(&run.At, &run.Trial, f.precond, f.direction)
		run.Accept()
	}
	return outcome, err
}

// probe is the loss and the slope at one length along the line.
type probe struct{ length, loss, slope float64 }

// searchLine leaves a point that meets the weak Wolfe conditions in run.Trial.
// Where rounding hides the change in the loss, the slopes stand in for it.
func (f *fullBatch) searchLine(ctx context.Context) (method.Outcome, error) {
	run := f.run
	start := probe{0, run.At.Loss, run.Dev.Dot(run.At.Grad, f.direction)}
	if !(start.slope < 0) {
		return method.Stuck, nil
	}
	noise := run.LossNoise()
	short, long := start, probe{length: math.Inf(1)}
	length := 1.0
	for trial := range mostTrials {
		if err := run.TryStep(ctx, length, f.direction); err != nil {
			return method.Stepped, err
		}
		here := probe{length, run.Trial.Loss, run.Dev.Dot(run.Trial.Grad, f.direction)}
		gain := start.loss - here.loss
		visible := gain > noise && gain >= -armijoSlope*length*start.slope
		hidden := math.Abs(gain) <= noise && here.slope <= -approximateSlope*start.slope
		switch {
		case trial == 0 && f.startsNearSaddle(start, here):
			return method.Search, nil
		case !run.Trial.Finite() || !visible && !hidden:
			long = here
		case here.slope >= wolfeSlope*start.slope, visible && trial >= strictTrials:
			return method.Stepped, nil
		default:
			short = here
		}
		length = nextLength(short, long)
	}
	return run.GiveUp()
}

// startsNearSaddle reports that the run's first line curves down. The gradient may
// then lack some of the ways off the saddle.
func (f *fullBatch) startsNearSaddle(start, here probe) bool {
	run := f.run
	return run.Round == 0 && !run.Searched && !run.F.Traits().Nonsmooth &&
		here.slope-start.slope < -run.EpsH*run.Dev.Dot(f.direction, f.direction)
}

// nextLength returns the minimum of the parabola through two probes, kept well
// between them.
func nextLength(short, long probe) float64 {
	if math.IsInf(long.length, 1) {
		return expansion * short.length
	}
	width := long.length - short.length
	share := -short.slope * width / (2 * (long.loss - short.loss - short.slope*width))
	if !(share > leastCut) {
		share = leastCut
	}
	return short.length + min(share, mostCut)*width
}
