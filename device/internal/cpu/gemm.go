package cpu

import (
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/kernel"
)

// The axes along which a product is divided among threads.
type gemmAxis uint8

const (
	alongRows gemmAxis = iota
	alongCols
	alongBatch
	// alongDepth gives each part a C of its own, for addingPartials to add up.
	alongDepth
	addingPartials
)

type gemmJob[T kernel.Float] struct {
	*engine[T]
	first kernel.Product[T]
	batch kernel.Batch
	axis  gemmAxis
	// partials counts the parts that divided the depth.
	partials int
}

func operand[T kernel.Float](m backend.Matrix) kernel.Matrix[T] {
	if m.Transposed {
		return kernel.Matrix[T]{Data: backend.Elements[T](m.Data), Row: 1, Col: m.Stride}
	}
	return kernel.Packed(backend.Elements[T](m.Data), m.Stride)
}

func (e operations[T]) Gemm(p backend.Product) {
	j := &e.multiplying
	*j = gemmJob[T]{
		engine: e.engine, batch: kernel.Batch{Count: p.Batch, A: p.A.BatchStride, B: p.B.BatchStride, C: p.C.BatchStride},
		first: kernel.Product[T]{
			M: p.M, N: p.N, K: p.K, Alpha: T(p.Alpha), Beta: T(p.Beta),
			A: operand[T](p.A), B: operand[T](p.B), C: operand[T](p.C),
		},
	}
	if p.K == 0 {
		for i := range p.Batch * p.M {
			e.rescale(j.first.C.Data[i/p.M*j.batch.C+i%p.M*p.C.Stride:][:p.N], j.first.Beta)
		}
		return
	}
	// A thin product costs its loads and stores rather than its multiplications.
	cost := p.Batch * (p.M*p.N*p.K + elementCost*(p.M*p.K+p.K*p.N+p.M*p.N))
	parts := e.team.parts(cost, gemmGrain)
	j.axis = j.chooseAxis(parts)
	e.team.run(j, parts)
	if j.axis == alongDepth {
		j.axis, j.partials = addingPartials, parts
		e.team.run(j, e.team.parts(parts*p.Batch*p.M*p.N, vectorGrain))
	}
}

// rescale multiplies by beta, and with beta zero does not read.
func (e *engine[T]) rescale(dst []T, beta T) {
	if beta == 0 {
		clear(dst)
	} else if beta != 1 {
		e.Scale(dst, dst, beta)
	}
}

// chooseAxis prefers the axis that runs over samples, which the operations
// before and after divide in the same way. That is usually the longest.
func (j *gemmJob[T]) chooseAxis(parts int) gemmAxis {
	p := &j.first
	switch {
	case parts == 1:
		return alongRows
	case j.weightsDominate(parts):
		return alongDepth
	case j.batch.C > 0 && (j.batch.Count%parts == 0 || j.batch.Count >= evenItems*parts):
		return alongBatch
	case j.batch.Count == 1 && p.K >= deepSteps*parts && p.K >= deepRatio*min(p.M, p.N) && p.M*p.N <= smallResult &&
		(p.A.Col != 1 || p.M < fewRows*parts):
		return alongDepth
	case p.M >= p.N:
		return alongRows
	}
	return alongCols
}

// weightsDominate reports whether B is far larger than C, as a layer's weights are
// beside a small batch. Dividing the depth then leaves each thread the same weights
// that it updates, which would otherwise cross between the cores at every step.
func (j *gemmJob[T]) weightsDominate(parts int) bool {
	p := &j.first
	return (j.batch.Count == 1 || j.batch.Count <= parts && j.batch.C > 0) && p.K >= weightsDepth*parts*p.M && p.K*p.N >= parts*vectorGrain
}

func (j *gemmJob[T]) run(share part) {
	p, batch, space := j.first, j.batch, j.spaces[share.index]
	var lo, hi int
	switch j.axis {
	case alongBatch:
		if lo, hi = share.of(batch.Count, 1); lo < hi {
			batch.Count, p.A.Data, p.B.Data, p.C.Data = hi-lo, p.A.Data[lo*batch.A:], p.B.Data[lo*batch.B:], p.C.Data[lo*batch.C:]
		}
	case alongRows:
		if lo, hi = share.of(p.M, 1); lo < hi {
			p.M, p.A, p.C = hi-lo, p.A.From(lo, 0), p.C.From(lo, 0)
		}
	case alongCols:
		if lo, hi = share.of(p.N, vectorUnit); lo < hi {
			p.N, p.B, p.C = hi-lo, p.B.From(0, lo), p.C.From(0, lo)
		}
	case alongDepth:
		lo, hi = share.of(p.K, 1)
		p.K, p.A, p.B = hi-lo, p.A.From(0, lo), p.B.From(lo, 0)
		p.C, p.Beta, batch.C = kernel.Packed(space.partial.Take(batch.Count*p.M*p.N), p.N), 0, p.M*p.N
	case addingPartials:
		j.addPartials(share)
	}
	if lo < hi {
		space.MultiplyBatch(p, batch)
	}
}

// addPartials takes a share of the rows of all the matrices C.
func (j *gemmJob[T]) addPartials(share part) {
	p := &j.first
	for lo, hi := share.of(j.batch.Count*p.M, 1); lo < hi; {
		rows := min(hi-lo, p.M-lo%p.M)
		c, beta := kernel.Packed(p.C.Data[lo/p.M*j.batch.C:], p.C.Row).From(lo%p.M, 0), p.Beta
		for _, space := range j.spaces[:j.partials] {
			j.Merge(c, space.partial.Take(j.batch.Count * p.M * p.N)[lo*p.N:], rows, p.N, beta)
			beta = 1
		}
		lo += rows
	}
}
