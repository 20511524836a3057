package auto

import (
	"github.com/localmin/localmin/internal/meter"
	"github.com/localmin/localmin/method"
)

// selector chooses between sampled epochs and full-batch steps. Epochs win on
// most large sums, and full batches on those with a few very flat directions,
// so after a window of slow convergence the other kind of round gets a trial.
type selector struct {
	run *method.Run
	f   *meter.Meter

	fullBatch, onTrial bool
	// The current window: its length in passes, and where it began.
	passes, startWork, startLoss, startNorm float64
	// rivalRate is the loss that the other kind gained per pass before this trial.
	rivalRate float64
}

func (s *selector) keep(run *method.Run, f *meter.Meter) {
	s.run, s.f = run, f
	run.State.Bool("gears.fullBatch", &s.fullBatch)
	run.State.Bool("gears.onTrial", &s.onTrial)
	run.State.Float("gears.passes", &s.passes)
	run.State.Float("gears.startWork", &s.startWork)
	run.State.Float("gears.startLoss", &s.startLoss)
	run.State.Float("gears.startNorm", &s.startNorm)
	run.State.Float("gears.rivalRate", &s.rivalRate)
}

// wantsFullBatch chooses for the next round.
func (s *selector) wantsFullBatch() bool {
	if s.passes == 0 {
		s.openWindow(windowPasses)
	}
	if spent := (s.f.Work - s.startWork) / float64(s.f.Samples()); spent >= s.passes {
		s.review((s.startLoss - s.run.At.Loss) / spent)
	}
	return s.fullBatch
}

func (s *selector) openWindow(passes float64) {
	s.passes, s.startWork, s.startLoss, s.startNorm = passes, s.f.Work, s.run.At.Loss, s.run.At.GradNorm
}

// review ends a window that gained rate per pass.
func (s *selector) review(rate float64) {
	switch {
	case s.run.At.GradNorm < s.startNorm/convergingRatio:
	case !s.onTrial:
		s.fullBatch, s.onTrial, s.rivalRate = !s.fullBatch, true, rate
		s.openWindow(windowPasses / 2)
		return
	case rate < s.rivalRate:
		s.fullBatch = !s.fullBatch
	}
	s.onTrial = false
	s.openWindow(windowPasses)
}
