package mpi

import (
	"context"
	"errors"
	"fmt"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/layers"
	"github.com/localmin/localmin/internal/meter"
	"github.com/localmin/localmin/objective"
)

// call is one evaluation. y is the second point of a difference, or a product's vector.
type call struct {
	kind  kind
	x, y  device.Buffer
	batch objective.Batch
	out   device.Buffer
}

// perSample returns how many numbers each sample gives, or 0 if the result is a mean.
func (k kind) perSample(dim int) int {
	switch k {
	case sampleNorms:
		return 1
	case sampleGradients:
		return dim
	}
	return 0
}

// check does not leave it to the local objective, which may get no part of the batch.
func (c call) check(whole *shard) error {
	if err := c.batch.Validate(whole.Samples); err != nil {
		return fmt.Errorf("mpi: %w", err)
	}
	second, out, able := 0, whole.Dim, true
	switch c.kind {
	case loss:
		out = 0
	case difference:
		second = whole.Dim
	case product:
		second, able = whole.Dim, whole.Offers[curved]
	case sampleGradients, sampleNorms:
		out, able = c.batch.Len()*c.kind.perSample(whole.Dim), whole.Offers[perSample]
	case moments:
		out, able = 0, len(whole.Layers) > 0
		for _, l := range whole.Layers {
			out += l.MomentsLen()
		}
	}
	if !able {
		return fmt.Errorf("mpi: some rank's objective has no method for %v; ask objective.As first", c.kind)
	}
	fit := func(name string, b device.Buffer, length int) error {
		if b.Len() == length && (length == 0 || b.DType() == whole.DType) {
			return nil
		}
		return fmt.Errorf("mpi: %s has %d %v values; it needs %d %v values", name, b.Len(), b.DType(), length, whole.DType)
	}
	return errors.Join(fit("x", c.x, whole.Dim), fit("the second vector", c.y, second), fit("the output", c.out, out))
}

// on makes the call on one rank's objective.
func (c call) on(ctx context.Context, f *meter.Meter) (meanLoss float64, err error) {
	switch c.kind {
	case gradient:
		return 0, f.Gradient(ctx, c.x, c.batch, c.out)
	case difference:
		return 0, f.Difference(ctx, c.x, c.y, c.batch, c.out)
	case product:
		return 0, f.HessianProduct(ctx, c.x, c.y, c.batch, c.out)
	case sampleGradients:
		return 0, f.Objective.(objective.PerSample).SampleGradients(ctx, c.x, c.batch, c.out)
	case sampleNorms:
		return 0, f.Objective.(objective.PerSample).SampleNorms(ctx, c.x, c.batch, c.out)
	case moments:
		layered, _ := layers.Of(f.Objective)
		return 0, layered.Moments(ctx, c.x, c.batch, c.out)
	}
	return f.Evaluate(ctx, c.x, c.batch, c.out)
}
