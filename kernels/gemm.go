package kernels

import "github.com/localmin/localmin/internal/kernel"

// transposed returns the product that computes the transpose of C.
func transposed[T float](p kernel.Product[T]) kernel.Product[T] {
	p.M, p.N, p.A, p.B, p.C = p.N, p.M, p.B.Transposed(), p.A.Transposed(), p.C.Transposed()
	return p
}

// blockOf returns the part of p that takes up to depth rows and cols columns of B,
// from element (k, j). Blocks after the first in depth add to C.
func blockOf[T float](p *kernel.Product[T], k, depth, j, cols int) kernel.Product[T] {
	part := kernel.Product[T]{M: p.M, N: min(cols, p.N-j), K: min(depth, p.K-k), Alpha: p.Alpha, Beta: p.Beta, A: p.A.From(0, k), B: p.B.From(k, j), C: p.C.From(0, j)}
	if k > 0 {
		part.Beta = 1
	}
	return part
}

// normalised calls an axis of length 1 contiguous, which opens more ways to multiply.
func normalised[T float](p kernel.Product[T]) kernel.Product[T] {
	if p.K == 1 {
		p.A.Col, p.B.Row = 1, 1
	}
	if p.M == 1 {
		p.A.Row = 1
	}
	if p.N == 1 {
		p.B.Col = 1
	}
	return p
}

// multiplier computes products on one thread, in scratch memory of its own.
type multiplier[T float] struct {
	*set[T]
	packedA, packedB, result, flipped kernel.Scratch[T]
}

func (s *set[T]) NewMultiplier() kernel.Multiplier[T] { return &multiplier[T]{set: s} }

// multiply computes a normalised product in the way that suits its shape.
func (w *multiplier[T]) multiply(p kernel.Product[T]) {
	long := p.K >= longVectors*w.lanes
	// Tiles would leave most lanes empty. Dots pay for a sum across lanes instead.
	narrow := p.N <= w.lanes*narrowQuarters/4 && long || p.N < w.lanes*deepQuarters/4 && p.K >= deepVectors*w.lanes && p.M >= deepRows
	switch {
	case p.A.Col == 1 && p.B.Row == 1 && long && (narrow || min(p.M, p.N) <= shortSide && p.K >= p.M*w.lanes/4):
		w.byDots(&p)
	case p.A.Col == 1 && narrow && p.M >= thinRows:
		b := w.packedB.Take(p.N * p.K)
		w.Transpose(b, p.B.Data, p.K, p.N, p.K, p.B.Row)
		p.B = kernel.Packed(b, p.K).Transposed()
		w.byDots(&p)
	case p.A.Row == 1 && p.N < w.lanes && p.M >= w.lanes && (p.N == 1 || long):
		w.byTranspose(&p)
	default:
		w.byRows(&p)
	}
}

// MultiplyBatch repeats tiny products inside the kernels, a stretch of the batch at a time.
func (w *multiplier[T]) MultiplyBatch(product kernel.Product[T], batch kernel.Batch) {
	p := normalised(product)
	tiny := batch.Count >= tinyCount && p.M*p.N*p.K <= tinyMultiplications
	dots := tiny && p.A.Col == 1 && p.B.Row == 1 && (p.B.Col != 1 || p.N == 1 && p.K > 1)
	tiles := tiny && p.B.Col == 1 && p.K <= tileDepth
	stretch := 1
	if dots || tiles {
		stretch = max(1, stretchElements/(p.M*p.K+p.K*p.N+p.M*p.N))
	}
	for i, part := 0, batch; i < batch.Count; i += stretch {
		p.A.Data, p.B.Data, p.C.Data = product.A.Data[i*batch.A:], product.B.Data[i*batch.B:], product.C.Data[i*batch.C:]
		part.Count = min(stretch, batch.Count-i)
		switch {
		case dots:
			w.SumDots(p, part, kernel.Terms{Count: 1})
		case tiles:
			w.batchedTiles(&p, part)
		default:
			w.multiply(p)
		}
	}
}

func (s *set[T]) Merge(c kernel.Matrix[T], result []T, rows, cols int, beta T) {
	if c.Row == cols {
		rows, cols = 1, rows*cols
	}
	if beta == 0 {
		s.CopyRows(c.Data, result, rows, cols, c.Row, cols)
		return
	}
	for i := range rows {
		row := c.Data[i*c.Row:][:cols]
		s.Combine(row, row, result[i*cols:], beta, 1)
	}
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

func roundUp(a, multiple int) int { return ceilDiv(a, multiple) * multiple }
