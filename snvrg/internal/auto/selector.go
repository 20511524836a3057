package auto

import (
	"github.com/localmin/localmin/internal/meter"
	"github.com/localmin/localmin/method"
)

// selector chooses between sampled epochs and full-batch steps. Epochs win on
// most large sums, and full batches on those with a few very flat directions,
// so a kind of round that converges slowly must now and then beat the other in a trial.
type selector struct {
	run *method.Run
	f   *meter.Meter

	fullBatch, onTrial bool
	// The current window: its length in passes, and where it began.
	passes, startWork, startLoss, startNorm float64
	// rivalRate is the loss that the other kind gained per pass before this trial.
	rivalRate  float64
	lostTrials int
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
	run.State.Int("gears.lostTrials", &s.lostTrials)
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

// abandonEpochs gives full batches a window without a trial.
func (s *selector) abandonEpochs() {
	s.fullBatch, s.onTrial = true, false
	s.openWindow(windowPasses)
}

func (s *selector) openWindow(passes float64) {
	s.passes, s.startWork, s.startLoss, s.startNorm = passes, s.f.Work, s.run.At.Loss, s.run.At.GradNorm
}

// review ends a window that gained rate per pass.
func (s *selector) review(rate float64) {
	converging := s.run.At.GradNorm < s.startNorm/convergingRatio
	switch {
	case converging, s.onTrial && rate >= s.rivalRate:
		s.onTrial = false
	case s.onTrial:
		s.fullBatch, s.onTrial = !s.fullBatch, false
		s.lostTrials++
	default:
		s.fullBatch, s.onTrial, s.rivalRate = !s.fullBatch, true, rate
		s.openWindow(windowPasses / 2)
		return
	}
	s.openWindow(float64(windowPasses * (1 + s.lostTrials)))
}
