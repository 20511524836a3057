package curvature

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/meter"
	"github.com/localmin/localmin/objective"
)

// NormSteps Lanczos steps give ‖H‖ within a few percent.
const NormSteps = 10

// Lanczos is the process β_j·q_{j+1} = H·q_j − α_j·q_j − β_{j−1}·q_{j−1}. It keeps
// its first vectors in the Hessian's Basis, so only one can be open at a time. Later
// ones pass through a ring, and are computed again when needed.
type Lanczos struct {
	Tridiagonal
	// Times multiplies by the matrix. A start sets it to the Hessian of a batch.
	Times func(ctx context.Context, v, out device.Buffer) error
	// Longest is the largest ‖H·q_j‖.
	Longest float64
	// Close returns the memory of the process. Its numbers stay readable.
	Close func()

	h      *Hessian
	ring   [3]device.Buffer
	dither uint64
	// asymmetry is the largest |q_i·Hq_j − q_j·Hq_i|, which would be zero if products had no error.
	asymmetry float64
}

// NewLanczos opens a process on h.
func NewLanczos(h *Hessian) *Lanczos {
	k := &Lanczos{h: h}
	k.Close = h.Borrow(&k.ring[0], &k.ring[1], &k.ring[2])
	return k
}

// Start begins on the Hessian of b, from a uniformly random unit vector.
func (k *Lanczos) Start(b objective.Batch) {
	k.reset(b, k.h.Rand.Uint64())
	k.h.Unit(k.Vector(0))
}

// startAlong begins on the Hessian of b, from the unit vector v.
func (k *Lanczos) startAlong(v device.Buffer, b objective.Batch) {
	k.reset(b, k.h.dither)
	k.h.Dev.Copy(k.Vector(0), v)
}

func (k *Lanczos) reset(b objective.Batch, dither uint64) {
	k.Tridiagonal, k.dither, k.Longest, k.asymmetry = Tridiagonal{}, dither, 0, 0
	k.Times = func(ctx context.Context, v, out device.Buffer) error { return k.h.Times(ctx, v, b, out) }
}

// Vector returns q_j, which must be kept or among the last three.
func (k *Lanczos) Vector(j int) device.Buffer {
	if j < k.h.Basis.Kept {
		return k.h.Basis.row(j)
	}
	return k.ring[j%len(k.ring)]
}

// Exhausted reports that the vectors span an invariant subspace: no step is left.
func (k *Lanczos) Exhausted() bool { return k.Steps() > 0 && k.Beta[k.Steps()-1] == 0 }

// Uncertainty bounds how far errors in the products have moved the spectrum.
func (k *Lanczos) Uncertainty() float64 {
	// ‖H‖ is at most twice the longest column of a tridiagonal matrix.
	return max(k.h.Uncertainty(2*k.Longest), 2*k.asymmetry)
}

// Step takes one product, and adds a row to the tridiagonal matrix.
func (k *Lanczos) Step(ctx context.Context) error {
	dev, j := k.h.Dev, k.Steps()
	q, next := k.Vector(j), k.Vector(j+1)
	k.h.dither = k.dither + 2*uint64(j)
	if err := k.Times(ctx, q, next); err != nil {
		return err
	}
	before := 0.0
	if j > 0 {
		before = k.Beta[j-1]
		dev.Axpy(next, -before, k.Vector(j-1))
	}
	alpha := dev.Dot(q, next)
	dev.Axpy(next, -alpha, q)
	beta := dev.Norm(next)
	length, err := Finite(dev, math.Hypot(before, math.Hypot(alpha, beta)))
	if err != nil {
		return err
	}
	k.Longest = max(k.Longest, length)
	if j < k.h.Basis.Orthogonal {
		beta = k.reorthogonalise(next, 0, j, beta)
	} else if !k.h.Exact { // Differences must go on showing their errors.
		beta = k.reorthogonalise(next, j-1, j, beta)
	}
	if u := dev.Roundoff(); beta <= u*u*k.Longest {
		beta = 0
	} else {
		divide(dev, next, next, beta)
	}
	k.Alpha, k.Beta = append(k.Alpha, alpha), append(k.Beta, beta)
	_, err = Finite(dev, beta)
	return err
}

// reorthogonalise clears v of q_first … q_last and returns its new length, which is
// zero if v lay in their span. Twice is enough (Parlett, The Symmetric Eigenvalue Problem).
func (k *Lanczos) reorthogonalise(v device.Buffer, first, last int, length float64) float64 {
	for range 2 {
		k.asymmetry = max(k.asymmetry, k.project(v, first, last))
		before := length
		if length = k.h.Dev.Norm(v); !(length < before/2) {
			return length
		}
	}
	return 0
}

// project takes q_first … q_last out of v, and returns the largest overlap.
func (k *Lanczos) project(v device.Buffer, first, last int) (largest float64) {
	if first == 0 && last+1 >= ManyVectors {
		return k.h.Basis.project(k.h.Dev, v, last+1)
	}
	for j := first; j <= last; j++ {
		q := k.Vector(j)
		overlap := k.h.Dev.Dot(q, v)
		k.h.Dev.Axpy(v, -overlap, q)
		largest = max(largest, math.Abs(overlap))
	}
	return largest
}

// Extend goes on until there are that many steps, or none is left.
func (k *Lanczos) Extend(ctx context.Context, steps int) (err error) {
	for err == nil && k.Steps() < steps && !k.Exhausted() {
		err = k.Step(ctx)
	}
	return err
}

// LowestVector writes the Ritz vector of the lowest Ritz value. The process
// cannot go on afterwards.
func (k *Lanczos) LowestVector(ctx context.Context, dst device.Buffer) error {
	weights, whole, kept := k.lowestEigenvector(), k.Tridiagonal, k.h.Basis.Kept
	defer func() { k.Tridiagonal = whole }()
	resume := min(k.Steps(), kept-1)
	k.Alpha, k.Beta = k.Alpha[:resume:resume], k.Beta[:resume:resume]
	k.h.Dev.Fill(dst, 0)
	for j, weight := range weights {
		if j >= kept {
			if err := k.Step(ctx); err != nil {
				return err
			}
		}
		k.h.Dev.Axpy(dst, weight, k.Vector(j))
	}
	return nil
}

// Extremes estimates the ends of the spectrum on b from that many Lanczos steps,
// and bounds the error of a Rayleigh quotient.
func (h *Hessian) Extremes(ctx context.Context, b objective.Batch, steps int) (seen Seen, uncertainty float64, err error) {
	k := NewLanczos(h)
	defer k.Close()
	k.Start(b)
	if err := k.Extend(ctx, steps); err != nil {
		return Seen{}, 0, err
	}
	return k.Seen(), k.Uncertainty(), nil
}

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
