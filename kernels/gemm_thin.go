package kernels

import "github.com/localmin/localmin/internal/kernel"

// aim points d at element (i, j) of C, and at the part of its sum that starts at step k.
func (d *dotBlock[T]) aim(p *kernel.Product[T], i, j, k int) {
	d.a, d.b, d.c = &p.A.Data[i*p.A.Row+k], &p.B.Data[j*p.B.Col+k], &p.C.Data[i*p.C.Row+j*p.C.Col]
	d.aRow, d.bCol, d.cRow, d.cCol, d.alpha, d.beta = p.A.Row, p.B.Col, p.C.Row, p.C.Col, p.Alpha, p.Beta
}

// byDots takes inner products of the rows of A with the columns of B, both contiguous.
func (w *multiplier[T]) byDots(product *kernel.Product[T]) {
	p := *product
	if p.N > p.M { // the larger operand streams past the smaller
		p = transposed(p)
	}
	depth, group := min(p.K, tileDepth*w.lanes), w.dotCols
	height := p.M
	if p.N > group {
		height = max(maxDotRows, min(cachedRows, cachedBytes/kernel.SizeOf[T]()/depth/maxDotRows*maxDotRows))
	}
	for k := 0; k < p.K; k += depth {
		d := dotBlock[T]{depth: min(depth, p.K-k)}
		for top := 0; top < p.M; top += height {
			bottom := min(top+height, p.M)
			for j := 0; j < p.N; j += group {
				for i := top; i < bottom; {
					rows := dotHeight(bottom - i)
					d.aim(&p, i, j, k)
					d.repeats, d.aNext, d.cNext = (bottom-i)/rows, rows*p.A.Row, rows*p.C.Row
					w.dots[min(group, p.N-j)][rows](d)
					i += rows * d.repeats
				}
			}
		}
		p.Beta = 1
	}
}

func (s *set[T]) SumDots(p kernel.Product[T], batch kernel.Batch, terms kernel.Terms) {
	d := dotBlock[T]{repeats: batch.Count, aNext: batch.A, bNext: batch.B, cNext: batch.C, terms: terms.Count}
	for k, longest := 0, tileDepth*s.lanes; k < p.K; k += longest {
		d.depth = min(longest, p.K-k)
		length := roundUp(d.depth, s.lanes)
		d.aSkip, d.bSkip = terms.A-length, terms.B-length
		for i, rows := 0, 0; i < p.M; i += rows {
			rows = dotHeight(p.M - i)
			for j := 0; j < p.N; j += s.dotCols {
				d.aim(&p, i, j, k)
				s.dots[min(s.dotCols, p.N-j)][rows](d)
			}
		}
		p.Beta = 1
	}
}

func dotHeight(rows int) int { return [...]int{1: 1, 2, 2, 4}[min(rows, maxDotRows)] }

// byTranspose computes the transpose of a narrow C, whose long side fills the lanes.
func (w *multiplier[T]) byTranspose(p *kernel.Product[T]) {
	scratch := w.flipped.Take(2 * p.M * p.N)
	wide, tall := scratch[:p.M*p.N], scratch[p.M*p.N:]
	flipped := transposed(*p)
	flipped.C, flipped.Beta = kernel.Packed(wide, p.M), 0
	w.byRows(&flipped)
	if p.N == 1 {
		tall = wide
	} else {
		w.Transpose(tall, wide, p.N, p.M, p.N, p.M)
	}
	w.Merge(p.C, tall, p.M, p.N, p.Beta)
}

// byRows puts the lanes along the rows of C.
func (w *multiplier[T]) byRows(p *kernel.Product[T]) {
	switch {
	case p.M <= thinRows && p.B.Col == 1 && p.K > 2*streamedRows && p.N*kernel.SizeOf[T]() >= streamedBytes:
		w.byStreaming(p)
	case w.suitsBands(p):
		w.byBands(p)
	default:
		w.byTiles(p)
	}
}

// byStreaming reads a wide B once, along its rows, for a few rows of A.
func (w *multiplier[T]) byStreaming(p *kernel.Product[T]) {
	sums, beta := w.result.Take(p.M*p.N), p.Beta
	for first := 0; first < p.K; first += tileDepth {
		part := kernel.Product[T]{M: p.M, N: p.N, Alpha: p.Alpha, C: kernel.Packed(sums, p.N)}
		for k, end := first, min(first+tileDepth, p.K); k < end; k += streamedRows {
			part.K, part.A = min(streamedRows, end-k), p.A.From(0, k)
			w.sweep(&part, &panels[T]{data: p.B.From(k, 0).Data, row: p.B.Row, next: w.tileVectors * w.lanes, cols: p.N})
			part.Beta = 1
		}
		w.Merge(p.C, sums, p.M, p.N, beta)
		beta = 1
	}
}
