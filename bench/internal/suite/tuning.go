package suite

import (
	"context"
	"math"
	"slices"

	"github.com/localmin/localmin/bench/internal/report"
	"github.com/localmin/localmin/bench/internal/workload"
	"github.com/localmin/localmin/neon2"
)

// trial is a setting and how it did.
type trial struct {
	setting
	report.Run
}

// search is a coordinate search for a method's best setting.
type search struct {
	try func(setting) (report.Run, error)
	// beats reports whether a is clearly better than b.
	beats func(a, b report.Run) bool
	// usual holds each parameter's first value, or zero if the method lacks it.
	usual   setting
	samples int
	// err is the first failure, after which nothing more is tried.
	err error
}

// best returns the winning trial, which is the automatic setting unless one beats it.
func (s search) best() (trial, error) {
	best := s.attempt(setting{})
	if s.usual.batch > 0 {
		best = s.along(best, func(at *setting, factor float64) {
			at.batch = min(max(int(factor*float64(at.or(s.usual).batch)), 1), s.samples)
		})
	}
	if s.usual.passes > 0 {
		best = s.along(best, func(at *setting, factor float64) { at.passes = factor * at.or(s.usual).passes })
	}
	if s.usual.step > 0 {
		// A fixed step has no automatic value to start from, so the best one meets the winner last.
		first := s.attempt(setting{best.batch, best.passes, s.usual.step})
		if fixed := s.along(first, func(at *setting, factor float64) { at.step *= factor }); s.beats(fixed.Run, best.Run) {
			best = fixed
		}
	}
	return best, s.err
}

func (s *search) attempt(at setting) trial {
	var run report.Run
	if s.err == nil {
		run, s.err = s.try(at)
	}
	return trial{at, run}
}

// along scales one parameter down while that helps, or else up.
func (s *search) along(from trial, scale func(*setting, float64)) trial {
	best := from
	for _, factor := range []float64{1.0 / searchFactor, searchFactor} {
		for range mostMoves {
			at := best.setting
			scale(&at, factor)
			if at == best.setting {
				break
			}
			next := s.attempt(at)
			if !s.beats(next.Run, best.Run) {
				break
			}
			best = next
		}
		if best.setting != from.setting {
			break
		}
	}
	return best
}

// soonerOrLower ranks runs to a certificate, with a margin for the noise in a time.
func soonerOrLower(a, b report.Run) bool {
	switch {
	case a.Reached || b.Reached:
		return a.Reached && (!b.Reached || a.Seconds < clearlySooner*b.Seconds)
	case math.Abs(float64(a.Loss-b.Loss)) <= sameLoss*math.Abs(float64(b.Loss)):
		return a.GradNorm < b.GradNorm/2 && a.GradNorm > a.Eps
	}
	return lower(a, b)
}

func lower(a, b report.Run) bool { return a.Loss < b.Loss }

// beats ranks two runs by the workload's stop: a count of passes, or a certificate.
func (c *comparison) beats(a, b report.Run) bool {
	if c.problem.Passes > 0 {
		return lower(a, b)
	}
	return soonerOrLower(a, b)
}

// tunedAttempt tunes e and runs the first seed. A setting that leads early, or on few
// rows, may fall behind, so one that is not proven must beat the automatic one over a whole run.
func (c *comparison) tunedAttempt(ctx context.Context, e *solver) (report.Run, error) {
	if err := c.tune(ctx, e); err != nil {
		return report.Run{}, err
	}
	tuned, err := c.attempt(ctx, e, 1, e.limit)
	if err != nil || e.proven || e.setting == (setting{}) {
		return tuned, err
	}
	limit := e.limit
	if tuned.Reached && c.problem.Passes == 0 {
		limit = tuned.Seconds
	}
	automatic, err := c.attempt(ctx, &solver{who: e.who, method: e.method}, 1, limit)
	if err != nil || !c.beats(automatic, tuned) {
		return tuned, err
	}
	e.setting = setting{}
	return automatic, nil
}

// tune sets e's setting by trials on the first seed.
func (c *comparison) tune(ctx context.Context, e *solver) (err error) {
	p, limit := c.problem, trialShare*e.limit
	s := search{beats: c.beats, samples: p.F.Samples()}
	if s.usual, err = usualSetting(ctx, p, e.method); err != nil {
		return err
	}
	if p.Passes > 0 {
		if p, err = p.OnFirstRows(p.F.Device(), max(int(trialShare*float64(s.samples)), 1)); err != nil {
			return err
		}
		defer p.Close()
		limit = e.limit
	}
	s.try = func(at setting) (report.Run, error) {
		run := report.Run{Method: e.method, Seed: 1, Limit: max(limit, leastLimit)}
		if err := runMethod(ctx, p, &run, at); err != nil {
			return run, err
		}
		if run.Reached && p.Passes == 0 {
			limit = min(limit, run.Seconds)
		}
		return run, ctx.Err()
	}
	best, err := s.best()
	e.setting, e.proven = best.setting, best.Reached && p == c.problem
	return err
}

// usualSetting returns the values that a search starts from.
func usualSetting(ctx context.Context, p *workload.Problem, method string) (usual setting, err error) {
	if method != "gd" && method != "pgd" {
		flat, err := flatSchedule(p.F, 0)
		if err != nil {
			return usual, err
		}
		usual.batch, usual.passes = flat.Batches[1], 1
	}
	switch {
	case slices.Contains(depths, method): // A fixed step would turn their preconditioner off.
	case method == "adam":
		usual.step = adamRate
	default: // 1/L, rounded down to a power of two
		var curvatures []float64
		if curvatures, _, err = neon2.Spectrum(ctx, p.F, p.HostX, 4, neon2.Options{}); err != nil {
			return usual, err
		}
		if steepest := max(-curvatures[0], curvatures[len(curvatures)-1]); steepest > 0 {
			usual.step = math.Exp2(math.Floor(-math.Log2(steepest)))
		}
	}
	return usual, nil
}
