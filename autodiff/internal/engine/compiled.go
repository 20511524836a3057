package engine

import (
	"context"
	"math"

	"github.com/localmin/localmin/autodiff/internal/ir"
	"github.com/localmin/localmin/autodiff/internal/lower"
	"github.com/localmin/localmin/autodiff/internal/program"
	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/layers"
	"github.com/localmin/localmin/objective"
)

// task is one of the programs of an objective.
type task uint8

const (
	lossOnly task = iota
	lossAndGradient
	gradient
	difference
	hessianProduct
	sampleGradients
	sampleNorms
	moments
	tasks
)

// Compiled runs a graph as programs of device operations.
type Compiled struct {
	common
	model    *lower.Model
	machine  *program.Machine
	programs [tasks]*program.Program
	layers   []layers.Layer
	moments  []*ir.Node
	pin      pin
}

// Compile prepares what an inner step needs. Other programs wait for their first call.
func Compile(dev *device.Device, model *lower.Model, source Source) (*Compiled, error) {
	c, err := newCompiled(dev, model, source)
	if err != nil {
		return nil, err
	}
	for _, t := range []task{gradient, difference} {
		if _, err := c.program(t); err != nil {
			c.Close()
			return nil, err
		}
	}
	c.layers, c.moments = ir.Layers(model.Root, source.OneHot)

	p := c.programs[gradient]
	overhead := max(c.ops().Info().BusyFlops, stepCost*float64(c.dim)+p.FixedCost)
	c.setMinBatch(int(math.Ceil(overhead / max(p.RowCost, 1))))
	return c, nil
}

func newCompiled(dev *device.Device, model *lower.Model, source Source) (c *Compiled, err error) {
	c = &Compiled{model: model, common: common{
		dev: dev, source: source, traits: objective.Traits{Nonsmooth: model.Nonsmooth, Notes: model.Notes},
	}}
	for _, p := range model.Params {
		c.dim += p.Size()
	}
	if c.machine, err = program.NewMachine(dev, source); err != nil {
		return nil, err
	}
	for _, n := range ir.Reachable(model.Root) {
		if n.Op != ir.Input {
			continue
		}
		if err := source.Place(n.Index); err != nil {
			c.Close()
			return nil, err
		}
	}
	return c, nil
}

// Close frees the device's memory.
func (c *Compiled) Close() {
	c.dropCache()
	c.machine.Close()
	c.source.Close()
}

func (c *Compiled) program(t task) (*program.Program, error) {
	if c.programs[t] != nil {
		return c.programs[t], nil
	}
	loss, params := c.model.Root, c.model.Params
	spec := program.Spec{Dim: c.dim}
	switch t {
	case lossOnly:
		spec.Loss = loss
	case lossAndGradient:
		spec.Loss, spec.Vector = loss, ir.Gradient(loss, params)
	case gradient:
		spec.Vector = ir.Gradient(loss, params)
	case difference:
		spec.Vector = ir.Difference(loss, params)
	case hessianProduct:
		spec.Vector = ir.Tangent(ir.Gradient(loss, params))
	case sampleGradients:
		spec.Rows = ir.SampleGradient(loss, params)
	case sampleNorms:
		spec.Rows = []*ir.Node{ir.SquaredNorm(ir.SampleGradient(loss, params))}
	case moments:
		spec.Vector = c.moments
	}
	p, err := c.machine.Compile(spec)
	if err != nil {
		return nil, err
	}
	c.programs[t] = p
	return p, nil
}

func (c *Compiled) run(ctx context.Context, t task, call program.Call) error {
	p, err := c.program(t)
	if err == nil {
		_, err = c.machine.Run(ctx, p, call)
	}
	return err
}

// Evaluate is that of objective.Objective.
func (c *Compiled) Evaluate(ctx context.Context, x device.Buffer, b objective.Batch, grad device.Buffer) (float64, error) {
	t := lossAndGradient
	if grad.Len() == 0 {
		t = lossOnly
	}
	p, err := c.program(t)
	if err != nil {
		return 0, err
	}
	return c.machine.Run(ctx, p, program.Call{X: x, Rows: rowsOf(b), Out: grad})
}

// Gradient is that of objective.Differencer.
func (c *Compiled) Gradient(ctx context.Context, x device.Buffer, b objective.Batch, out device.Buffer) error {
	return c.run(ctx, gradient, program.Call{X: x, Rows: rowsOf(b), Out: out})
}

// Difference is that of objective.Differencer.
func (c *Compiled) Difference(ctx context.Context, x, y device.Buffer, b objective.Batch, out device.Buffer) error {
	return c.run(ctx, difference, program.Call{X: x, Y: y, Rows: rowsOf(b), Out: out})
}

// HessianProduct is that of objective.Curved.
func (c *Compiled) HessianProduct(ctx context.Context, x, v device.Buffer, b objective.Batch, out device.Buffer) error {
	call := program.Call{X: x, V: v, Rows: rowsOf(b), Out: out}
	cached, err := c.useCache(ctx, call)
	if err != nil {
		return err
	}
	if !cached {
		return c.run(ctx, hessianProduct, call)
	}
	call.Cache = c.pin.cache
	_, err = c.machine.Run(ctx, c.pin.product, call)
	return err
}

// SampleGradients is that of objective.PerSample.
func (c *Compiled) SampleGradients(ctx context.Context, x device.Buffer, b objective.Batch, out device.Buffer) error {
	return c.run(ctx, sampleGradients, program.Call{X: x, Rows: rowsOf(b), Out: out})
}

// SampleNorms is that of objective.PerSample.
func (c *Compiled) SampleNorms(ctx context.Context, x device.Buffer, b objective.Batch, out device.Buffer) error {
	return c.run(ctx, sampleNorms, program.Call{X: x, Rows: rowsOf(b), Out: out})
}

// Layers is that of layers.Layered.
func (c *Compiled) Layers() []layers.Layer { return c.layers }

// Moments is that of layers.Layered.
func (c *Compiled) Moments(ctx context.Context, x device.Buffer, b objective.Batch, out device.Buffer) error {
	return c.run(ctx, moments, program.Call{X: x, Rows: rowsOf(b), Out: out})
}
