package snvrg

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/auto"
	"github.com/localmin/localmin/internal/curvature"
	"github.com/localmin/localmin/internal/driver"
	"github.com/localmin/localmin/internal/meter"
	"github.com/localmin/localmin/neon2"
)

// best is the lowest point so far. It lives on the host, where it survives a
// failure of the device.
type best struct {
	x              []float64
	loss, gradNorm float64
	// The default tolerances follow the point, and those of a diverged one are no use here.
	eps, epsH float64
}

// aboveBest reports whether the current point is worse than the best. A stream's lowest
// loss is mostly luck, so its latest point counts as the best unless it has diverged.
func (s *solver) aboveBest() bool {
	if s.Online() {
		return s.At.Loss > s.FirstLoss+max(math.Abs(s.FirstLoss), s.FirstLoss-s.best.loss)
	}
	return s.At.Loss > s.best.loss+s.LossNoise()
}

func (s *solver) noteBest() {
	if !s.aboveBest() {
		s.takeAsBest()
	}
}

func (s *solver) takeAsBest() bool {
	if s.Dev.Read(s.spare, s.At.X) != nil {
		return false
	}
	s.best.x, s.spare = s.spare, s.best.x
	s.best.loss, s.best.gradNorm = s.At.Loss, s.At.GradNorm
	s.best.eps, s.best.epsH = s.Eps, s.EpsH
	return true
}

// finish turns the error that ended the loop into a Result.
func (s *solver) finish(ctx context.Context, cause error) (Result, error) {
	end, err := s.explain(ctx, cause)
	if saveErr := s.save(); saveErr != nil && err == nil {
		end, err = &ending{Failed, saveErr.Error()}, saveErr
	}

	// The current point is measured whenever it is finite, but a round that was cut
	// short has not yet compared it with the best.
	atCurrent := s.measured && s.At.Finite() && (end.status == Certified || !s.aboveBest())
	if atCurrent = atCurrent && s.takeAsBest(); !atCurrent {
		s.lambdaMin = math.NaN()
		if end.status == Certified {
			err = s.Dev.Err()
			end = &ending{Failed, fmt.Sprint(err)}
		}
	}

	result := Result{
		Status: end.status, Message: end.message, X: s.best.x,
		Loss: s.best.loss, GradNorm: s.best.gradNorm, LambdaMin: s.lambdaMin,
		Eps: orNaN(cmp.Or(s.opts.Eps, s.best.eps)), EpsH: orNaN(cmp.Or(s.opts.EpsH, s.best.epsH)),
		FailureProb: s.opts.FailureProb, Smooth: !s.F.Traits().Nonsmooth,
		Escapes: s.escapes, Rounds: s.Round, Gradients: s.F.Work, Passes: s.passes(), Elapsed: s.elapsed(),
		Trace: s.trace.entries(), Notes: s.F.Traits().Notes,
	}
	if end.status == Certified {
		result.Basis = s.basis
	}
	if last := len(result.Trace) - 1; last >= 0 && result.Passes > result.Trace[last].Passes {
		final := result.Trace[last]
		final.Phase, final.Round, final.Passes, final.Elapsed = Descending, s.Round, result.Passes, result.Elapsed
		final.Loss, final.GradNorm, final.Eps, final.EpsH = result.Loss, result.GradNorm, s.Eps, s.EpsH
		if !math.IsNaN(result.LambdaMin) {
			final.Phase, final.Searched = Searching, 1
		}
		result.Trace = append(result.Trace, final)
	}
	return result, err
}

func orNaN(tolerance float64) float64 {
	if tolerance == 0 {
		return math.NaN()
	}
	return tolerance
}

func (s *solver) explain(ctx context.Context, cause error) (*ending, error) {
	if end, ok := errors.AsType[*ending](cause); ok {
		return end, nil
	}
	switch {
	case errors.Is(cause, meter.ErrBudget):
		return s.outOfBudget(fmt.Sprintf("the budget of %g passes", s.opts.MaxPasses)), nil
	case errors.Is(cause, driver.ErrRounds):
		return s.outOfBudget("the paper's limit on rounds and restarts"), nil
	case errors.Is(cause, meter.ErrTime):
		return s.outOfBudget(fmt.Sprintf("the time budget of %v", s.opts.MaxTime)), nil
	case errors.Is(cause, context.Canceled), ctx.Err() != nil && errors.Is(cause, context.Cause(ctx)),
		ctx.Err() != nil && errors.Is(cause, ctx.Err()):
		return &ending{Cancelled, "The run was cancelled. The best point so far is kept, and is not certified."}, nil
	case errors.Is(cause, context.DeadlineExceeded) && s.opts.MaxTime > 0 && s.elapsed() >= s.opts.MaxTime:
		return s.outOfBudget(fmt.Sprintf("the time budget of %v", s.opts.MaxTime)), nil
	case errors.Is(cause, driver.ErrNotFinite):
		cause = fmt.Errorf("%w, and %s", cause, s.notFiniteAdvice())
	}
	return &ending{Failed, cause.Error()}, cause
}

func (s *solver) notFiniteAdvice() string {
	switch {
	case !s.measured:
		return "it did so at the start; check the data, its scale and the starting point"
	case s.opts.Step > 0 || s.opts.Paper != nil:
		return "a fixed step cannot back away; use a smaller one, or the automatic schedule"
	}
	return "shorter steps did not help; check that the loss is defined everywhere and bounded below"
}

func (s *solver) outOfBudget(what string) *ending {
	state := "before the point could be tested"
	switch {
	case s.Round == 0 && (s.Eps == 0 || s.At.GradNorm > s.Eps):
		state = "within its first round, so the point is still the start"
	case !s.measured || s.Eps == 0:
	case s.aboveBest() && s.At.Loss > s.best.loss+0.01*math.Abs(s.best.loss):
		state = fmt.Sprintf("with the loss at %.3g, above the %.3g that it had reached", s.At.Loss, s.best.loss)
	case s.At.GradNorm > s.Eps:
		state = fmt.Sprintf("with the gradient norm at %.3g, above ε = %.3g", s.At.GradNorm, s.Eps)
	default:
		state = "with the gradient already small, before the tests finished"
	}
	return &ending{Budget, fmt.Sprintf("The run reached %s %s. The best point so far is kept, and is not certified; allow more, or loosen the tolerances.", what, state)}
}

func (s *solver) atSaddle(found curvature.Finding, why string) *ending {
	if s.F.Traits().Nonsmooth {
		return s.atKink()
	}
	if s.At.GradNorm > s.Eps { // Negative curvature on a slope is no saddle.
		return s.onSlope()
	}
	return &ending{Stalled, fmt.Sprintf("The run stopped at a saddle, not a minimum: one direction has curvature %.3g, and %s %s.",
		found.Curvature, s.opts.Method.Name(), why)}
}

func (s *solver) atKink() *ending {
	return &ending{Stalled, fmt.Sprintf("Training ended with a gradient norm of %.3g. The objective has kinks (ReLU, abs or max), so curvature "+
		"cannot show that this is a local minimum; use a smooth activation for a certificate.", s.At.GradNorm)}
}

// onSlope ends a run that makes no progress although its gradient is not small.
func (s *solver) onSlope() *ending {
	if s.beyondSampling() {
		return &ending{Stalled, fmt.Sprintf("Progress ended with a gradient norm of about %.3g. ε = %.3g is below what samples this noisy can confirm (about %.3g), "+
			"so nothing is certified; use a larger ε.", s.At.GradNorm, s.Eps, s.finestOnlineEps())}
	}
	if s.Eps < 2*s.scale.GradNoise && s.At.GradNorm < 1000*s.scale.GradNoise {
		return &ending{Stalled, fmt.Sprintf("Progress ended with a gradient norm of %.3g. ε = %.3g is below what %v can resolve here (about %.3g), "+
			"so nothing is certified; use a larger ε%s.", s.At.GradNorm, s.Eps, s.Dev.DType(), 2*s.scale.GradNoise, s.orFloat64())}
	}
	advice := "Check that the gradient matches the loss, scale the features, or use a larger ε" + s.orFloat64()
	switch name := s.opts.Method.Name(); {
	case s.opts.Step > 0:
		advice = "Try another Step, or leave it to the automatic schedule"
	case s.opts.Paper != nil:
		advice = "Check the constants, or use the automatic schedule"
	case name != (auto.Method{}).Name():
		advice = name + " gets no closer; use snvrg+ or a larger ε"
	case s.Loops != nil || s.Batches != nil:
		advice = "Leave Loops and Batches to the automatic schedule, or use a larger ε"
	}
	return &ending{Stalled, fmt.Sprintf("Progress ended with a gradient norm of %.3g, which has not passed the test against ε = %.3g, so nothing is certified. %s.",
		s.At.GradNorm, s.Eps, advice)}
}

// verdict ends a run whose search found no way down.
func (s *solver) verdict(small bool, found curvature.Finding) *ending {
	switch {
	case s.F.Traits().Nonsmooth:
		return s.atKink()
	case !small:
		return s.onSlope()
	case found.Outcome != curvature.None:
		return &ending{Stalled, "The gradient is small, but the curvature could not be certified: " + found.Message}
	case s.opts.EpsH == 0 && s.scale.HidesSaddles(s.EpsH, found):
		return &ending{Stalled, fmt.Sprintf("The gradient is small, but this may be a saddle: noise has raised the default ε_H to %.3g, and the steepest "+
			"curvature is only %.3g. Set EpsH by hand%s.", s.EpsH, s.Curvature, s.sharperCurvature())}
	}
	return &ending{Certified, fmt.Sprintf("This point is an approximate local minimum: its gradient norm %.3g is within ε = %.3g, and no direction curves "+
		"down by more than ε_H = %.3g, with %s confidence.", s.At.GradNorm, s.Eps, s.EpsH, percent(1-s.opts.FailureProb))}
}

func (s *solver) sharperCurvature() string {
	if s.Online() || s.opts.Oracle == neon2.Online {
		return ", or take full passes with the default oracle"
	}
	return curvature.OrUseFloat64(s.Dev.DType())
}

func percent(share float64) string { return fmt.Sprintf("%.12g%%", 100*share) }

func (s *solver) orFloat64() string {
	if s.Dev.DType() == device.Float32 {
		return " or float64"
	}
	return ""
}
