package engine

import (
	"context"
	"errors"
	"fmt"

	"gonum.org/v1/gonum/floats"
	"gorgonia.org/gorgonia"

	"github.com/localmin/localmin/autodiff/internal/lower"
	"github.com/localmin/localmin/autodiff/internal/tape"
	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/objective"
)

// Build makes the user's graph for a batch size.
type Build func(batch int) (lower.Graph, error)

// taped runs a graph on the host, whatever the device.
type taped struct {
	common
	machine      tape.Machine
	x, grad, atY []float64
}

// NewTaped returns an Engine on the tape machine, once the graph has passed its
// checks near start. Its first note says why it is there.
func NewTaped(dev *device.Device, model *lower.Model, source Source, build Build, params []*gorgonia.Node, start []float64) (Engine, error) {
	why := fmt.Sprintf("the operation %q cannot be compiled, so the graph runs on Gorgonia's tape machine", model.Unsupported)
	dim := len(start)
	t := &taped{
		common: common{dev: dev, source: source, dim: dim, traits: objective.Traits{
			Nonsmooth: model.Nonsmooth,
			Notes:     append([]string{why + ": slowly, on the CPU and without exact Hessian products"}, model.Notes...),
		}},
		machine: tape.Machine{Build: build, Sample: source.Sample},
		x:       make([]float64, dim), grad: make([]float64, dim), atY: make([]float64, dim),
	}
	t.setMinBatch(tapeBatch)
	err := errors.New("it is Float32 but the device is Float64; build it in Float64")
	if params[0].Dtype() == gorgonia.Float64 || dev.DType() == device.Float32 {
		err = t.machine.VerifyLoss(start, params, source.Samples())
	}
	if err != nil {
		t.Close()
		return nil, fmt.Errorf("%s, where %w", why, err)
	}
	return t, nil
}

func (t *taped) Close() { t.machine.Close() }

func (t *taped) evaluate(ctx context.Context, x device.Buffer, b objective.Batch, grad []float64) (float64, error) {
	if err := t.dev.Read(t.x, x); err != nil {
		return 0, err
	}
	return t.machine.Evaluate(ctx, t.x, rowsOf(b), grad)
}

func (t *taped) Evaluate(ctx context.Context, x device.Buffer, b objective.Batch, grad device.Buffer) (float64, error) {
	loss, err := t.evaluate(ctx, x, b, t.grad)
	if err != nil || grad.Len() == 0 {
		return loss, err
	}
	return loss, t.dev.Write(grad, t.grad)
}

func (t *taped) Gradient(ctx context.Context, x device.Buffer, b objective.Batch, out device.Buffer) error {
	_, err := t.Evaluate(ctx, x, b, out)
	return err
}

func (t *taped) Difference(ctx context.Context, x, y device.Buffer, b objective.Batch, out device.Buffer) error {
	if _, err := t.evaluate(ctx, x, b, t.grad); err != nil {
		return err
	}
	if _, err := t.evaluate(ctx, y, b, t.atY); err != nil {
		return err
	}
	floats.Sub(t.grad, t.atY)
	return t.dev.Write(out, t.grad)
}

// PredictTaped is Predict on the tape machine.
func PredictTaped(ctx context.Context, source Source, build Build, params []*gorgonia.Node, x []float64) ([]float64, error) {
	machine := tape.Machine{Build: build, Sample: source.Sample}
	defer machine.Close()
	if err := machine.VerifyOutput(x, params, source.Samples()); err != nil {
		return nil, err
	}
	return machine.Predict(ctx, x, backend.Rows{Count: source.Samples()})
}
