package neon2

import (
	"context"
	"fmt"
	"math"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/advice"
	"github.com/localmin/localmin/internal/certifier"
	"github.com/localmin/localmin/internal/curvature"
	"github.com/localmin/localmin/internal/meter"
	"github.com/localmin/localmin/internal/numeric"
	"github.com/localmin/localmin/internal/sampling"
	"github.com/localmin/localmin/objective"
)

// point is a user's point on the objective's device, with the means to examine it.
type point struct {
	f             *meter.Meter
	dev           *device.Device
	certifier     *certifier.Certifier
	x, grad, part device.Buffer

	arena   *device.Arena
	release func()
}

func openPoint(f objective.Objective, x []float64, opts Options) (*point, error) {
	m, release, err := meter.New(f)
	if err != nil {
		return nil, err
	}
	p := &point{f: m, dev: m.Device(), release: release}
	var plan device.Plan
	p.certifier = certifier.New(m, certifier.Config{
		Eps: opts.Eps, EpsH: opts.EpsH, BuiltIn: opts.Oracle, Outside: opts.Finder,
		Sampled: opts.Oracle == Online, GradientsOnly: opts.GradientsOnly,
	}, &plan)
	if _, err = opts.Oracle.parseFor(m.Samples()); err == nil {
		err = p.place(x, &plan)
	}
	if err != nil {
		p.close()
		return nil, err
	}
	return p, nil
}

func (p *point) place(x []float64, plan *device.Plan) (err error) {
	if len(x) != p.f.Dim() {
		return fmt.Errorf("x has %d values, but the objective's Dim is %d", len(x), p.f.Dim())
	}
	for i, value := range x {
		if !numeric.Finite(value) || p.dev.DType() == device.Float32 && !numeric.Finite(float64(float32(value))) {
			return fmt.Errorf("x[%d] is %v; every value must be finite in %v", i, value, p.dev.DType())
		}
	}
	plan.Add(len(x), &p.x, &p.grad, &p.part)
	if p.arena, err = p.dev.Allocate(plan); err != nil {
		return err
	}
	return p.dev.Write(p.x, x)
}

func (p *point) close() {
	p.certifier.Close()
	p.arena.Free()
	p.release()
}

// evaluate returns the loss and the gradient's norm on b, and leaves the gradient in grad.
func (p *point) evaluate(ctx context.Context, b objective.Batch, grad device.Buffer) (loss, norm float64, err error) {
	if loss, err = p.f.Evaluate(ctx, p.x, b, grad); err != nil {
		return 0, 0, err
	}
	norm = p.dev.Norm(grad)
	if err := p.dev.Err(); err != nil {
		return 0, 0, err
	}
	if !numeric.Finite(loss) || !numeric.Finite(norm) {
		return 0, 0, advice.Errorf("%w at x (loss %v, gradient norm %v); check it for overflow%v", ErrNotFinite, loss, norm, curvature.InFloat32(p.dev, ", or use %s"))
	}
	return loss, norm, nil
}

// slope is a measurement of the loss and its gradient.
type slope struct {
	certifier.Gradient
	loss    float64
	samples int // of a stream
}

func (p *point) streaming() bool { return p.f.Samples() == objective.Endless }

const (
	// A stream's gradient is the mean of streamParts parts, whose spread gives its error
	// within a tenth. Each starts at firstPart samples, to be near Gaussian.
	streamParts, firstPart = 64, 256
	// sampleGrowth times the samples halve the error.
	sampleGrowth = 4
)

// measure takes the gradient of a finite sum, or estimates that of a stream from
// parts of the given size, with a bound on its error that fails with probability failure.
func (p *point) measure(ctx context.Context, sampler *sampling.Sampler, size int, failure float64) (slope, error) {
	if !p.streaming() {
		loss, norm, err := p.evaluate(ctx, objective.Range(0, p.f.Samples()), p.grad)
		return slope{loss: loss, Gradient: certifier.Gradient{Norm: norm}}, err
	}
	s, squares := slope{samples: streamParts * size}, 0.0
	p.dev.Fill(p.grad, 0)
	for i := range streamParts {
		loss, _, err := p.evaluate(ctx, sampler.Draw(size), p.part)
		if err != nil {
			return slope{}, err
		}
		// Welford's update, which does not cancel when the parts agree.
		share := 1 / float64(i+1)
		s.loss += share * (loss - s.loss)
		p.dev.Axpy(p.part, -1, p.grad)
		p.dev.Axpy(p.grad, share, p.part)
		squares += (1 - share) * p.dev.Dot(p.part, p.part)
	}
	s.Norm = p.dev.Norm(p.grad)
	s.SamplingError = math.Sqrt(squares/(streamParts-1)/streamParts) * certifier.GaussianBound(failure)
	return s, p.dev.Err()
}

// settle draws ever more of a stream until its gradient is clearly on one side
// of eps, or the sample limit is near. Each round has half the last one's failure.
func (p *point) settle(ctx context.Context, sampler *sampling.Sampler, s slope, eps, failure float64) (slope, error) {
	for s.SamplingError > 0 && math.Abs(s.Norm-eps) < s.SamplingError && sampleGrowth*s.samples <= curvature.SampleLimit/4 {
		if s.samplesFor(eps) > curvature.SampleLimit {
			break
		}
		failure /= 2
		var err error
		if s, err = p.measure(ctx, sampler, sampleGrowth*s.samples/streamParts, failure); err != nil {
			return slope{}, err
		}
	}
	return s, nil
}

// samplesFor estimates the samples that bring the sampling error down to eps/2.
func (s slope) samplesFor(eps float64) float64 {
	excess := 2 * s.SamplingError / eps
	return float64(s.samples) * excess * excess
}
