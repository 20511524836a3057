package certifier

import (
	"context"
	"fmt"
	"math"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/curvature"
	"github.com/localmin/localmin/internal/numeric"
	"github.com/localmin/localmin/internal/scramble"
	"github.com/localmin/localmin/neon2/oracle"
	"github.com/localmin/localmin/objective"
)

const (
	// A survey takes about surveyShare products, so on that part of a sum it costs one pass.
	surveyShare = 20
	// A long search meets errors up to searchErrors times a survey's. Those of
	// differences also vary by directionErrors from one direction to the next.
	searchErrors, directionErrors = 4, 3
	// sampledNoise·√V puts LeastEpsH within some millions of samples.
	sampledNoise = 1.0 / 400
	// The largest of sensitivityProbes random moves counts, since one can cancel by chance.
	sensitivityProbes = 3
	// termParts gradients give the size of the terms within a factor of about two.
	termParts = 8
	// A saddle that curves by over 1/plainSaddle of ‖H‖ is one that no default may let pass.
	plainSaddle = 4
	// repeatSamples are enough to meet a dropout mask, and cheap. Their sums may differ
	// by repeatSlack roundings, since a sum in another order is still the same answer.
	repeatSamples, repeatSlack = 256, 64 * numeric.Roundings
)

// Survey gives the scales of a problem at one point.
type Survey struct {
	// Curvature estimates ‖H‖.
	Curvature float64
	// GradNoise bounds the rounding error of the gradient's norm.
	GradNoise float64
	// CurvatureNoise bounds the rounding error of a Rayleigh quotient and, for a
	// search that takes no full pass, its sampling error at a practical cost. It
	// sets LeastEpsH; whether a finer EpsH can be met is for the oracle to say.
	CurvatureNoise float64
}

// Stationary is the gradient test: the norm is within eps whatever rounding and sampling did to it.
func (s Survey) Stationary(g Gradient, eps float64) bool {
	return g.Norm+g.SamplingError+s.GradNoise <= eps
}

// LeastEpsH is the finest tolerance on curvature that a default should ask for.
func (s Survey) LeastEpsH() float64 { return curvature.NoiseMargin * s.CurvatureNoise }

// hidesSaddles reports that noise has raised a default epsH until a plain saddle passes:
// the search met one, or epsH exceeds every curvature and those are not mere noise.
func (s Survey) hidesSaddles(epsH float64, f oracle.Finding) bool {
	return f.LambdaMin < -s.Curvature/plainSaddle || s.CurvatureNoise < s.Curvature && s.Curvature < epsH
}

// Widen scales the Survey up to the curvature that a search met, in case its
// subsample missed the few samples that dominate.
func (s *Survey) Widen(f oracle.Finding) {
	if met := max(-f.LambdaMin, f.LambdaMax); met > s.Curvature && s.Curvature > 0 {
		s.GradNoise *= met / s.Curvature
		s.CurvatureNoise *= met / s.Curvature
		s.Curvature = met
	}
}

// SurveyPart measures the problem at x on a subsample, for about one pass.
func (c *Certifier) SurveyPart(ctx context.Context, x device.Buffer, seed uint64) error {
	if err := c.survey(ctx, x, seed, max(c.Hessian.SmallBatch(), c.Hessian.Samples()/surveyShare)); err != nil || c.Curvature != 0 {
		return err
	}
	return c.SurveyAll(ctx, x, seed)
}

// SurveyAll is SurveyPart on every sample of a finite sum.
func (c *Certifier) SurveyAll(ctx context.Context, x device.Buffer, seed uint64) error {
	return c.survey(ctx, x, seed, c.Hessian.Samples())
}

func (c *Certifier) survey(ctx context.Context, x device.Buffer, seed uint64, size int) error {
	h := c.Hessian
	if err := h.MoveTo(ctx, x, 0, seed, curvature.SurveyDraws); err != nil {
		return err
	}
	defer h.Pin()()
	if h.Streaming() {
		size = max(size, curvature.StreamSample)
	}
	b := h.Draw(size)
	seen, uncertainty, err := h.Extremes(ctx, b, curvature.NormSteps)
	if err != nil {
		return err
	}
	s := Survey{Curvature: seen.Norm(), CurvatureNoise: searchErrors * uncertainty}
	if !h.Exact {
		s.CurvatureNoise *= directionErrors
	}

	moved, err := sensitivity(ctx, h, b)
	if err != nil {
		return err
	}
	terms, err := termSize(ctx, h, b)
	s.GradNoise = moved + numeric.Roundings*h.Dev.Roundoff()*terms
	if err == nil && h.Sampled {
		var variance float64
		variance, err = h.Variance(ctx, curvature.RoughVariance, c.Direction)
		s.CurvatureNoise = max(s.CurvatureNoise, math.Sqrt(variance)*sampledNoise)
	}
	if err == nil {
		c.Survey = s
	}
	return err
}

// sensitivity returns how far the gradient moves when each entry of x moves by
// a few roundings. A stable computation gives the exact gradient at such a
// point, and an unstable one shows its noise in the same measurement.
func sensitivity(ctx context.Context, h *curvature.Hessian, b objective.Batch) (float64, error) {
	var shift, change device.Buffer
	defer h.Borrow(&shift, &change)()
	x, moves := make([]float64, h.Dim()), make([]float64, h.Dim())
	if err := h.Dev.Read(x, h.X); err != nil {
		return 0, err
	}
	largest := 0.0
	for range sensitivityProbes {
		seed, unit := h.Rand.Uint64(), numeric.Roundings*h.Dev.Roundoff()
		for i := range moves {
			uniform := scramble.Signed(seed + uint64(i))
			moves[i] = x[i] * unit * (uniform + math.Copysign(0.5, uniform))
		}
		err := h.Dev.Write(shift, moves)
		if err != nil {
			return 0, err
		}
		if h.F.Traits().Nonsmooth && h.Exact { // A difference might straddle a kink.
			err = h.Times(ctx, shift, b, change)
		} else {
			h.Dev.Axpy(shift, 1, h.X)
			err = h.F.Difference(ctx, shift, h.X, b, change)
		}
		if err != nil {
			return 0, err
		}
		largest = max(largest, h.Dev.Norm(change))
	}
	return curvature.Finite(h.Dev, largest)
}

// termSize estimates the root mean square of ‖∇fᵢ‖, the terms that cancel in a
// small gradient, from the gradients of a few parts of b.
func termSize(ctx context.Context, h *curvature.Hessian, b objective.Batch) (float64, error) {
	var whole, part device.Buffer
	defer h.Borrow(&whole, &part)()
	parts, sum := min(termParts, b.Len()), 0.0
	h.Dev.Fill(whole, 0)
	for i := range parts {
		rows := b.Slice(i*b.Len()/parts, (i+1)*b.Len()/parts)
		if err := h.F.Gradient(ctx, h.X, rows, part); err != nil {
			return 0, err
		}
		sum += float64(rows.Len()) * h.Dev.Dot(part, part)
		h.Dev.Axpy(whole, float64(rows.Len())/float64(b.Len()), part)
	}
	mean := h.Dev.Dot(whole, whole)
	variance := max(0, sum-float64(b.Len())*mean) / float64(max(1, parts-1))
	return curvature.Finite(h.Dev, math.Sqrt(mean+variance))
}

// CheckRepeatable refuses an objective that answers one point and batch in two ways.
func (c *Certifier) CheckRepeatable(ctx context.Context, x device.Buffer) (err error) {
	h, dev := c.Hessian, c.Hessian.Dev
	var grads [2]device.Buffer
	defer h.Borrow(&grads[0], &grads[1])()
	b := objective.Range(0, repeatSamples)
	if h.Whole(repeatSamples) {
		b = h.Everything()
	}
	var losses [2]float64
	for i, grad := range grads {
		if losses[i], err = h.F.Evaluate(ctx, x, b, grad); err != nil {
			return err
		}
	}
	dev.Axpy(grads[0], -1, grads[1])
	lossGap, gradGap := math.Abs(losses[0]-losses[1]), dev.Norm(grads[0])
	if _, err := curvature.Finite(dev, lossGap+gradGap); err != nil {
		return err
	}
	slack := repeatSlack * dev.Roundoff()
	if lossGap > slack*math.Abs(losses[1]) || gradGap > slack*dev.Norm(grads[1]) {
		return fmt.Errorf("the objective gave two answers for one point and batch (losses %v and %v, gradients %.2g apart); "+
			"remove dropout, batch statistics and other hidden state or randomness", losses[0], losses[1], gradGap)
	}
	return nil
}
