// Package layers lets an objective describe its weight matrices, from which the
// automatic schedule builds a preconditioner. It is internal because what
// steers the iterates should stay free to change.
package layers

import (
	"context"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/population"
	"github.com/localmin/localmin/internal/scramble"
	"github.com/localmin/localmin/objective"
)

// Layer is a weight matrix W that acts on each sample as a·W (+ bias), for an
// input a that is data or an activation.
type Layer struct {
	// Offset is where W, In×Out in row-major order, starts among the parameters.
	Offset, In, Out int
	// Transposed says that the parameters hold Wᵀ instead, as convolution filters do.
	Transposed bool
	// Bias is where the Out biases added to a·W start, or −1 without any.
	Bias int
	// Diagonal says that only the diagonal of the input's moment is measured,
	// because the input is too wide for more.
	Diagonal bool
}

// MomentsLen returns how many numbers Moments writes for l.
func (l Layer) MomentsLen() int {
	if l.Diagonal {
		return 2 * l.In
	}
	return l.In + l.In*l.In
}

// Layered is an objective that knows its layers.
type Layered interface {
	// Layers lists the layers. No parameter is in two, and some may be in none.
	Layers() []Layer
	// Moments writes, for each layer in turn, the means over b of the input a and
	// then of aᵀa, or of its diagonal. For a convolution a is an image patch, and
	// the mean is also over positions.
	Moments(ctx context.Context, x device.Buffer, b objective.Batch, out device.Buffer) error
}

// Provider is a public objective that has layers. One method, and not those of
// Layered, keeps them out of its API.
type Provider interface {
	// Layered returns nil if there are none.
	Layered() Layered
}

// Of returns the layers of f or, if f is a population, those of its finite sum.
// Other wrappers hide them, for they may change what the parameters mean.
func Of(f objective.Objective) (Layered, bool) {
	if layered, ok := own(f); ok {
		return layered, true
	}
	if finite, ok := population.Of(f); ok && finite.Dim() == f.Dim() {
		if layered, ok := own(finite); ok {
			return resampled{layered, finite.Samples()}, true
		}
	}
	return nil, false
}

func own(f objective.Objective) (Layered, bool) {
	if p, ok := f.(Provider); ok {
		return p.Layered(), p.Layered() != nil
	}
	return objective.As[Layered](f)
}

// resampled measures moments on rows of a finite sum, drawn with replacement.
type resampled struct {
	Layered
	samples int
}

func (r resampled) Moments(ctx context.Context, x device.Buffer, b objective.Batch, out device.Buffer) error {
	rows := make([]int, b.Len())
	for i := range rows {
		rows[i] = int(scramble.Mix(uint64(b.At(i))) % uint64(r.samples))
	}
	return r.Layered.Moments(ctx, x, objective.List(rows), out)
}
