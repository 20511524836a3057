package engine

import (
	"context"

	"github.com/localmin/localmin/autodiff/internal/ir"
	"github.com/localmin/localmin/autodiff/internal/lower"
	"github.com/localmin/localmin/autodiff/internal/program"
	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/backend"
)

// Predict returns the root of model at x for every sample, one after another.
func Predict(ctx context.Context, dev *device.Device, model *lower.Model, source Source, x []float64) ([]float64, error) {
	c, err := newCompiled(dev, model, source)
	if err != nil {
		return nil, err
	}
	defer c.Close()
	p, err := c.machine.Compile(program.Spec{Dim: c.dim, Rows: []*ir.Node{model.Root}})
	if err != nil {
		return nil, err
	}

	samples, width := source.Samples(), model.Root.Size()
	blockRows := min(max(blockLen/width, 1), samples)
	var plan device.Plan
	var point, block device.Buffer
	plan.Add(len(x), &point)
	plan.Add(blockRows*width, &block)
	arena, err := dev.Allocate(&plan)
	if err != nil {
		return nil, err
	}
	defer arena.Free()
	if err := dev.Write(point, x); err != nil {
		return nil, err
	}

	values := make([]float64, samples*width)
	for done := 0; done < samples; done += blockRows {
		rows := backend.Rows{Start: done, Count: min(blockRows, samples-done)}
		out := block.Slice(0, rows.Count*width)
		if _, err := c.machine.Run(ctx, p, program.Call{X: point, Rows: rows, Out: out}); err != nil {
			return nil, err
		}
		if err := dev.Read(values[done*width:][:out.Len()], out); err != nil {
			return nil, err
		}
	}
	return values, nil
}
