// Package precond builds the preconditioner of the automatic schedule.
//
// The Hessian's block for a weight matrix is close to γ·(A ⊗ I) + ρ·I, where A
// is the second moment of the layer's input. A is measured directly, γ and ρ by
// a few Hessian products on a sample, and the preconditioner inverts that model
// layer by layer. It only steers the iterates: no certificate depends on it.
package precond

import (
	"fmt"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/layers"
	"github.com/localmin/localmin/internal/meter"
	"github.com/localmin/localmin/method"
)

// Preconditioner is P = Scale ∘ Rotate, symmetric and positive definite.
type Preconditioner struct {
	// Scale is the diagonal factor. It is empty when P is the identity.
	Scale device.Buffer

	f        *meter.Meter
	dev      *device.Device
	layered  layers.Layered
	blocks   []*block
	scratch  device.Buffer
	moments  device.Buffer
	probe    device.Buffer
	image    device.Buffer
	scaling  *backend.Diagonal
	measured []float64 // the moments on the host
}

// block is a layer, with its bias as one more input when that follows it in memory.
type block struct {
	layers.Layer
	inputs int
	rank   int // the columns of basis: all the inputs, lowRank, or none
	// A dense block is multiplied by basis. A low-rank one loses shrunk·basisᵀ of itself.
	basis, shrunk device.Buffer
	values        []float64 // room for A, kept between builds
}

func (b *block) foldsBias() bool { return b.inputs > b.In }
func (b *block) dense() bool     { return b.rank == b.inputs }

func (b *block) of(v device.Buffer) device.Buffer {
	return v.Slice(b.Offset, b.Offset+b.inputs*b.Out)
}

// at returns where the weight from input i to output j lies within the block.
func (b *block) at(i, j int) int {
	if b.Transposed {
		return j*b.inputs + i
	}
	return i*b.Out + j
}

// New plans a preconditioner, which is the identity unless f describes its layers
// and its exact products may be used. Call Build before the first use.
func New(f *meter.Meter, exact bool, plan *device.Plan, state method.State) *Preconditioner {
	p := &Preconditioner{f: f, dev: f.Device()}
	layered, ok := layers.Of(f.Objective)
	if !exact || !ok || len(layered.Layers()) == 0 {
		return p
	}
	p.layered = layered
	moments, scratch := 0, 0
	for i, l := range layered.Layers() {
		b := &block{Layer: l, inputs: l.In}
		if !l.Transposed && l.Bias == l.Offset+l.In*l.Out {
			b.inputs++
		}
		switch {
		case l.Diagonal:
		case b.inputs <= denseLimit:
			b.rank = b.inputs
		default:
			b.rank = lowRank
			state.Vector(fmt.Sprintf("precond.%d.shrunk", i), b.inputs*b.rank, &b.shrunk)
		}
		state.Vector(fmt.Sprintf("precond.%d.basis", i), b.inputs*b.rank, &b.basis)
		moments += l.MomentsLen()
		scratch = max(scratch, b.rank*b.Out)
		p.blocks = append(p.blocks, b)
	}
	state.Vector("precond.scale", f.Dim(), &p.Scale)
	plan.Add(moments, &p.moments)
	p.measured = make([]float64, moments)
	plan.Add(scratch, &p.scratch)
	plan.Add(f.Dim(), &p.probe, &p.image)
	return p
}

// Identity reports whether P does nothing.
func (p *Preconditioner) Identity() bool { return p.layered == nil }

// Fixed reports whether one Build is enough: a single layer's input is the data.
func (p *Preconditioner) Fixed() bool { return len(p.blocks) == 1 }

// Network reports whether the objective has several layers on dense inputs.
func (p *Preconditioner) Network() bool {
	dense := 0
	for _, b := range p.blocks {
		if !b.Diagonal {
			dense++
		}
	}
	return dense > 1
}

// Rotate applies the part of P that is not diagonal to v, in place. A fused
// update applies Scale for free.
func (p *Preconditioner) Rotate(v device.Buffer) {
	for _, b := range p.blocks {
		weights, small := b.of(v), p.scratch.Slice(0, b.rank*b.Out)
		switch {
		case b.rank == 0:
		case b.dense():
			p.multiply(b, small, 1, backend.Matrix{Data: b.basis, Stride: b.rank}, b.rank, b.inputs, weights, 0)
			p.dev.Copy(weights, small)
		default:
			p.multiply(b, small, 1, backend.Matrix{Data: b.basis, Stride: b.rank, Transposed: true}, b.rank, b.inputs, weights, 0)
			p.multiply(b, weights, -1, backend.Matrix{Data: b.shrunk, Stride: b.rank}, b.inputs, b.rank, small, 1)
		}
	}
}

// multiply sets dst = alpha·m·src + beta·dst for m of rows×cols, with dst and
// src stored as the block's weights are.
func (p *Preconditioner) multiply(b *block, dst device.Buffer, alpha float64, m backend.Matrix, rows, cols int, src device.Buffer, beta float64) {
	product := backend.Product{
		M: rows, N: b.Out, K: cols, Alpha: alpha, Beta: beta,
		A: m, B: backend.Matrix{Data: src, Stride: b.Out}, C: backend.Matrix{Data: dst, Stride: b.Out},
	}
	if b.Transposed {
		m.Transposed = !m.Transposed
		product.M, product.N = b.Out, rows
		product.A, product.B, product.C.Stride = backend.Matrix{Data: src, Stride: cols}, m, rows
	}
	p.f.Ops.Gemm(product)
}

// Apply sets v = P·v.
func (p *Preconditioner) Apply(v device.Buffer) {
	if p.Identity() {
		return
	}
	p.Rotate(v)
	if p.scaling == nil {
		p.scaling = backend.NewDiagonal(p.f.Ops, p.Scale)
	}
	p.scaling.Apply(v, v)
}
