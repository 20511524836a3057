package neon2

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/curvature"
	"github.com/localmin/localmin/internal/numeric"
	"github.com/localmin/localmin/internal/sampling"
	"github.com/localmin/localmin/internal/scramble"
	"github.com/localmin/localmin/internal/tolerance"
	"github.com/localmin/localmin/objective"
)

// Options steer a test. The zero value works.
type Options struct {
	// Eps bounds the gradient norm and EpsH the negative curvature of a certified
	// point. Both are absolute. Zero follows the problem's scale at the point.
	Eps, EpsH float64
	// FailureProb bounds the chance of a false certificate. Zero means 0.01.
	FailureProb float64
	// Seed, together with the point, fixes every random choice.
	Seed uint64
	// Oracle searches for negative curvature. The default is Auto.
	Oracle Oracle
	// GradientsOnly measures curvature by gradient differences even when the
	// objective has exact Hessian products.
	GradientsOnly bool
	// Progress, if set, is called during the curvature search with the share of
	// it that is done, from 0 to 1.
	Progress func(done float64)
}

func (o Options) validate() error {
	switch {
	case o.Eps < 0 || !numeric.Finite(o.Eps):
		return fmt.Errorf("Options.Eps is %v; it must be positive, or zero for the default", o.Eps)
	case o.EpsH < 0 || !numeric.Finite(o.EpsH):
		return fmt.Errorf("Options.EpsH is %v; it must be positive, or zero for the default", o.EpsH)
	case !(o.FailureProb >= 0 && o.FailureProb < 1):
		return fmt.Errorf("Options.FailureProb is %v; it must lie between 0 and 1, or be zero for the default", o.FailureProb)
	}
	return nil
}

// Verdict says what kind of point was tested.
type Verdict string

// The verdicts.
const (
	// Certified means ‖∇F‖ ≤ Eps and λmin ≥ −EpsH, except with probability FailureProb.
	Certified Verdict = "certified"
	// Saddle means a small gradient, and a direction that curves by −EpsH/2 or less.
	Saddle Verdict = "saddle"
	// NotStationary means that the gradient norm exceeds Eps.
	NotStationary Verdict = "not-stationary"
	// Unresolved means that a tolerance is finer than the precision, or a
	// practical number of samples, can resolve, or that the objective has kinks.
	Unresolved Verdict = "unresolved"
)

// Certificate is the result of a test, whatever its verdict.
type Certificate struct {
	Verdict Verdict
	// Basis is set when the verdict is Certified.
	Basis Basis
	// Message gives the verdict in plain words, with advice.
	Message string
	// Loss and GradNorm are exact on a finite sum, and estimates on a stream.
	Loss, GradNorm float64
	// LambdaMin and LambdaMax are the extreme curvatures that the search met. The
	// Hessian's extreme eigenvalues lie at or beyond them.
	LambdaMin, LambdaMax float64
	// Eps, EpsH and FailureProb are those used, with defaults filled in.
	Eps, EpsH, FailureProb float64
	// Smooth is false for an objective with kinks, which is never Certified.
	Smooth bool
	// Gradients counts the work in per-sample gradients: two for each sample of a
	// difference, and one for an exact Hessian product.
	Gradients float64
	// Direction is a unit vector of negative curvature, if one was found. A Saddle
	// always has one.
	Direction []float64
}

// Certify tests whether x is a local minimum of f, within tolerances. A point
// that fails is not an error; a NaN, a bad option or the end of ctx is.
func Certify(ctx context.Context, f objective.Objective, x []float64, opts Options) (Certificate, error) {
	if err := opts.validate(); err != nil {
		return Certificate{}, fmt.Errorf("neon2: %w", err)
	}
	p, err := openPoint(f, x, opts.Oracle, opts.GradientsOnly)
	if err != nil {
		return Certificate{}, fmt.Errorf("neon2: %w", err)
	}
	defer p.close()
	opts.Seed = seedAt(opts.Seed, x)
	c, err := p.certify(ctx, opts)
	if err != nil {
		return Certificate{}, fmt.Errorf("neon2: %w", err)
	}
	return c, nil
}

// seedAt gives each point its own draws. A point that was reached by following an
// earlier Direction depends on that search's start, and can hide from the same one.
func seedAt(seed uint64, x []float64) uint64 {
	for _, value := range x {
		seed = scramble.Mix(seed) ^ math.Float64bits(value)
	}
	return seed
}

func (p *point) certify(ctx context.Context, opts Options) (c Certificate, err error) {
	workBefore := p.f.Work
	c.FailureProb, c.Smooth = cmp.Or(opts.FailureProb, 0.01), !p.f.Traits().Nonsmooth
	searchFailure, slopeFailure := c.FailureProb, 0.0
	if p.streaming() {
		searchFailure, slopeFailure = c.FailureProb/2, c.FailureProb/4
	}
	sampler := sampling.New(p.f, opts.Seed)
	defer sampler.Close()
	slope, err := p.measure(ctx, sampler, firstPart, slopeFailure)
	if err != nil {
		return c, err
	}
	if err := curvature.Repeatable(ctx, p.f, p.x); err != nil {
		return c, err
	}
	survey, err := p.searcher.SurveyAll(ctx, p.x, opts.Seed)
	if err != nil {
		return c, err
	}
	scale := tolerance.Scale{Loss: slope.loss, Curvature: survey.Curvature}
	c.Eps = cmp.Or(opts.Eps, max(scale.Eps(), 4*survey.GradNoise, slope.doubt))
	c.EpsH = cmp.Or(opts.EpsH, max(scale.EpsH(), survey.LeastEpsH()))
	if slope, err = p.settle(ctx, sampler, slope, c.Eps, slopeFailure); err != nil {
		return c, err
	}
	finding, err := p.searcher.Search(ctx, p.x, curvature.Query{
		EpsH: c.EpsH, FailureProb: searchFailure, Seed: opts.Seed, Progress: opts.Progress, Thorough: true,
	})
	if err != nil {
		return c, err
	}
	c.Loss, c.GradNorm, c.Gradients = slope.loss, slope.norm, p.f.Work-workBefore
	c.LambdaMin, c.LambdaMax = finding.LambdaMin, finding.LambdaMax
	if finding.Outcome == curvature.Found {
		c.Direction = make([]float64, p.f.Dim())
		if err := p.dev.Read(c.Direction, finding.Direction); err != nil {
			return c, err
		}
	}
	survey = survey.Widened(finding)
	c.judge(slope, survey, finding, p.dev.DType())
	if c.Verdict == Certified && opts.EpsH == 0 && survey.HidesSaddles(c.EpsH, finding) {
		c.Verdict, c.Basis = Unresolved, ""
		c.Message = fmt.Sprintf("the gradient is small, but this may be a saddle: noise has raised the default tolerance on curvature to %.3g, "+
			"and the steepest curvature is only %.3g; set that tolerance by hand", c.EpsH, survey.Curvature)
	}
	return c, nil
}

// judge sets the verdict, its basis and its message.
func (c *Certificate) judge(s slope, survey curvature.Survey, finding curvature.Finding, dtype device.DType) {
	switch {
	case s.norm-s.doubt-survey.GradNoise > c.Eps:
		c.Verdict = NotStationary
		c.Message = fmt.Sprintf("the gradient norm %.3g exceeds the tolerance %.3g; train further", s.norm, c.Eps)
	case !survey.Stationary(s.norm+s.doubt, c.Eps):
		c.Verdict = Unresolved
		c.Message = fmt.Sprintf("the gradient norm %.3g is known only to within %.2g, too coarse for a tolerance of %.3g; raise the tolerance",
			s.norm, s.doubt+survey.GradNoise, c.Eps)
		if s.doubt > survey.GradNoise {
			c.Message += fmt.Sprintf(", which needs %.1g samples or more", max(s.samplesFor(c.Eps), 4*float64(s.samples)))
		} else {
			c.Message += curvature.OrUseFloat64(dtype)
		}
	case finding.Outcome == curvature.Found:
		c.Verdict = Saddle
		c.Message = fmt.Sprintf("the gradient is small, but one direction curves by %.3g against a tolerance of %.3g; step along it and train further",
			finding.Curvature, c.EpsH)
	case finding.Outcome == curvature.None && !c.Smooth:
		c.Verdict = Unresolved
		c.Message = "the gradient is small and no negative curvature was found, but the objective has kinks, " +
			"beyond which curvature says nothing; use smooth functions, such as softplus for relu, to get a certificate"
	case finding.Outcome == curvature.None:
		c.Verdict, c.Basis = Certified, finding.Basis
		c.Message = fmt.Sprintf("the gradient norm is at most %.3g and no direction curves below -%.3g, except with probability %.2g",
			c.Eps, c.EpsH, c.FailureProb)
	default:
		c.Verdict, c.Message = Unresolved, finding.Message
	}
}
