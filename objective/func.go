package objective

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime/debug"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/scramble"
)

// Func is a finite sum written as plain Go functions. They run on the calling
// goroutine in float64, whatever the device, and must not change or keep x. A
// panic in one of them becomes an error.
type Func struct {
	// Dim is the number of parameters and Samples the number of functions.
	Dim, Samples int
	// Loss returns fᵢ(x) and writes ∇fᵢ(x) to grad, which arrives zeroed.
	Loss func(x []float64, i int, grad []float64) float64
	// Batch replaces Loss when a batch is cheaper than its samples, or can fail. It
	// returns the sum of fᵢ(x) over samples, and adds each ∇fᵢ(x) to grad.
	Batch func(x []float64, samples []int, grad []float64) (float64, error)
	// HessianProduct is optional. It writes ∇²fᵢ(x)·v to out, which arrives zeroed.
	HessianProduct func(x, v []float64, i int, out []float64)
	// Nonsmooth says that the functions have kinks.
	Nonsmooth bool
}

// FromFunc returns the objective that f describes.
func FromFunc(dev *device.Device, f Func) (Objective, error) {
	switch {
	case dev == nil:
		return nil, errors.New("objective: the device is nil; open one with device.Open")
	case f.Dim < 1:
		return nil, fmt.Errorf("objective: Dim is %d; it must be at least 1", f.Dim)
	case f.Samples < 1 && f.Samples != Endless:
		return nil, fmt.Errorf("objective: Samples is %d; it must be at least 1", f.Samples)
	case (f.Loss == nil) == (f.Batch == nil):
		return nil, errors.New("objective: set exactly one of Loss and Batch")
	}
	plain := &funcObjective{dev: dev, f: f}
	if f.HessianProduct != nil {
		return curvedFunc{plain}, nil
	}
	return plain, nil
}

// Stream is an expectation written as a plain Go function.
type Stream struct {
	// Dim is the number of parameters.
	Dim int
	// Loss draws one sample from random and from nothing else, returns its loss at
	// x, and writes its gradient to grad, which arrives zeroed. To replay a sample
	// at another point, the solver passes random in the same state.
	Loss func(x []float64, random *rand.Rand, grad []float64) float64
	// Nonsmooth says that the loss has kinks.
	Nonsmooth bool
}

// FromStream returns the objective that s describes. Its Samples are Endless.
func FromStream(dev *device.Device, s Stream) (Objective, error) {
	if s.Loss == nil {
		return nil, errors.New("objective: Loss is nil")
	}
	source := new(rand.PCG)
	random := rand.New(source)
	return FromFunc(dev, Func{
		Dim: s.Dim, Samples: Endless, Nonsmooth: s.Nonsmooth,
		Loss: func(x []float64, i int, grad []float64) float64 {
			source.Seed(scramble.Mix(uint64(i)), scramble.Mix(^uint64(i)))
			return s.Loss(x, random, grad)
		},
	})
}

type funcObjective struct {
	dev          *device.Device
	f            Func
	x, v, sum    []float64
	term         []float64
	batchSamples []int
}

func (o *funcObjective) Device() *device.Device { return o.dev }
func (o *funcObjective) Dim() int               { return o.f.Dim }
func (o *funcObjective) Samples() int           { return o.f.Samples }
func (o *funcObjective) Traits() Traits         { return Traits{Nonsmooth: o.f.Nonsmooth} }

func (o *funcObjective) Evaluate(ctx context.Context, x device.Buffer, b Batch, grad device.Buffer) (float64, error) {
	total, stride := 0.0, 1
	if o.f.Batch != nil {
		stride = batchLimit
	}
	err := o.mean(ctx, x, b, grad, stride, func(part Batch) error {
		if o.f.Batch == nil {
			total += o.f.Loss(o.x, part.At(0), o.term)
			return nil
		}
		o.batchSamples = o.batchSamples[:0]
		for i := range part.Len() {
			o.batchSamples = append(o.batchSamples, part.At(i))
		}
		loss, err := o.f.Batch(o.x, o.batchSamples, o.term)
		total += loss
		return err
	})
	return total / float64(b.Len()), err
}

// mean calls fill on each part of b, and writes the mean of what it leaves in o.term.
func (o *funcObjective) mean(ctx context.Context, x device.Buffer, b Batch, out device.Buffer, stride int, fill func(Batch) error) (err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("the objective's function panicked (Dim is %d, Samples %d): %v\n%s", o.f.Dim, o.f.Samples, p, debug.Stack())
		}
	}()
	if err := b.Validate(o.f.Samples); err != nil {
		return err
	}
	if x.Len() != o.f.Dim {
		return fmt.Errorf("x has %d values, but Dim is %d", x.Len(), o.f.Dim)
	}
	if o.x == nil {
		o.x, o.sum, o.term = make([]float64, o.f.Dim), make([]float64, o.f.Dim), make([]float64, o.f.Dim)
	}
	if err := o.dev.Read(o.x, x); err != nil {
		return err
	}
	clear(o.sum)
	for lo := 0; lo < b.Len(); lo += stride {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		clear(o.term)
		if err := fill(b.Slice(lo, min(lo+stride, b.Len()))); err != nil {
			return err
		}
		for j, t := range o.term {
			o.sum[j] += t
		}
	}
	if out.Len() == 0 {
		return nil
	}
	for j := range o.sum {
		o.sum[j] /= float64(b.Len())
	}
	return o.dev.Write(out, o.sum)
}

type curvedFunc struct{ *funcObjective }

func (o curvedFunc) HessianProduct(ctx context.Context, x, v device.Buffer, b Batch, out device.Buffer) error {
	if v.Len() != o.f.Dim {
		return fmt.Errorf("v has %d values, but Dim is %d", v.Len(), o.f.Dim)
	}
	if o.v == nil {
		o.v = make([]float64, o.f.Dim)
	}
	if err := o.dev.Read(o.v, v); err != nil {
		return err
	}
	return o.mean(ctx, x, b, out, 1, func(part Batch) error {
		o.f.HessianProduct(o.x, o.v, part.At(0), o.term)
		return nil
	})
}
