package snvrg

import (
	"cmp"
	"context"
	"math"

	"github.com/localmin/localmin/internal/certifier"
	"github.com/localmin/localmin/internal/numeric"
	"github.com/localmin/localmin/method"
	"github.com/localmin/localmin/snvrg/internal/auto"
)

const (
	// An anchor of anchorFactor·σ²/‖g‖² samples has noise of about a third of the gradient.
	anchorFactor = 8
	// One noisy ‖g‖ cannot be trusted further, so a round multiplies an anchor by at most anchorGrowth.
	anchorGrowth = 4
	// The default ε of a stream is one that this many samples, some seconds of work, can confirm.
	practicalSamples = 1 << 20
	// An anchor never grows past this, so that a round ends and a stall is seen. A test
	// is rare, and may take more.
	largestAnchor = 1 << 26
	largestTest   = 16 * largestAnchor
	// A test takes at least so many samples, for its error to be near Gaussian.
	smallestTest = 4096
	// Samples for σ²: a few, or 1/steeringShare of the anchor, to steer by, and more for a certificate.
	steeringSamples, steeringShare, confirmingSamples = 256, 16, 1 << 14
)

// stream estimates a stream's gradient on an anchor of B₀ fresh samples.
type stream struct {
	run         *method.Run
	test        *gradientTest
	failureProb float64
	// fixedSize is the B₀ of the schedule. Zero lets it grow as the gradient shrinks.
	fixedSize int

	size          int     // the current B₀
	variance      float64 // σ², of per-sample gradients
	confirmations int
}

// drawAnchor draws as many samples as the gradient calls for, up to what the test against ε/2 needs.
func (s *stream) drawAnchor(ctx context.Context) error {
	variance, err := s.measureVariance(ctx, max(steeringSamples, s.size/steeringShare))
	if err != nil {
		return err
	}
	if numeric.Finite(variance) {
		s.variance = variance
	}
	s.test.setTolerances()
	wanted := anchorFactor * s.variance / math.Pow(max(s.run.At.GradNorm, s.run.Eps/2), 2)
	if wanted > largestAnchor && s.beyondSampling() {
		s.test.watch.stuck = true
	}
	s.draw(int(min(wanted, anchorGrowth*float64(s.size), largestAnchor)))
	return nil
}

func (s *stream) draw(size int) {
	s.size = cmp.Or(s.fixedSize, max(size, auto.FirstAnchor(s.run.F)))
	s.run.Anchor = s.run.Sampler.Draw(s.size)
}

func (s *stream) measureVariance(ctx context.Context, samples int) (float64, error) {
	return s.run.F.Variance(ctx, s.run.At.X, s.run.Sampler.Draw(min(samples, confirmingSamples)))
}

// estimate measures the gradient on the anchor, and tests it against ε/2.
func (s *stream) estimate(ctx context.Context) (gradient, error) {
	if err := s.run.MoveTo(ctx, s.run.At.X); err != nil {
		return gradient{}, err
	}
	g, err := s.test.against(ctx, 0.5, s.run.Anchor)
	if err != nil || !g.small {
		return g, err
	}
	return s.confirm(ctx)
}

// confirm gives the gradient test its confidence. The run stops at the first anchor
// that passes, which favours a lucky one, so the test is repeated on fresh samples,
// enough that its error is under ε/2.
func (s *stream) confirm(ctx context.Context) (g gradient, err error) {
	s.confirmations++
	run, z := s.run, s.confidence(s.confirmations)
	variance, err := s.measureVariance(ctx, max(anchorGrowth*s.size, smallestTest))
	ratio := 2 * z / run.Eps
	needed := variance * (ratio * ratio)
	if err != nil || !(needed < largestTest) {
		return g, err
	}
	run.Anchor = run.Sampler.Draw(max(int(needed)+1, smallestTest))
	if err := run.MoveTo(ctx, run.At.X); err != nil {
		return g, err
	}
	g.Norm, g.SamplingError, g.anchor = run.At.GradNorm, z*math.Sqrt(variance/float64(run.Anchor.Len())), run.Anchor
	g.small = s.test.certifier.Stationary(g.Gradient, run.Eps)
	return g, nil
}

// confidence returns the standard errors that the given confirmation allows for.
func (s *stream) confidence(call int) float64 {
	return certifier.GaussianBound(failureShare(s.run, s.failureProb, call))
}

// practicalEps is the least default ε. It is zero for a finite sum, which has no variance measured.
func (s *stream) practicalEps() float64 {
	return 2 * s.confidence(1) * math.Sqrt(s.variance/practicalSamples)
}

// finestEps is the least ε that the next gradient test could confirm.
func (s *stream) finestEps() float64 {
	return 2 * s.confidence(s.confirmations+1) * math.Sqrt(s.variance/largestTest)
}

// beyondSampling reports that the anchor can grow no more, and no test could confirm ε.
func (s *stream) beyondSampling() bool { return s.size >= largestAnchor && s.run.Eps < s.finestEps() }
