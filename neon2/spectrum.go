package neon2

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/localmin/localmin/internal/curvature"
	"github.com/localmin/localmin/objective"
)

const (
	// maxSpectrumSteps bounds the dense eigenproblem behind a spectrum.
	maxSpectrumSteps = 2000
	// A stream is represented by one replayed sample, with half the noise of the least.
	spectrumSample = 4 * curvature.StreamSample
)

// Spectrum sketches the eigenvalues of the Hessian at x with that many Hessian
// products; zero means 64. It returns Ritz values in rising order, and for each
// an estimate of the share of eigenvalues near it. The shares sum to 1. Of opts
// it uses Seed, GradientsOnly and Progress.
func Spectrum(ctx context.Context, f objective.Objective, x []float64, steps int, opts Options) (values, weights []float64, err error) {
	if steps < 0 || steps > maxSpectrumSteps {
		return nil, nil, fmt.Errorf("neon2: steps is %d; it must be from 0 to %d", steps, maxSpectrumSteps)
	}
	p, err := openPoint(f, x, Options{GradientsOnly: opts.GradientsOnly})
	if err != nil {
		return nil, nil, fmt.Errorf("neon2: %w", err)
	}
	defer p.close()
	if values, weights, err = p.spectrum(ctx, cmp.Or(steps, thoroughSteps), opts); err != nil {
		return nil, nil, fmt.Errorf("neon2: %w", err)
	}
	return values, weights, nil
}

func (p *point) spectrum(ctx context.Context, steps int, opts Options) (values, weights []float64, err error) {
	h := p.certifier.Hessian
	if err := h.MoveTo(ctx, p.x, 0, opts.Seed, curvature.SpectrumDraws); err != nil {
		return nil, nil, err
	}
	defer h.Pin()()
	size := h.Samples()
	if h.Streaming() {
		size = spectrumSample
	}
	k := curvature.NewLanczos(h)
	defer k.Close()
	for k.Start(h.Draw(size)); err == nil && k.Steps() < steps && !k.Exhausted(); {
		if err = k.Step(ctx); opts.Progress != nil {
			opts.Progress(float64(k.Steps()) / float64(steps))
		}
	}
	if err != nil {
		return nil, nil, err
	}
	values, weights, ok := k.Quadrature()
	if !ok {
		return nil, nil, errors.New("the Ritz values did not converge; try another seed")
	}
	return values, weights, nil
}
