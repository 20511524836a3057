package curvature

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/meter"
	"github.com/localmin/localmin/objective"
)

const (
	// At most basisVectors Lanczos vectors are kept, in at most basisBytes. That covers
	// a usual search, and keeps a large model's memory near that of its training.
	basisVectors, basisBytes = 256, 24 << 20
	// ShortVector is the length up to which vector operations cost next to nothing.
	ShortVector = 4096
	// ManyVectors is the count from which two matrix products beat a loop over them.
	ManyVectors = 32
	// rowAlignment starts each vector on a cache line.
	rowAlignment = 16
)

// Basis is the memory for the first Lanczos vectors, as the rows of a matrix.
type Basis struct {
	// Kept is how many vectors it holds. Orthogonal is how many of the first steps
	// reorthogonalise, at most Kept. That saves steps, but no answer depends on it.
	Kept, Orthogonal int

	dim          int
	rows         backend.Matrix
	overlaps     device.Buffer
	hostOverlaps []float64
}

func (b *Basis) plan(f *meter.Meter, plan *device.Plan) {
	d := f.Dim()
	b.dim, b.Kept = d, max(2, min(d, basisVectors, basisBytes/d/f.Device().DType().Size()))
	b.Orthogonal = b.Kept
	if least := f.Traits().MinBatch; d > ShortVector && least > 0 && f.Samples() != objective.Endless {
		// A pass costs about as much as a few vector operations for each MinBatch.
		b.Orthogonal = min(b.Kept, max(2, f.Samples()/least/2))
	}
	b.rows.Stride, b.hostOverlaps = (d+rowAlignment-1)/rowAlignment*rowAlignment, make([]float64, b.Kept)
	plan.Add(b.Kept*b.rows.Stride, &b.rows.Data)
	plan.Add(b.Kept, &b.overlaps)
}

func (b *Basis) row(j int) device.Buffer {
	return b.rows.Data.Slice(j*b.rows.Stride, j*b.rows.Stride+b.dim)
}

// project takes the first count rows out of v, and returns the largest overlap.
func (b *Basis) project(dev *device.Device, v device.Buffer, count int) float64 {
	ops, overlaps, onHost := backend.Of(dev), b.overlaps.Slice(0, count), b.hostOverlaps[:count]
	vector, weights := backend.Matrix{Data: v, Stride: b.dim}, backend.Matrix{Data: overlaps, Stride: count}
	rows := backend.Matrix{Data: b.rows.Data.Slice(0, count*b.rows.Stride), Stride: b.rows.Stride}
	columns := rows
	columns.Transposed = true
	ops.Gemm(backend.Product{M: 1, N: count, K: b.dim, Alpha: 1, A: vector, B: columns, C: weights})
	ops.Gemm(backend.Product{M: 1, N: b.dim, K: count, Alpha: -1, Beta: 1, A: weights, B: rows, C: vector})
	if dev.Read(onHost, overlaps) != nil {
		return 0 // The failure sticks, and ends the step.
	}
	return floats.Norm(onHost, math.Inf(1))
}
