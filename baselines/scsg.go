package baselines

import (
	"context"
	"math"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/method"
	"github.com/localmin/localmin/snvrg"
)

// scsg anchors each epoch on a batch B. The tuner's step is the factor of
// (b/B)^⅔, unless the user fixed the step itself.
type scsg struct{ reduced }

const (
	// An anchor of anchorFactor·σ²/‖g‖² samples has noise under a fifth of the gradient.
	// It holds at least anchorBatches inner batches, or an epoch would hardly use it.
	anchorFactor, anchorBatches = 32, 4
	// varianceSamples give σ² within about a tenth.
	varianceSamples = 256
)

// anchorSize returns a B whose noise is well below the gradient.
func (s *scsg) anchorSize(ctx context.Context, schedule snvrg.Schedule) (int, error) {
	run := s.run
	if run.Online() || run.Batches != nil && run.Batches[0] > 0 {
		return schedule.Batches[0], nil
	}
	variance, err := run.F.Variance(ctx, run.At.X, run.Sampler.Draw(varianceSamples))
	size := max(anchorFactor*variance/(run.At.GradNorm*run.At.GradNorm), anchorBatches*float64(schedule.Batches[1]))
	if !(size < float64(run.F.Samples())) {
		return run.F.Samples(), err
	}
	return int(size), err
}

// Descend runs epochs until their anchors add up to the round's.
func (s *scsg) Descend(ctx context.Context) (method.Outcome, error) {
	run := s.run
	schedule := snvrg.ScheduleFor(run, 1)
	anchorSize, err := s.anchorSize(ctx, schedule)
	if err != nil {
		return method.Stepped, err
	}
	inner := schedule.Batches[1]
	schedule.Batches[0] = anchorSize
	if run.Loops == nil {
		schedule.Loops = []int{(anchorSize + inner - 1) / inner}
	}
	step := s.tuner.current(1)
	if !s.tuner.fixed() {
		step *= math.Pow(min(1, float64(inner)/float64(anchorSize)), 2.0/3)
	}

	// Unlike SNVRG⁺, SCSG keeps its anchor however long the epoch runs.
	endless := snvrg.Schedule{Loops: []int{math.MaxInt}, Batches: schedule.Batches}
	x, moved := run.At.X, false
	for drawn := 0; drawn < run.Anchor.Len(); drawn += anchorSize {
		var anchor device.Buffer
		if anchorSize >= run.Anchor.Len() {
			anchor = run.At.Grad
		}
		steps := schedule.DrawLength(run.Rand)
		moved = moved || steps > 0
		if x, err = s.epoch.Run(ctx, endless, x, anchor, steps, s.epoch.FixedStep(step)); err != nil {
			return method.Stepped, err
		}
	}
	if !moved {
		return method.Stepped, nil
	}
	_, outcome, err := s.tuner.settle(ctx, x)
	return outcome, err
}

func newSCSGNeon2(run *method.Run) (method.Stepper, error) {
	return &scsg{newReduced(run, 1)}, nil
}

type flash struct {
	scsg
	*theoryEscape
}

func newFLASH(run *method.Run) (method.Stepper, error) {
	return &flash{scsg{newReduced(run, 1)}, newTheoryEscape(run, thirdOrderGain)}, nil
}
