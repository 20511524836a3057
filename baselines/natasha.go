package baselines

import (
	"context"
	"math"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/method"
	"github.com/localmin/localmin/snvrg"
)

type natasha struct {
	reduced
	*theoryEscape
	// radius stands for ε_H/L₂. It grows while epochs succeed.
	radius float64
	// centre is x̂, the mean of the previous sub-epoch, and sum builds the next.
	centre, sum, offset device.Buffer
}

func newNatasha(run *method.Run) (method.Stepper, error) {
	n := &natasha{reduced: newReduced(run, 1), theoryEscape: newTheoryEscape(run, secondOrderGain)}
	run.Plan.Add(run.F.Dim(), &n.centre, &n.sum, &n.offset)
	run.State.Float("natasha.radius", &n.radius)
	return n, nil
}

func (n *natasha) Descend(ctx context.Context) (method.Outcome, error) {
	run := n.reduced.run
	if !run.Searched {
		return method.Search, nil
	}
	if n.radius == 0 {
		n.radius = run.At.GradNorm * run.PlainStep()
	}
	if err := n.runEpoch(ctx); err != nil {
		return method.Stepped, err
	}
	run.Dev.Combine(n.offset, 1, n.centre, -1, run.At.X)
	reached := run.Dev.Norm(n.offset) > n.radius/2
	moved, outcome, err := n.tuner.settle(ctx, n.centre)
	if !moved {
		n.radius /= 2
	} else if reached {
		n.radius *= 2
	}
	return outcome, err
}

// runEpoch is Natasha1.5 on f(x) + L·max(0, ‖x − y‖ − radius)², for y the
// current point. It leaves its output in centre.
func (n *natasha) runEpoch(ctx context.Context) error {
	run := n.reduced.run
	dev, y := run.Dev, run.At.X
	schedule := snvrg.ScheduleFor(run, 1)
	subEpochs := int(math.Cbrt(float64(schedule.Steps())))
	length := schedule.Steps() / subEpochs
	step := n.tuner.current(stochasticShare / 2) // The fence can triple the curvature.
	// With no curvature below −ε_H at y, none is below −3ε_H within the radius.
	pull := min(2*3*run.EpsH*step, 1)
	fence := min(2*run.Curvature*step, 1)

	dev.Copy(n.centre, y)
	dev.Fill(n.sum, 0)
	descend := n.epoch.FixedStep(step)
	_, err := n.epoch.Run(ctx, schedule, y, run.At.Grad, subEpochs*length, func(t int, x device.Buffer, v snvrg.Estimate) {
		dev.Combine(n.offset, 1, x, -1, y)
		distance := dev.Norm(n.offset)
		dev.Combine(x, 1-pull, x, pull, n.centre)
		if distance > n.radius {
			dev.Axpy(x, -fence*(1-n.radius/distance), n.offset)
		}
		descend(t, x, v)
		dev.Axpy(n.sum, 1, x)
		if (t+1)%length == 0 {
			dev.Scale(n.centre, 1/float64(length), n.sum)
			dev.Copy(x, n.centre)
			dev.Fill(n.sum, 0)
		}
	})
	return err
}
