// Package objective says what a solver needs from a problem: the mean F of many
// functions fᵢ, evaluated on batches.
//
// Most programs get an [Objective] from [FromFunc], from a Gorgonia graph
// (package autodiff) or from a built-in model (package models). To write one
// directly, implement Objective; the other interfaces here are optional, and
// make a run faster or its certificate sharper.
//
// Every method returns means over its batch. The same point and batch must give
// the same answer. A method that can take long returns context.Cause(ctx) soon
// after ctx ends. An output never overlaps an input.
package objective

import (
	"context"
	"reflect"
	"slices"

	"github.com/localmin/localmin/device"
)

// Endless is the number of samples of a stream. Sample i of a stream is a fresh
// independent draw for each new i ≥ 0, and the same draw whenever i comes again,
// so that one batch can be replayed at two points.
const Endless = -1

// Objective is a finite sum or a stream.
type Objective interface {
	// Device returns the device that holds the buffers passed to the other methods.
	Device() *device.Device
	// Dim returns the number of parameters.
	Dim() int
	// Samples returns the number of functions in the sum, or Endless.
	Samples() int
	// Evaluate returns the mean of fᵢ(x) over b and, unless grad is empty, writes
	// the mean of ∇fᵢ(x) to it.
	Evaluate(ctx context.Context, x device.Buffer, b Batch, grad device.Buffer) (loss float64, err error)
}

// Differencer queues the work of an inner step without waiting for the device.
type Differencer interface {
	// Gradient writes the mean of ∇fᵢ(x).
	Gradient(ctx context.Context, x device.Buffer, b Batch, out device.Buffer) error
	// Difference writes the mean of ∇fᵢ(x) − ∇fᵢ(y).
	Difference(ctx context.Context, x, y device.Buffer, b Batch, out device.Buffer) error
}

// Curved has exact Hessian-vector products. Without them, curvature is measured
// by differences of gradients.
type Curved interface {
	// HessianProduct writes the mean of ∇²fᵢ(x)·v.
	HessianProduct(ctx context.Context, x, v device.Buffer, b Batch, out device.Buffer) error
}

// Pinner can reuse work among Hessian products at one point.
type Pinner interface {
	// Pin promises that every HessianProduct until Unpin is taken at x, unchanged.
	Pin(x device.Buffer)
	Unpin()
}

// PerSample gives the gradients of a batch one by one.
type PerSample interface {
	// SampleGradients writes ∇fᵢ(x) to the rows of the b.Len()×Dim matrix out.
	SampleGradients(ctx context.Context, x device.Buffer, b Batch, out device.Buffer) error
	// SampleNorms writes ‖∇fᵢ(x)‖² for each sample, without storing the gradients.
	SampleNorms(ctx context.Context, x device.Buffer, b Batch, out device.Buffer) error
}

// Describer tells a solver about the problem.
type Describer interface {
	Traits() Traits
}

// Traits are facts about an objective. The zero value fits a smooth one of
// unknown cost.
type Traits struct {
	// Nonsmooth marks kinks such as ReLU, which void the curvature test.
	Nonsmooth bool
	// MinBatch is the smallest batch whose cost is mostly its samples, not the
	// parameters, the device or the network. It never comes from measured time.
	MinBatch int
	// Collective marks an objective that several processes evaluate in step. A
	// solver then leaves it to the objective to notice that the context has ended,
	// so that all stop at the same call.
	Collective bool
	// Notes are for the user: which operation forced a slow path, say.
	Notes []string
}

// TraitsOf returns the traits of f, or the zero Traits.
func TraitsOf(f Objective) Traits {
	if d, ok := f.(Describer); ok {
		return d.Traits()
	}
	return Traits{}
}

// Fingerprinter identifies its data, so that a checkpoint can refuse other data.
type Fingerprinter interface {
	// Fingerprint returns the wrapping sum over samples i of hash(sample)·(2(first+i)+1).
	// Shards that pass their first row's number add up to the whole.
	Fingerprint(first int) uint64
}

// Wrapper is an objective that is built on another, and whose optional methods
// work only when those of the other do. A stream that wraps a finite sum is taken
// to draw its samples from that sum, as [Population] does.
type Wrapper interface {
	Unwrap() Objective
}

// Partial is an objective whose type has optional methods that do not always work.
type Partial interface {
	// Lacks lists the interfaces not to call, such as reflect.TypeFor[Curved]().
	Lacks() []reflect.Type
}

// As returns f as the optional interface T, if f and all that it wraps have it and
// none says that it [Partial.Lacks] it.
func As[T any](f Objective) (T, bool) {
	extra, ok := f.(T)
	if p, partial := f.(Partial); ok && partial {
		ok = !slices.ContainsFunc(p.Lacks(), reflect.TypeFor[T]().Implements)
	}
	if w, wraps := f.(Wrapper); ok && wraps {
		_, ok = As[T](w.Unwrap())
	}
	return extra, ok
}
