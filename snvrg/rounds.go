package snvrg

import (
	"time"

	"github.com/localmin/localmin/internal/meter"
	"github.com/localmin/localmin/internal/sampling"
	"github.com/localmin/localmin/method"
	"github.com/localmin/localmin/neon2/oracle"
)

// outcome is what a round did.
type outcome struct {
	escaped bool
	// status is set if the run ends here, and message says why.
	status  Status
	message error
	// found is the search at the point where it ends, if there was one.
	found oracle.Finding
}

// rounds is all that surrounds the loop: seeds, checkpoints, the best point and the
// trace. The budgets are kept by the meter and the context, whose errors end a round.
type rounds struct {
	opts       *Options
	run        *method.Run
	meter      *meter.Meter
	sampler    *sampling.Sampler
	gradient   *gradientTest
	watch      *stallWatch
	checkpoint *checkpointer

	best  best
	trace trace
	began time.Time
	// seconds is the time spent by the start of this round, for a checkpoint.
	seconds float64
}

// repeat runs round until it ends the run or fails.
func (r *rounds) repeat(round func() (outcome, error)) (outcome, error) {
	for {
		// Once the budget has changed the run's course, a checkpoint must stay where it was.
		if r.seconds = time.Since(r.began).Seconds(); !r.meter.Shortened {
			if err := r.checkpoint.keep(); err != nil {
				return outcome{}, err
			}
		}
		r.sampler.Reseed(r.opts.Seed, uint64(r.run.Round)+1)
		result, err := round()
		if err != nil || result.status != "" {
			return result, err
		}

		r.run.Round++
		r.watch.endRound(result.escaped)
		r.gradient.endRound()
		if !r.best.beatsCurrent() {
			r.best.take()
		}
		phase := Descending
		if result.escaped {
			phase = Escaping
		}
		r.trace.record(r.report(phase, 0))
	}
}

// report tells the user's Progress about this moment.
func (r *rounds) report(phase Phase, searched float64) Progress {
	run := r.run
	p := Progress{
		Phase: phase, Round: run.Round, Escapes: r.watch.escapes, Passes: r.passes(), Elapsed: time.Since(r.began),
		Loss: run.At.Loss, GradNorm: run.At.GradNorm, Eps: run.Eps, EpsH: run.EpsH, Searched: searched,
	}
	if r.opts.Progress != nil {
		r.opts.Progress(p)
	}
	return p
}

func (r *rounds) passes() float64 { return r.meter.Work / float64(r.opts.PassSize) }
