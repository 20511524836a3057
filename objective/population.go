package objective

import (
	"context"
	"math/bits"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/scramble"
)

// Population returns the stream that draws the samples of f independently and
// with replacement. Its expectation is f's mean, and solving it takes no full
// pass. A stream is returned as it is.
func Population(f Objective) Objective {
	if f == nil || f.Samples() == Endless {
		return f
	}
	return &population{finite: f}
}

type population struct {
	finite Objective
	rows   []int
}

func (p *population) Unwrap() Objective      { return p.finite }
func (p *population) Device() *device.Device { return p.finite.Device() }
func (p *population) Dim() int               { return p.finite.Dim() }
func (p *population) Samples() int           { return Endless }
func (p *population) Traits() Traits         { return TraitsOf(p.finite) }

// draw returns the rows that the stream's samples b stand for.
func (p *population) draw(b Batch) Batch {
	p.rows = p.rows[:0]
	n := uint64(p.finite.Samples())
	for i := range b.Len() {
		row, _ := bits.Mul64(scramble.Mix(uint64(b.At(i))), n)
		p.rows = append(p.rows, int(row))
	}
	return List(p.rows)
}

// mean averages call, which writes a mean to its buffer and may return another,
// over the rows that b stands for.
func (p *population) mean(b Batch, out device.Buffer, call func(Batch, device.Buffer) (float64, error)) (float64, error) {
	if err := b.Validate(Endless); err != nil {
		return 0, err
	}
	if b.Len() <= drawLimit {
		return call(p.draw(b), out)
	}
	dev := p.Device()
	part, err := dev.Alloc(out.Len())
	if err != nil {
		return 0, err
	}
	defer dev.Free(part)
	dev.Fill(out, 0)
	total := 0.0
	for lo := 0; lo < b.Len(); lo += drawLimit {
		rows := p.draw(b.Slice(lo, min(lo+drawLimit, b.Len())))
		value, err := call(rows, part)
		if err != nil {
			return 0, err
		}
		share := float64(rows.Len()) / float64(b.Len())
		total += share * value
		dev.Axpy(out, share, part)
	}
	return total, nil
}

func (p *population) Evaluate(ctx context.Context, x device.Buffer, b Batch, grad device.Buffer) (float64, error) {
	return p.mean(b, grad, func(rows Batch, out device.Buffer) (float64, error) {
		return p.finite.Evaluate(ctx, x, rows, out)
	})
}

func (p *population) Gradient(ctx context.Context, x device.Buffer, b Batch, out device.Buffer) error {
	_, err := p.mean(b, out, func(rows Batch, out device.Buffer) (float64, error) {
		return 0, p.finite.(Differencer).Gradient(ctx, x, rows, out)
	})
	return err
}

func (p *population) Difference(ctx context.Context, x, y device.Buffer, b Batch, out device.Buffer) error {
	_, err := p.mean(b, out, func(rows Batch, out device.Buffer) (float64, error) {
		return 0, p.finite.(Differencer).Difference(ctx, x, y, rows, out)
	})
	return err
}

func (p *population) HessianProduct(ctx context.Context, x, v device.Buffer, b Batch, out device.Buffer) error {
	_, err := p.mean(b, out, func(rows Batch, out device.Buffer) (float64, error) {
		return 0, p.finite.(Curved).HessianProduct(ctx, x, v, rows, out)
	})
	return err
}

func (p *population) SampleGradients(ctx context.Context, x device.Buffer, b Batch, out device.Buffer) error {
	return p.finite.(PerSample).SampleGradients(ctx, x, p.draw(b), out)
}

func (p *population) SampleNorms(ctx context.Context, x device.Buffer, b Batch, out device.Buffer) error {
	return p.finite.(PerSample).SampleNorms(ctx, x, p.draw(b), out)
}

func (p *population) Fingerprint(first int) uint64 {
	return p.finite.(Fingerprinter).Fingerprint(first)
}
