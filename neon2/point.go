package neon2

import (
	"context"
	"fmt"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/curvature"
	"github.com/localmin/localmin/internal/meter"
	"github.com/localmin/localmin/internal/numeric"
	"github.com/localmin/localmin/objective"
)

// point is a user's point on the objective's device, with the means to examine it.
type point struct {
	f             *meter.Meter
	dev           *device.Device
	searcher      *curvature.Searcher
	x, grad, part device.Buffer

	arena   *device.Arena
	release func()
}

func openPoint(f objective.Objective, x []float64, oracle Oracle, gradientsOnly bool) (*point, error) {
	m, release, err := meter.New(f)
	if err != nil {
		return nil, err
	}
	p := &point{f: m, dev: m.Device(), release: release}
	if err = p.place(x); err == nil {
		p.searcher, err = curvature.NewSearcher(m, oracle, gradientsOnly)
	}
	if err != nil {
		p.close()
		return nil, err
	}
	return p, nil
}

func (p *point) place(x []float64) (err error) {
	if len(x) != p.f.Dim() {
		return fmt.Errorf("x has %d values, but the objective's Dim is %d", len(x), p.f.Dim())
	}
	var plan device.Plan
	plan.Add(len(x), &p.x, &p.grad, &p.part)
	if p.arena, err = p.dev.Allocate(&plan); err != nil {
		return err
	}
	if err := p.dev.Write(p.x, x); err != nil {
		return err
	}
	rounded := make([]float64, len(x))
	if err := p.dev.Read(rounded, p.x); err != nil {
		return err
	}
	for i, value := range rounded {
		if !numeric.Finite(value) {
			return fmt.Errorf("x[%d] is %v; every value must be finite in %v", i, x[i], p.dev.DType())
		}
	}
	return nil
}

func (p *point) close() {
	p.searcher.Close()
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
		return 0, 0, fmt.Errorf("%w at x (loss %v, gradient norm %v); check it for overflow%s", ErrNotFinite, loss, norm, curvature.OrUseFloat64(p.dev.DType()))
	}
	return loss, norm, nil
}
