package baselines

import (
	"context"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/method"
	"github.com/localmin/localmin/snvrg"
)

// reduced is what the variance-reduced methods share.
type reduced struct {
	run   *method.Run
	tuner *tuner
	epoch *snvrg.Epoch
}

func newReduced(run *method.Run, depth int) reduced {
	return reduced{run, newTuner(run), snvrg.NewEpoch(run, depth)}
}

type svrg struct{ reduced }

func newSVRG(run *method.Run) (method.Stepper, error) {
	return &svrg{newReduced(run, 1)}, nil
}

func (s *svrg) Descend(ctx context.Context) (method.Outcome, error) {
	run, schedule := s.run, snvrg.ScheduleFor(s.run, 1)
	move := s.epoch.FixedStep(s.tuner.current(stochasticShare))
	x, err := s.epoch.Run(ctx, schedule, run.At.X, run.At.Grad, schedule.Steps(), move)
	if err != nil {
		return method.Stepped, err
	}
	_, outcome, err := s.tuner.settle(ctx, x)
	return outcome, err
}

// earlierSNVRG chains its epochs by their last iterates, as its paper does, and
// offers a uniformly random one of each as the result.
type earlierSNVRG struct {
	reduced
	noEscape
	last, chosen device.Buffer
	chained      bool
}

func newSNVRG(run *method.Run) (method.Stepper, error) {
	s := &earlierSNVRG{reduced: newReduced(run, 2)}
	run.Plan.Add(run.F.Dim(), &s.chosen)
	run.State.Vector("snvrg.last", run.F.Dim(), &s.last)
	run.State.Bool("snvrg.chained", &s.chained)
	return s, nil
}

func (s *earlierSNVRG) Descend(ctx context.Context) (method.Outcome, error) {
	run, schedule := s.run, snvrg.ScheduleFor(s.run, 2)
	start, anchor := run.At.X, run.At.Grad
	if s.chained {
		start, anchor = s.last, device.Buffer{}
	}
	steps := schedule.Steps()
	pick := run.Rand.IntN(steps)
	move := s.epoch.FixedStep(s.tuner.current(stochasticShare))
	x, err := s.epoch.Run(ctx, schedule, start, anchor, steps, func(t int, x device.Buffer, v snvrg.Estimate) {
		move(t, x, v)
		if t == pick {
			run.Dev.Copy(s.chosen, x)
		}
	})
	if err != nil {
		return method.Stepped, err
	}
	run.Dev.Copy(s.last, x)
	moved, outcome, err := s.tuner.settle(ctx, s.chosen)
	s.chained = moved
	return outcome, err
}
