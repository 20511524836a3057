package snvrg

import (
	"context"
	"errors"
	"math"

	"github.com/localmin/localmin/internal/curvature"
	"github.com/localmin/localmin/internal/driver"
)

// ending is how the outer loop stops of its own accord.
type ending struct {
	status  Status
	message string
}

func (e *ending) Error() string { return e.message }

// solve runs rounds until one returns an error, which may be an ending.
func (s *solver) solve(ctx context.Context) error {
	ctx, cancel, err := s.begin(ctx)
	defer cancel()
	for err == nil {
		if err = s.keep(); err == nil {
			err = s.round(ctx)
		}
	}
	return err
}

// round is the body of the loop in Algorithms 2 and 3.
func (s *solver) round(ctx context.Context) error {
	s.Sampler.Reseed(s.opts.Seed, uint64(s.Round)+1)
	escapes := s.escapes
	small, err := s.gradientIsSmall(ctx)
	switch {
	case err != nil:
	case small || s.stuck:
		err = s.leaveOrCertify(ctx, small)
	default:
		err = s.stepper.Descend(ctx)
	}
	if errors.Is(err, driver.ErrStuck) {
		s.stuck, err = true, nil
	}
	if err != nil {
		return err
	}
	s.endRound(s.escapes > escapes)
	return nil
}

// leaveOrCertify is lines 6 to 12 of Algorithm 2. It also serves a method that
// is stuck with a gradient above ε, which may be a saddle's doing.
func (s *solver) leaveOrCertify(ctx context.Context, small bool) error {
	if lingerer, ok := s.stepper.(driver.Lingerer); ok && small {
		if moved, err := lingerer.Linger(ctx); moved || err != nil {
			return err
		}
	}
	s.searches++
	found, err := s.search(ctx, s.shareOfFailure(s.searches), false)
	switch {
	case err != nil:
		return err
	case found.Outcome == curvature.Found:
		return s.escape(ctx, found)
	}
	// The search saw every sample, so it may have met more rounding than the survey did.
	s.scale.Survey = s.scale.Widened(found)
	s.updateTolerances()
	if small && !s.scale.Stationary(s.At.GradNorm, s.Eps) {
		if !s.stuck {
			return nil
		}
		small = false
	}
	if err := curvature.Repeatable(ctx, s.F, s.At.X); err != nil {
		return err
	}
	return s.verdict(small, found)
}

// shareOfFailure divides the failure probability among an unknown number of
// calls: the shares 1/(k(k+1)) sum to one. A stream's gradient tests take half.
func (s *solver) shareOfFailure(call int) float64 {
	share := s.opts.FailureProb / float64(call) / float64(call+1)
	if s.Online() {
		share /= 2
	}
	return share
}

func (s *solver) search(ctx context.Context, failureProb float64, hasty bool) (curvature.Finding, error) {
	s.report(Searching, 0)
	found, err := s.searcher.Search(ctx, s.At.X, curvature.Query{
		EpsH: s.EpsH, FailureProb: min(failureProb, s.SearchFailureProb), Seed: s.Sampler.Rand.Uint64(), Hasty: hasty,
		Progress: func(done float64) { s.report(Searching, done) },
	})
	if err == nil {
		s.lambdaMin, s.basis = found.LambdaMin, found.Basis
	}
	return found, err
}

func (s *solver) escape(ctx context.Context, found curvature.Finding) error {
	escaper, ok := s.stepper.(driver.Escaper)
	if !ok {
		return s.atSaddle(found, "has no way to leave one; use snvrg+")
	}
	if s.circling() {
		return s.atSaddle(found, "keeps coming back to it; check that the gradient matches the loss, or use a larger ε_H")
	}
	s.lambdaMin = math.NaN()
	err := escaper.Escape(ctx, driver.Direction{Vector: found.Direction, Curvature: found.Curvature})
	if errors.Is(err, driver.ErrStuck) {
		s.lambdaMin = found.LambdaMin
		return s.atSaddle(found, "found no step along that direction whose gain this precision can show; use a larger ε_H"+s.orFloat64())
	}
	if err == nil {
		s.escapes++
		s.stuck = false
	}
	return err
}

// searchAhead certifies nothing, so it spends none of the failure probability.
func (s *solver) searchAhead(ctx context.Context) (bool, error) {
	found, err := s.search(ctx, 0.25, true)
	if err != nil || found.Outcome != curvature.Found {
		s.lambdaMin = math.NaN()
		return false, err
	}
	return true, s.escape(ctx, found)
}

// endRound does the bookkeeping at the new point.
func (s *solver) endRound(escaped bool) {
	s.Round++
	s.lambdaMin = math.NaN()
	phase := Descending
	if escaped {
		phase = Escaping
		s.restartWatch()
	}
	s.stuck = s.stuck || s.stalled()
	s.updateTolerances()
	s.noteDrop()
	s.noteBest()
	s.trace.record(s.report(phase, 0))
}

func (s *solver) report(phase Phase, searched float64) Progress {
	p := Progress{
		Phase: phase, Round: s.Round, Escapes: s.escapes, Passes: s.passes(), Elapsed: s.elapsed(),
		Loss: s.At.Loss, GradNorm: s.At.GradNorm, Eps: s.Eps, EpsH: s.EpsH, Searched: searched,
	}
	if s.opts.Progress != nil {
		s.opts.Progress(p)
	}
	return p
}

func (s *solver) passes() float64 { return s.F.Work / float64(s.opts.PassSize) }
