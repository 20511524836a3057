package snvrg

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/localmin/localmin/internal/advice"
	"github.com/localmin/localmin/internal/certifier"
	"github.com/localmin/localmin/internal/curvature"
	"github.com/localmin/localmin/internal/meter"
	"github.com/localmin/localmin/method"
	"github.com/localmin/localmin/neon2"
	"github.com/localmin/localmin/neon2/oracle"
)

const (
	// A loss is worth mentioning as above the best when it shows in three digits.
	visibleShare = 0.01
	// A gradient within so many times its rounding error may have been stopped by rounding.
	nearRounding = 1000
)

// explainer puts the end of a run into words, with the remedy. It changes nothing.
type explainer struct {
	opts      *Options
	run       *method.Run
	certifier *certifier.Certifier
	stream    *stream
	rounds    *rounds
}

func ending(status Status, found oracle.Finding, format string, args ...any) outcome {
	return outcome{status: status, found: found, message: advice.Errorf(format, args...)}
}

// verdict ends a run whose search found no way down.
func (e *explainer) verdict(verdict certifier.Verdict, v oracle.Finding) outcome {
	c := e.certifier
	switch {
	case verdict == certifier.Certified:
		return ending(Certified, v, "This point is an approximate local minimum: its gradient norm %.3g is within ε = %.3g, and no direction curves "+
			"down by more than ε_H = %.3g, with %.12g%% confidence%s.", e.run.At.GradNorm, c.Eps, c.EpsH, 100*(1-e.opts.FailureProb), c.Caveat())
	case e.run.F.Traits().Nonsmooth:
		return e.atKink(v)
	case verdict == certifier.CurvatureUnresolved:
		return ending(Stalled, v, "The gradient is small, but the curvature could not be certified: %v", v.Why)
	case verdict == certifier.HiddenSaddle:
		remedy := curvature.InFloat32(e.run.Dev, ", or use %s")
		if c.Hessian.Sampled {
			remedy = advice.Errorf(", or take full passes with the default oracle")
		}
		return ending(Stalled, v, "The gradient is small, but this may be a saddle: noise has raised the default ε_H to %.3g, and the steepest "+
			"curvature is only %.3g. Set %s by hand%v.", c.EpsH, c.Curvature, advice.Field("EpsH"), remedy)
	}
	return e.onSlope(v)
}

// atSaddle ends a run at a direction that the method, for the reason given, does not follow.
func (e *explainer) atSaddle(v oracle.Finding, why string, args ...any) outcome {
	if e.run.F.Traits().Nonsmooth {
		return e.atKink(v)
	}
	if e.run.At.GradNorm > e.run.Eps { // Negative curvature on a slope is no saddle.
		return e.onSlope(v)
	}
	return ending(Stalled, v, "The run stopped at a saddle, not a minimum: one direction has curvature %.3g, and %s %v.",
		v.Curvature, e.opts.methodName(), advice.Errorf(why, args...))
}

func (e *explainer) atKink(v oracle.Finding) outcome {
	return ending(Stalled, v, "Training ended with a gradient norm of %.3g. The objective has kinks (ReLU, abs or max), so curvature "+
		"cannot show that this is a local minimum; use a smooth activation for a certificate.", e.run.At.GradNorm)
}

// onSlope ends a run that makes no progress although its gradient is not small.
func (e *explainer) onSlope(v oracle.Finding) outcome {
	run, norm, noise := e.run, e.run.At.GradNorm, e.certifier.GradNoise
	if e.stream.beyondSampling() {
		return ending(Stalled, v, "Progress ended with a gradient norm of about %.3g. ε = %.3g is below what samples this noisy can confirm (about %.3g), "+
			"so nothing is certified; use a larger ε.", norm, run.Eps, e.stream.finestEps())
	}
	if run.Eps < 2*noise && norm < nearRounding*noise {
		return ending(Stalled, v, "Progress ended with a gradient norm of %.3g. ε = %.3g is below what %v can resolve here (about %.3g), "+
			"so nothing is certified; use a larger ε%v.", norm, run.Eps, run.Dev.DType(), 2*noise, e.orFloat64())
	}
	remedy := advice.Errorf("Check that the gradient matches the loss, scale the features, or use a larger ε%v", e.orFloat64())
	switch {
	case e.opts.Step > 0:
		remedy = advice.Errorf("Try another %s, or leave it to the automatic schedule", advice.Field("Step"))
	case e.opts.Paper != nil:
		remedy = advice.Errorf("Check the constants, or use the automatic schedule")
	case e.opts.Method != nil:
		remedy = advice.Errorf("%s gets no closer; use snvrg+ or a larger ε", e.opts.methodName())
	case run.Loops != nil || run.Batches != nil:
		remedy = advice.Errorf("Leave %s and %s to the automatic schedule, or use a larger ε", advice.Field("Loops"), advice.Field("Batches"))
	}
	return ending(Stalled, v, "Progress ended with a gradient norm of %.3g, which has not passed the test against ε = %.3g, so nothing is certified. %v.",
		norm, run.Eps, remedy)
}

func (e *explainer) orFloat64() error { return curvature.InFloat32(e.run.Dev, " or %s") }

// interruption explains the error that cut a round short, and returns it again only if
// it is a failure. Without measured, the start was never evaluated.
func (e *explainer) interruption(ctx context.Context, end outcome, cause error, measured bool) (outcome, error) {
	budget, maxTime := "", e.opts.MaxTime
	switch {
	case errors.Is(cause, meter.ErrBudget):
		budget = fmt.Sprintf("the budget of %g passes", e.opts.MaxPasses)
	case errors.Is(cause, errRounds):
		budget = "the paper's limit on rounds and restarts"
	case errors.Is(cause, meter.ErrTime):
		budget = fmt.Sprintf("the time budget of %v", maxTime)
	case errors.Is(cause, context.Canceled), ctx.Err() != nil && (errors.Is(cause, context.Cause(ctx)) || errors.Is(cause, ctx.Err())):
		return ending(Cancelled, end.found, "The run was cancelled. The best point so far is kept, and is not certified."), nil
	case errors.Is(cause, context.DeadlineExceeded) && maxTime > 0 && time.Since(e.rounds.began) >= maxTime:
		budget = fmt.Sprintf("the time budget of %v", maxTime)
	case cause == neon2.ErrNotFinite: //nolint:errorlint // Whoever wrapped it has given advice already.
		cause = fmt.Errorf("%w, and %s", cause, e.notFiniteAdvice(measured))
	}
	if budget == "" {
		return outcome{status: Failed, message: cause, found: end.found}, cause
	}
	return ending(Budget, end.found, "The run reached %s %s. The best point so far is kept, and is not certified; allow more, or loosen the tolerances.",
		budget, e.howFar(measured)), nil
}

func (e *explainer) notFiniteAdvice(measured bool) string {
	switch {
	case !measured:
		return "it did so at the start; check the data, its scale and the starting point"
	case e.opts.Step > 0 || e.opts.Paper != nil:
		return "a fixed step cannot back away; use a smaller one, or the automatic schedule"
	}
	return "shorter steps did not help; check that the loss is defined everywhere and bounded below"
}

// howFar says where a budget stopped the run.
func (e *explainer) howFar(measured bool) string {
	at, eps, best := &e.run.At, e.run.Eps, &e.rounds.best
	switch {
	case e.run.Round == 0 && (eps == 0 || at.GradNorm > eps):
		return "within its first round, so the point is still the start"
	case !measured || eps == 0:
		return "before the point could be tested"
	case best.beatsCurrent() && at.Loss > best.loss+visibleShare*math.Abs(best.loss):
		return fmt.Sprintf("with the loss at %.3g, above the %.3g that it had reached", at.Loss, best.loss)
	case at.GradNorm > eps:
		return fmt.Sprintf("with the gradient norm at %.3g, above ε = %.3g", at.GradNorm, eps)
	}
	return "with the gradient already small, before the tests finished"
}
