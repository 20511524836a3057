package suite

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/localmin/localmin/bench/internal/peer"
	"github.com/localmin/localmin/bench/internal/report"
	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/advice"
	"github.com/localmin/localmin/internal/backend"
)

// timer repeats a call for at least so many seconds, and returns the seconds of one.
type timer func(seconds float64) (float64, error)

// candidate has a timer, or the reason why not.
type candidate struct {
	who  string
	time timer
	err  error
}

// onDevice times a call by the device's own clock: events, on a GPU.
func onDevice(who string, dev *device.Device, call func() error) candidate {
	return candidate{who: who, time: inBursts(backend.Of(dev).Time, call)}
}

// inBursts lengthens the burst until it is long enough, so the shorter ones warm it up.
func inBursts(clock func(func()) (float64, error), call func() error) timer {
	return func(seconds float64) (float64, error) {
		for calls := 1; ; {
			var failure error
			took, err := clock(func() {
				for i := 0; i < calls && failure == nil; i++ {
					failure = call()
				}
			})
			if err = errors.Join(err, failure); err != nil || took >= seconds {
				return took / float64(calls), err
			}
			calls = int(float64(calls)*min(10, 1.2*seconds/max(took, 1e-9))) + 1
		}
	}
}

// pythonPeers prepares a call in each of the named peers that takes part.
func (s *Suite) pythonPeers(ctx context.Context, names []string, prepare func(*peer.Peer) error) (candidates []candidate) {
	for _, name := range names {
		if s.takesPart(name) {
			library, err := s.peer(ctx, name)
			if err == nil {
				err = prepare(library)
			}
			candidates = append(candidates, candidate{name, library.Time, err})
		}
	}
	return candidates
}

// interleave times the candidates in turn, round after round, so that a change in the
// machine's speed touches them all. Only our own failure is an error.
func (s *Suite) interleave(ctx context.Context, c report.Case, candidates ...candidate) error {
	times := make([][]float64, len(candidates))
	for range sized(s, rounds, 1) {
		for i := range candidates {
			if candidates[i].err != nil {
				continue
			}
			if err := s.settle(ctx); err != nil {
				return err
			}
			var seconds float64
			seconds, candidates[i].err = candidates[i].time(sized(s, roundSeconds, 0))
			times[i] = append(times[i], seconds)
		}
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	var words []string
	for i, timed := range candidates {
		timing := report.Timing{Case: c, Who: timed.who}
		switch err := timed.err; {
		case err == nil:
			timing.Seconds = times[i]
			words = append(words, timed.who+" "+report.Duration(report.Median(times[i])))
		case timed.who == report.Ours, timed.who == report.OneThread:
			return fmt.Errorf("%s %s: %w", c.Group, c.Name, err)
		case errors.Is(err, peer.ErrUnsupported):
			continue
		case errors.Is(err, peer.ErrMissing):
			timing.Note = advice.Spell(err, s.Spell)
		default:
			timing.Note = "failed: " + err.Error()
			s.note("%s failed on %s %s: %v", timed.who, c.Group, c.Name, err)
		}
		s.Report.Timings = append(s.Report.Timings, timing)
	}
	title := fmt.Sprint(c.Group, " ", c.Name, " ", c.DType)
	if c.Size > 0 {
		title += fmt.Sprint(" at ", c.Size)
	}
	s.Recorded(title + ": " + strings.Join(words, ", "))
	return nil
}
