package neon2

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/localmin/localmin/internal/advice"
	"github.com/localmin/localmin/internal/certifier"
	"github.com/localmin/localmin/internal/curvature"
	"github.com/localmin/localmin/internal/numeric"
	"github.com/localmin/localmin/internal/sampling"
	"github.com/localmin/localmin/internal/scramble"
	"github.com/localmin/localmin/neon2/oracle"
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
	// Finder, if set, is an oracle of your own that replaces it.
	Finder oracle.Finder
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
		return advice.Errorf("%s is %v; it must be positive, or zero for the default", option("Eps"), o.Eps)
	case o.EpsH < 0 || !numeric.Finite(o.EpsH):
		return advice.Errorf("%s is %v; it must be positive, or zero for the default", option("EpsH"), o.EpsH)
	case !(o.FailureProb >= 0 && o.FailureProb < 1):
		return advice.Errorf("%s is %v; it must lie between 0 and 1, or be zero for the default", option("FailureProb"), o.FailureProb)
	case o.Finder != nil && o.Oracle != Auto:
		return advice.Errorf("Options.Finder replaces the oracle, so it cannot go with %s %s", option("Oracle"), o.Oracle)
	}
	return nil
}

func option(name string) advice.Option { return advice.Option{Name: name, Words: "Options." + name} }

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

	message error
}

// Spell returns Message with each option that it names as spell writes it, for a
// program that offers them under names of its own. See snvrg.OptionError.
func (c Certificate) Spell(spell func(option, value string) string) string {
	if c.message == nil {
		return c.Message
	}
	return advice.Spell(c.message, spell)
}

// Certify tests whether x is a local minimum of f, within tolerances. A point
// that fails is not an error; a NaN, a bad option or the end of ctx is.
func Certify(ctx context.Context, f objective.Objective, x []float64, opts Options) (Certificate, error) {
	if err := opts.validate(); err != nil {
		return Certificate{}, fmt.Errorf("neon2: %w", err)
	}
	p, err := openPoint(f, x, opts)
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
	judge := p.certifier
	c.FailureProb, c.Smooth = cmp.Or(opts.FailureProb, certifier.DefaultFailureProb), !p.f.Traits().Nonsmooth
	searchFailure, slopeFailure := c.FailureProb, 0.0
	if p.streaming() { // The gradient's half is halved again in each round of settle.
		searchFailure, slopeFailure = c.FailureProb/2, c.FailureProb/4
	}
	sampler := sampling.New(p.f, opts.Seed)
	defer sampler.Close()
	slope, err := p.measure(ctx, sampler, firstPart, slopeFailure)
	if err != nil {
		return c, err
	}
	if err := judge.CheckRepeatable(ctx, p.x); err != nil {
		return c, err
	}
	if err := judge.SurveyAll(ctx, p.x, opts.Seed); err != nil {
		return c, err
	}
	judge.SetTolerances(slope.loss, slope.SamplingError)
	if slope, err = p.settle(ctx, sampler, slope, judge.Eps, slopeFailure); err != nil {
		return c, err
	}
	found, err := judge.Search(ctx, p.x, opts.Seed, oracle.Query{FailureProb: searchFailure, Progress: opts.Progress, Thorough: true})
	if err != nil {
		return c, err
	}

	c.Loss, c.GradNorm, c.Gradients = slope.loss, slope.Norm, p.f.Work
	c.Eps, c.EpsH, c.LambdaMin, c.LambdaMax = judge.Eps, judge.EpsH, found.LambdaMin, found.LambdaMax
	c.Verdict, c.message = p.explain(judge.Judge(slope.Gradient, found), slope, found, c.FailureProb)
	c.Message = c.message.Error()
	if c.Verdict == Certified {
		c.Basis = found.Basis
	}
	if found.Outcome == oracle.Found {
		c.Direction = make([]float64, p.f.Dim())
		err = p.dev.Read(c.Direction, judge.Direction)
	}
	return c, err
}

// explain puts the certifier's verdict into words.
func (p *point) explain(verdict certifier.Verdict, s slope, found oracle.Finding, failureProb float64) (Verdict, *advice.Error) {
	c := p.certifier
	switch verdict {
	case certifier.Certified:
		return Certified, advice.Errorf("the gradient norm is at most %.3g and no direction curves below -%.3g, except with probability %.2g%s",
			c.Eps, c.EpsH, failureProb, c.Caveat())
	case certifier.NotStationary:
		return NotStationary, advice.Errorf("the gradient norm %.3g exceeds the tolerance %.3g; train further", s.Norm, c.Eps)
	case certifier.Saddle:
		return Saddle, advice.Errorf("the gradient is small, but one direction curves by %.3g against a tolerance of %.3g; step along it and train further",
			found.Curvature, c.EpsH)
	case certifier.GradientUnresolved:
		remedy := curvature.InFloat32(p.dev, ", or use %s")
		if s.SamplingError > c.GradNoise {
			remedy = advice.Errorf(", which needs %.1g samples or more", max(s.samplesFor(c.Eps), sampleGrowth*float64(s.samples)))
		}
		return Unresolved, advice.Errorf("the gradient norm %.3g is known only to within %.2g, too coarse for a tolerance of %.3g; raise the tolerance%v",
			s.Norm, s.SamplingError+c.GradNoise, c.Eps, remedy)
	case certifier.Nonsmooth:
		return Unresolved, advice.Errorf("the gradient is small and no negative curvature was found, but the objective has kinks, " +
			"beyond which curvature says nothing; use smooth functions, such as softplus for relu, to get a certificate")
	case certifier.HiddenSaddle:
		return Unresolved, advice.Errorf("the gradient is small, but this may be a saddle: noise has raised the default tolerance on curvature to %.3g, "+
			"and the steepest curvature is only %.3g; set that tolerance by hand", c.EpsH, c.Curvature)
	}
	return Unresolved, advice.Errorf("%v", found.Why)
}
