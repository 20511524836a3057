package autodiff

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"gorgonia.org/tensor"

	"github.com/localmin/localmin/autodiff/internal/engine"
	"github.com/localmin/localmin/autodiff/internal/feed"
	"github.com/localmin/localmin/autodiff/internal/lower"
	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/layers"
	"github.com/localmin/localmin/objective"
)

// Objective is the mean of a graph's loss over samples, plus its penalty. Like its
// device, it serves one goroutine at a time.
//
// It has every optional method of package objective. On the tape machine the exact
// Hessian products and per-sample gradients fail, and [objective.As] does not offer them.
type Objective struct {
	engine engine.Engine
	// compiled is engine, or nil on the tape machine.
	compiled *engine.Compiled
	source   engine.Source
	start    []float64
	shapes   []tensor.Shape
	closed   bool
}

// New compiles a graph for dev. data has a *tensor.Dense or a *sparse.Matrix for each
// of Graph.Inputs, with a row for each sample. It must not change until Close: dense
// data is not copied if it is contiguous and in the precision of dev.
func New(dev *device.Device, build Builder, data ...any) (*Objective, error) {
	return open(dev, build, data, func(inputs []feed.Input) (engine.Source, error) {
		if len(data) != len(inputs) {
			return nil, fmt.Errorf("the graph has %d inputs, but data was given for %d", len(inputs), len(data))
		}
		if i := slices.IndexFunc(data, feed.Missing); i >= 0 {
			return nil, fmt.Errorf("the data for input %q is nil", inputs[i].Name)
		}
		return feed.NewTables(dev, inputs, data)
	})
}

// Generator draws one sample. It fills a row, zero at first, for each of
// Graph.Inputs, and takes all its randomness from rng. It must keep neither.
type Generator func(rng *rand.Rand, sample [][]float64)

// NewStream compiles a graph whose samples never run out. Sample i is what draw makes
// of random numbers that depend only on seed and i.
func NewStream(dev *device.Device, build Builder, seed uint64, draw Generator) (*Objective, error) {
	return open(dev, build, nil, func(inputs []feed.Input) (engine.Source, error) {
		if draw == nil {
			return nil, errors.New("the Generator is nil")
		}
		stream := feed.NewStream(inputs, seed, draw)
		return stream, stream.Try()
	})
}

var errNoDevice = errors.New(`the device is nil; open one with device.Open("auto", device.Float32)`)

func open(dev *device.Device, build Builder, data []any, newSource func([]feed.Input) (engine.Source, error)) (_ *Objective, err error) {
	defer guard(&err)
	if dev == nil {
		return nil, errNoDevice
	}
	graphs, err := build.twice()
	if err != nil {
		return nil, err
	}
	g, f := graphs[0], new(Objective)
	if g.Loss == nil {
		return nil, errors.New("Graph.Loss is nil")
	}
	if f.source, err = newSource(inputsOf(g)); err != nil {
		return nil, err
	}
	if f.start, err = startOf(g.Params); err != nil {
		return nil, err
	}
	for _, p := range g.Params {
		f.shapes = append(f.shapes, p.Shape().Clone())
	}
	model, err := lower.Loss(graphs, sparseInputs(g, data))
	if err != nil {
		return nil, err
	}
	if model.Unsupported != "" {
		f.engine, err = engine.NewTaped(dev, model, f.source, build.at, g.Params, f.start)
	} else {
		f.compiled, err = engine.Compile(dev, model, f.source)
		f.engine = f.compiled
	}
	if err != nil {
		return nil, err
	}
	return f, nil
}

// Close frees all but the device. A second Close does nothing.
func (f *Objective) Close() error {
	if !f.closed {
		f.closed = true
		f.engine.Close()
	}
	return nil
}

// Device returns the device that f computes on.
func (f *Objective) Device() *device.Device { return f.engine.Device() }

// Dim returns the number of parameters.
func (f *Objective) Dim() int { return len(f.start) }

// Samples returns the number of rows of data, or objective.Endless.
func (f *Objective) Samples() int { return f.source.Samples() }

// Traits says whether the graph has kinks, what batch is worth a call, and in its
// notes whether the graph runs on the tape machine.
func (f *Objective) Traits() objective.Traits { return f.engine.Traits() }

// Fingerprint identifies the data.
func (f *Objective) Fingerprint(first int) uint64 { return f.source.Fingerprint(first) }

// Unwrap lets objective.As see which optional methods work. Call those of f, which
// check their arguments.
func (f *Objective) Unwrap() objective.Objective { return f.engine }

// Layered tells this module's solvers of the graph's weight matrices, and is nil on
// the tape machine. Its result is not for other callers, and may change.
func (f *Objective) Layered() layers.Layered {
	if f.compiled == nil {
		return nil
	}
	return f.compiled
}

// check examines a batch, an output of the given length, and the vectors read.
func (f *Objective) check(b objective.Batch, out device.Buffer, length int, vectors ...device.Buffer) error {
	if f.closed {
		return errors.New("autodiff: the objective is closed")
	}
	if err := b.Validate(f.Samples()); err != nil {
		return fmt.Errorf("autodiff: %w", err)
	}
	dtype := f.Device().DType()
	if out.Len() != length || length > 0 && out.DType() != dtype {
		return fmt.Errorf("autodiff: the output has %d %v values; it needs %d %v values", out.Len(), out.DType(), length, dtype)
	}
	for _, v := range vectors {
		if v.Len() != f.Dim() || v.DType() != dtype {
			return fmt.Errorf("autodiff: a vector has %d %v values; it needs %d %v values", v.Len(), v.DType(), f.Dim(), dtype)
		}
		if length > 0 && (startsWithin(out, v) || startsWithin(v, out)) {
			return errors.New("autodiff: the output overlaps an input; give it memory of its own")
		}
	}
	return nil
}

func startsWithin(inner, outer device.Buffer) bool {
	_, distance, ok := backend.Span(outer, inner)
	return ok && distance < outer.Len()
}

// checkCompiled is check for the methods that the tape machine lacks.
func (f *Objective) checkCompiled(b objective.Batch, out device.Buffer, length int, vectors ...device.Buffer) error {
	if f.compiled == nil {
		return fmt.Errorf("autodiff: only losses and gradients are available: %s", f.Traits().Notes[0])
	}
	return f.check(b, out, length, vectors...)
}

// Evaluate returns the mean loss over b and, unless grad is empty, writes the gradient.
func (f *Objective) Evaluate(ctx context.Context, x device.Buffer, b objective.Batch, grad device.Buffer) (float64, error) {
	length := f.Dim()
	if grad.Len() == 0 {
		length = 0
	}
	if err := f.check(b, grad, length, x); err != nil {
		return 0, err
	}
	return f.engine.Evaluate(ctx, x, b, grad)
}

// Gradient writes the mean gradient over b, without waiting for the device.
func (f *Objective) Gradient(ctx context.Context, x device.Buffer, b objective.Batch, out device.Buffer) error {
	if err := f.check(b, out, f.Dim(), x); err != nil {
		return err
	}
	return f.engine.Gradient(ctx, x, b, out)
}

// Difference writes the mean gradient over b at x minus that at y, reading the batch once.
func (f *Objective) Difference(ctx context.Context, x, y device.Buffer, b objective.Batch, out device.Buffer) error {
	if err := f.check(b, out, f.Dim(), x, y); err != nil {
		return err
	}
	return f.engine.Difference(ctx, x, y, b, out)
}

// HessianProduct writes the exact product of v with the mean Hessian over b.
func (f *Objective) HessianProduct(ctx context.Context, x, v device.Buffer, b objective.Batch, out device.Buffer) error {
	if err := f.checkCompiled(b, out, f.Dim(), x, v); err != nil {
		return err
	}
	return f.compiled.HessianProduct(ctx, x, v, b, out)
}

// Pin promises that x stays unchanged until Unpin. Hessian products over all the
// data then keep the dearest values of their forward pass, in at most a quarter of
// the data's size or 48 MiB, whichever is more.
func (f *Objective) Pin(x device.Buffer) {
	if f.compiled != nil {
		f.compiled.Pin(x)
	}
}

// Unpin ends the promise of Pin.
func (f *Objective) Unpin() {
	if f.compiled != nil {
		f.compiled.Unpin()
	}
}

// SampleGradients writes each sample's gradient, with the penalty's, to a row of out.
func (f *Objective) SampleGradients(ctx context.Context, x device.Buffer, b objective.Batch, out device.Buffer) error {
	if err := f.checkCompiled(b, out, b.Len()*f.Dim(), x); err != nil {
		return err
	}
	return f.compiled.SampleGradients(ctx, x, b, out)
}

// SampleNorms writes the squared norms of those rows, without storing them.
func (f *Objective) SampleNorms(ctx context.Context, x device.Buffer, b objective.Batch, out device.Buffer) error {
	if err := f.checkCompiled(b, out, b.Len(), x); err != nil {
		return err
	}
	return f.compiled.SampleNorms(ctx, x, b, out)
}
