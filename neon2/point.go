package neon2

import (
	"context"
	"fmt"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/advice"
	"github.com/localmin/localmin/internal/certifier"
	"github.com/localmin/localmin/internal/curvature"
	"github.com/localmin/localmin/internal/meter"
	"github.com/localmin/localmin/internal/numeric"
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
	plan.Add(len(x), &p.x, &p.grad, &p.part)
	if p.arena, err = p.dev.Allocate(plan); err != nil {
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
