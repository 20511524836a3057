// Package snvrg minimises a mean of smooth, nonconvex losses to a certified local
// minimum, by stochastic nested variance reduction (SNVRG⁺) with Neon2 to leave
// saddles: Zhou, Xu and Gu, "Finding Local Minima via Stochastic Nested Variance
// Reduction" (2018).
//
// [Minimize] runs Algorithm 2 of the paper on a finite sum and Algorithm 3 on a
// stream, each in the file of its name. By default it measures what it needs, so
// there is no step size to set.
package snvrg

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"time"

	"github.com/localmin/localmin/internal/meter"
	"github.com/localmin/localmin/method"
	"github.com/localmin/localmin/objective"
)

// Method is a way to move the point. Package baselines has the alternatives to
// SNVRG⁺, and package method shows how to write one.
type Method = method.Method

// Minimize descends from x0 until it certifies a local minimum, runs out of
// budget, stalls or ctx ends. Result.Status tells these apart, and none is an
// error. With an error, the Result still holds the last good point.
func Minimize(ctx context.Context, f objective.Objective, x0 []float64, opts Options) (Result, error) {
	s := &solver{opts: opts}
	defer s.close()
	if err := s.open(f, x0); err != nil {
		nan := math.NaN()
		return Result{Status: Failed, Message: err.Error(), message: err, Loss: nan, GradNorm: nan, LambdaMin: nan}, err
	}
	end, err := s.solve(ctx)
	if err != nil {
		end, err = s.explain.interruption(ctx, end, err, s.measured)
	}
	if saveErr := s.checkpoint.save(); saveErr != nil && err == nil {
		end.status, end.message, err = Failed, saveErr, saveErr
	}
	return s.result(end, err)
}

// solve brings the run to the start of a round, from the checkpoint or from x₀, and runs the loop.
func (s *solver) solve(ctx context.Context) (outcome, error) {
	if s.checkpoint.file != nil {
		if err := s.resume(ctx); err != nil {
			return outcome{}, err
		}
	}
	if s.opts.MaxTime > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadlineCause(ctx, s.rounds.began.Add(s.opts.MaxTime), meter.ErrTime)
		defer cancel()
	}
	if !s.measured {
		if err := s.start(ctx); err != nil {
			return outcome{}, err
		}
	}
	if s.run.Online() {
		return algorithm3(ctx, &s.rounds, &s.stream, &s.descent, &s.curvature)
	}
	return algorithm2(ctx, &s.rounds, &s.gradient, &s.descent, &s.curvature)
}

func (s *solver) resume(ctx context.Context) error {
	if err := s.checkpoint.probe(ctx, s.rounds.meter.Objective, s.run.At.X); err != nil {
		return err
	}
	if err := s.checkpoint.restore(); err != nil {
		s.rounds.best.x = nil // x₀ must not pass for the earlier run's result
		return err
	}
	s.measured = true
	s.rounds.began = s.rounds.began.Add(-time.Duration(s.rounds.seconds * float64(time.Second)))
	s.gradient.setTolerances()
	return nil
}

// start measures and surveys x₀.
func (s *solver) start(ctx context.Context) error {
	run, best := &s.run, &s.rounds.best
	if run.Online() {
		s.stream.draw(0)
	}
	if err := run.MoveTo(ctx, run.At.X); err != nil {
		return err
	}
	s.measured, run.FirstLoss, s.gradient.dropLoss = true, run.At.Loss, run.At.Loss
	best.take()
	if err := s.checkpoint.probe(ctx, s.rounds.meter.Objective, run.At.X); err != nil {
		return err
	}
	if err := s.gradient.certifier.CheckRepeatable(ctx, run.At.X); err != nil {
		return err
	}
	if err := s.gradient.survey(ctx); err != nil {
		return err
	}
	best.eps, best.epsH = run.Eps, run.EpsH
	s.watch.restart()
	s.rounds.trace.record(s.rounds.report(Descending, 0))
	return nil
}

// result describes the certified point, or else the best one.
func (s *solver) result(end outcome, err error) (Result, error) {
	run, best, traits := &s.run, &s.rounds.best, s.run.F.Traits()
	// The current point is measured whenever it is finite, but a round that was cut
	// short has not yet compared it with the best.
	atCurrent := s.measured && run.At.Finite() && (end.status == Certified || !best.beatsCurrent()) && best.take()
	if !atCurrent && end.status == Certified {
		err = run.Dev.Err()
		end = outcome{status: Failed, message: fmt.Errorf("%w", err)}
	}

	result := Result{
		Status: end.status, Message: end.message.Error(), message: end.message, X: best.x,
		Loss: best.loss, GradNorm: best.gradNorm, LambdaMin: math.NaN(),
		Eps: cmp.Or(s.opts.Eps, best.eps, math.NaN()), EpsH: cmp.Or(s.opts.EpsH, best.epsH, math.NaN()),
		FailureProb: s.opts.FailureProb, Smooth: !traits.Nonsmooth, Notes: traits.Notes,
		Escapes: s.watch.escapes, Rounds: run.Round, Gradients: s.rounds.meter.Work, Passes: s.rounds.passes(),
		Elapsed: time.Since(s.rounds.began), Trace: s.rounds.trace.entries(),
	}
	searched := atCurrent && end.found.Outcome != ""
	if searched {
		result.LambdaMin = end.found.LambdaMin
	}
	if end.status == Certified {
		result.Basis = end.found.Basis
	}
	if last := len(result.Trace) - 1; last >= 0 && result.Passes > result.Trace[last].Passes {
		final := result.Trace[last]
		final.Phase, final.Round, final.Passes, final.Elapsed = Descending, run.Round, result.Passes, result.Elapsed
		final.Loss, final.GradNorm, final.Eps, final.EpsH = result.Loss, result.GradNorm, run.Eps, run.EpsH
		if searched {
			final.Phase, final.Searched = Searching, 1
		}
		result.Trace = append(result.Trace, final)
	}
	return result, err
}
