package curvature

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/meter"
	"github.com/localmin/localmin/internal/scramble"
	"github.com/localmin/localmin/objective"
)

// Survey gives the scales of a problem at one point.
type Survey struct {
	// Curvature estimates ‖H‖.
	Curvature float64
	// GradNoise bounds the rounding error of the gradient's norm.
	GradNoise float64
	// CurvatureNoise bounds the rounding error of a Rayleigh quotient and, for a
	// search that takes no full pass, its sampling error at a practical cost. It
	// sets LeastEpsH; whether a finer EpsH can be met is for Search to say.
	CurvatureNoise float64
}

// Stationary is the gradient test: the norm is within eps whatever rounding did to it.
func (s Survey) Stationary(gradNorm, eps float64) bool { return gradNorm+s.GradNoise <= eps }

// LeastEpsH is the finest tolerance on curvature that a default should ask for.
func (s Survey) LeastEpsH() float64 { return 5 * s.CurvatureNoise }

// HidesSaddles reports that noise has raised a default epsH until a plain saddle passes:
// the search met one, or epsH exceeds every curvature and those are not mere noise.
func (s Survey) HidesSaddles(epsH float64, f Finding) bool {
	return f.LambdaMin < -s.Curvature/4 || s.CurvatureNoise < s.Curvature && s.Curvature < epsH
}

// Widened returns the Survey scaled up to the curvature that a search met, in
// case its subsample missed the few samples that dominate.
func (s Survey) Widened(f Finding) Survey {
	if met := max(-f.LambdaMin, f.LambdaMax); met > s.Curvature && s.Curvature > 0 {
		s.GradNoise *= met / s.Curvature
		s.CurvatureNoise *= met / s.Curvature
		s.Curvature = met
	}
	return s
}

const (
	surveySteps = 10 // Lanczos steps, enough for ‖H‖ within a few percent
	surveyShare = 20 // a survey takes about this many products, so it uses 1/20 of a finite sum
	// sampledNoise·√V puts LeastEpsH within some millions of samples.
	sampledNoise = 1.0 / 400
)

// Survey measures the problem at x on a subsample, for about one pass.
func (s *Searcher) Survey(ctx context.Context, x device.Buffer, seed uint64) (Survey, error) {
	survey, err := s.survey(ctx, x, seed, max(s.smallBatch(), s.f.Samples()/surveyShare))
	if err == nil && survey.Curvature == 0 {
		return s.SurveyAll(ctx, x, seed)
	}
	return survey, err
}

// SurveyAll is Survey on every sample of a finite sum, for some twenty passes.
func (s *Searcher) SurveyAll(ctx context.Context, x device.Buffer, seed uint64) (Survey, error) {
	return s.survey(ctx, x, seed, s.f.Samples())
}

func (s *Searcher) survey(ctx context.Context, x device.Buffer, seed uint64, size int) (Survey, error) {
	if err := s.begin(ctx, x, 0, seed, surveyDraws); err != nil {
		return Survey{}, err
	}
	defer s.pin()()
	if s.streaming() {
		size = max(size, streamSample)
	}
	b, err := s.sampler.Draw(size)
	if err == nil {
		err = s.krylov.run(ctx, s.sampler, b, surveySteps)
	}
	if err != nil {
		return Survey{}, err
	}
	lowest, highest := s.krylov.extremes()
	// A long search meets worse errors than a survey does.
	survey := Survey{Curvature: max(-lowest, highest), CurvatureNoise: 4 * s.krylov.uncertainty()}
	if !s.hessian.exact { // Their error also varies from one direction to the next.
		survey.CurvatureNoise *= 3
	}

	sensitivity, err := s.sensitivity(ctx, b)
	if err != nil {
		return Survey{}, err
	}
	terms, err := s.termSize(ctx, b)
	survey.GradNoise = sensitivity + roundings*s.dev.Roundoff()*terms
	if err == nil && (s.streaming() || s.oracle == Online) {
		var variance float64
		variance, err = s.variance(ctx, roughVariance)
		survey.CurvatureNoise = max(survey.CurvatureNoise, math.Sqrt(variance)*sampledNoise)
	}
	return survey, err
}

// sensitivity returns how far the gradient moves when each entry of x moves by
// a few roundings. A stable computation gives the exact gradient at such a
// point, and an unstable one shows its noise in the same measurement.
func (s *Searcher) sensitivity(ctx context.Context, b objective.Batch) (float64, error) {
	h, shift, change := &s.hessian, s.work[0], s.work[1]
	x, moves := make([]float64, h.x.Len()), make([]float64, h.x.Len())
	if err := s.dev.Read(x, h.x); err != nil {
		return 0, err
	}
	largest := 0.0
	for range 3 {
		seed, unit := s.sampler.Rand.Uint64(), roundings*s.dev.Roundoff()
		for i := range moves {
			uniform := float64(int64(scramble.Mix(seed+uint64(i)))) / (1 << 63)
			moves[i] = x[i] * unit * (uniform + math.Copysign(0.5, uniform))
		}
		err := s.dev.Write(shift, moves)
		if err != nil {
			return 0, err
		}
		if s.f.Traits().Nonsmooth && h.exact { // A difference might straddle a kink.
			err = h.times(ctx, shift, b, change)
		} else {
			s.dev.Axpy(shift, 1, h.x)
			err = s.f.Difference(ctx, shift, h.x, b, change)
		}
		if err != nil {
			return 0, err
		}
		largest = max(largest, s.dev.Norm(change))
	}
	return finite(s.dev, largest)
}

// termSize estimates the root mean square of ‖∇fᵢ‖, the terms that cancel in a
// small gradient, from the gradients of a few parts of b.
func (s *Searcher) termSize(ctx context.Context, b objective.Batch) (float64, error) {
	parts, sum := min(8, b.Len()), 0.0
	whole, part := s.work[0], s.work[1]
	s.dev.Fill(whole, 0)
	for i := range parts {
		rows := b.Slice(i*b.Len()/parts, (i+1)*b.Len()/parts)
		if err := s.f.Gradient(ctx, s.hessian.x, rows, part); err != nil {
			return 0, err
		}
		sum += float64(rows.Len()) * s.dev.Dot(part, part)
		s.dev.Axpy(whole, float64(rows.Len())/float64(b.Len()), part)
	}
	mean := s.dev.Dot(whole, whole)
	variance := max(0, sum-float64(b.Len())*mean) / float64(max(1, parts-1))
	return finite(s.dev, math.Sqrt(mean+variance))
}

// Repeatable refuses an objective that answers one point and batch in two ways.
func Repeatable(ctx context.Context, f *meter.Meter, x device.Buffer) error {
	dev := f.Device()
	var plan device.Plan
	var grads [2]device.Buffer
	plan.Add(f.Dim(), &grads[0], &grads[1])
	arena, err := dev.Allocate(&plan)
	if err != nil {
		return err
	}
	defer arena.Free()
	b := objective.Range(0, 256)
	if n := f.Samples(); n != objective.Endless && n < b.Len() {
		b = objective.Range(0, n)
	}
	var losses [2]float64
	for i, grad := range grads {
		if losses[i], err = f.Evaluate(ctx, x, b, grad); err != nil {
			return err
		}
	}
	dev.Axpy(grads[0], -1, grads[1])
	lossGap, gradGap := math.Abs(losses[0]-losses[1]), dev.Norm(grads[0])
	if _, err := finite(dev, lossGap+gradGap); err != nil {
		return err
	}
	// A sum in another order is still the same answer.
	slack := 64 * roundings * dev.Roundoff()
	if lossGap > slack*math.Abs(losses[1]) || gradGap > slack*dev.Norm(grads[1]) {
		return fmt.Errorf("%w (losses %v and %v, gradients %.2g apart); remove dropout, batch statistics and other hidden state or randomness",
			errTwoAnswers, losses[0], losses[1], gradGap)
	}
	return nil
}

var errTwoAnswers = errors.New("the objective gave two answers for one point and batch")
