package curvature

import (
	"context"
	"errors"

	"github.com/localmin/localmin/device"
)

// Spectrum returns the Ritz values after that many Lanczos steps at x, in rising
// order, and their weights. A stream is represented by one replayed sample.
func (s *Searcher) Spectrum(ctx context.Context, x device.Buffer, steps int, seed uint64, progress func(float64)) (values, weights []float64, err error) {
	if err := s.begin(ctx, x, 0, seed, spectrumDraws); err != nil {
		return nil, nil, err
	}
	defer s.pin()()
	size := s.f.Samples()
	if s.streaming() {
		size = 4 * streamSample
	}
	b, err := s.sampler.Draw(size)
	if err != nil {
		return nil, nil, err
	}
	k := &s.krylov
	for err = k.start(s.sampler, b); err == nil && k.steps() < steps && !k.exhausted(); {
		if err = k.step(ctx); progress != nil {
			progress(float64(k.steps()) / float64(steps))
		}
	}
	if err != nil {
		return nil, nil, err
	}
	values, weights, ok := k.quadrature()
	if !ok {
		return nil, nil, errors.New("the Ritz values did not converge; try another seed")
	}
	return values, weights, nil
}
