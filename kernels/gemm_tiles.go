package kernels

import "github.com/localmin/localmin/internal/kernel"

// tileDepth is the longest sum in registers. Longer ones go through C in
// blocks, which also keeps their error from growing linearly.
const tileDepth = 1024

// A product needs so many rows, and this depth, to repay a copy of B.
const packedRows, packedDepth = 32, 16

// panels is a block of B as columns of whole tiles, and then a narrower one.
type panels[T float] struct {
	data      []T
	row, next int // the strides between rows and between panels
	cols      int
	// What a tile needs for a sum of products, or zeros.
	terms, aSkip, bSkip int
}

// aim points t at element (i, j) of C, whose panel starts at b.
func (t *tile[T]) aim(p *kernel.Product[T], b *T, i, j int) {
	t.a, t.b, t.c = &p.A.Data[i*p.A.Row], b, &p.C.Data[i*p.C.Row+j]
	t.depth, t.aRow, t.aCol, t.cRow, t.alpha, t.beta = p.K, p.A.Row, p.A.Col, p.C.Row, p.Alpha, p.Beta
}

// byTiles holds a block of B in cache and passes the rows of A over it. It packs
// an operand only when its layout would defeat the cache and it is used often
// enough to repay the copy.
func (w *multiplier[T]) byTiles(p *kernel.Product[T]) {
	size, width := kernel.SizeOf[T](), w.tileVectors*w.lanes
	depth := evenBlock(p.K, min(deepestTile(p), w.blockBytes/size/min(p.N, 2*width)))
	blockCols := max(1, w.blockBytes/size/depth/width) * width
	if p.N > blockCols {
		blockCols = ceilDiv(evenBlock(p.N, blockCols), width) * width
	}
	packB := p.B.Col != 1 || p.M >= packedRows && p.K >= packedDepth && p.B.Row*size >= 1024

	for j := 0; j < p.N; j += blockCols {
		for k := 0; k < p.K; k += depth {
			block := blockOf(p, k, depth, j, blockCols)
			b := panels[T]{data: block.B.Data, row: block.B.Row, next: width, cols: block.N}
			if packB {
				b = w.packPanels(block.B, block.K, block.N)
			}
			if p.A.Col*size%1024 == 0 && p.A.Row == 1 && block.N > width {
				w.sweepPacked(block, &b)
			} else {
				w.sweep(&block, &b)
			}
		}
	}
}

func deepestTile[T float](p *kernel.Product[T]) int {
	if p.A.Col != 1 { // each step touches a line of its own, which the next tile needs again
		return tileDepth / 4
	}
	return tileDepth
}

func (w *multiplier[T]) packPanels(b kernel.Matrix[T], depth, cols int) panels[T] {
	width := min(w.tileVectors, ceilDiv(cols, w.lanes)) * w.lanes
	packed := w.packedB.Take(ceilDiv(cols, width) * width * depth)
	band := depth
	if b.Col == 1 && cols > width {
		band = 8 // reads along rows, as the hardware prefetches
	}
	for k := 0; k < depth; k += band {
		for j := 0; j < cols; j += width {
			w.pack(kernel.Packed(packed[j*depth+k*width:], width), b.From(k, j), min(band, depth-k), min(width, cols-j))
		}
	}
	return panels[T]{data: packed, row: width, next: width * depth, cols: cols}
}

// sweepPacked copies a transposed A whose stride would put every step in one cache set.
func (w *multiplier[T]) sweepPacked(p kernel.Product[T], b *panels[T]) {
	const band, stride = 96, 112
	packed := w.packedA.Take(stride * p.K)
	for i, whole := 0, p; i < whole.M; i += band {
		p.M, p.A, p.C = min(band, whole.M-i), kernel.Packed(packed, stride).Transposed(), whole.C.From(i, 0)
		w.CopyRows(packed, whole.A.Data[i:], p.K, p.M, stride, whole.A.Col)
		w.sweep(&p, b)
	}
}

// sweep multiplies all of A by the panels.
func (s *set[T]) sweep(p *kernel.Product[T], b *panels[T]) {
	width := s.tileVectors * s.lanes
	t := tile[T]{bRow: b.row, lastLanes: s.lanes, terms: b.terms, aSkip: b.aSkip, bSkip: b.bSkip}
	if wide := wideRowVectors * s.lanes; p.M == 1 && s.wideRow != nil && b.next == width && b.cols >= wide {
		t.aim(p, &b.data[0], 0, 0)
		t.repeats, t.bNext, t.cNext = b.cols/wide, wide, wide
		s.wideRow(t)
		for j := b.cols / wide * wide; j < b.cols; j += width {
			s.down(p, b, 0, 1, j)
		}
		return
	}
	whole, rest := b.cols/width, b.cols%width
	if whole == 0 || whole <= 2 && p.K <= 32 || whole == 1 && rest == 0 {
		for j := 0; j < b.cols; j += width {
			s.down(p, b, 0, p.M, j)
		}
		return
	}
	t.repeats, t.bNext, t.cNext = whole, b.next, width
	for i := 0; i < p.M; {
		rows := s.height(s.tileVectors, p.M-i)
		t.aim(p, &b.data[0], i, 0)
		t.ahead, t.aheadStep = lookAhead(p, rows)
		s.tiles[s.tileVectors][rows](t)
		// The narrow panel follows a few tiles behind, since its own tiles are taller.
		const lag = 2 * maxTileRows
		if i += rows; rest > 0 && (i%lag == 0 || i == p.M) {
			s.down(p, b, (i-1)/lag*lag, i, whole*width)
		}
	}
}

// down covers rows lo to hi of the one panel that starts at column j.
func (s *set[T]) down(p *kernel.Product[T], b *panels[T], lo, hi, j int) {
	width := s.tileVectors * s.lanes
	cols := min(width, b.cols-j)
	vectors := ceilDiv(cols, s.lanes)
	t := tile[T]{bRow: b.row, lastLanes: cols - (vectors-1)*s.lanes, terms: b.terms, aSkip: b.aSkip, bSkip: b.bSkip}
	for i := lo; i < hi; {
		rows := s.height(vectors, hi-i)
		t.aim(p, &b.data[j/width*b.next], i, j)
		t.repeats, t.aNext, t.cNext = (hi-i)/rows, rows*p.A.Row, rows*p.C.Row
		t.ahead, t.aheadStep = lookAhead(p, rows)
		s.tiles[vectors][rows](t)
		i += rows * t.repeats
	}
}

// aheadBytes is how far along the columns of a transposed A to prefetch.
const aheadBytes = 2 * kernel.CacheLine

// rowsAdjoin reports whether the rows of A are all but one run of memory.
func rowsAdjoin[T float](p *kernel.Product[T]) bool { return p.A.Row <= p.K+p.K/8 }

// lookAhead aims a tile's prefetches at the part of A that later tiles read.
func lookAhead[T float](p *kernel.Product[T], rows int) (ahead, step int) {
	switch {
	case p.A.Col != 1:
		return aheadBytes / kernel.SizeOf[T](), p.A.Col
	case rowsAdjoin(p):
		return rows * p.A.Row, rows
	}
	return 0, 0
}

// batchedTiles runs each tile through the whole batch.
func (s *set[T]) batchedTiles(p *kernel.Product[T], batch kernel.Batch) {
	t := tile[T]{bRow: p.B.Row, repeats: batch.Count, aNext: batch.A, bNext: batch.B, cNext: batch.C}
	for j, width := 0, s.tileVectors*s.lanes; j < p.N; j += width {
		cols := min(width, p.N-j)
		vectors := ceilDiv(cols, s.lanes)
		t.lastLanes = cols - (vectors-1)*s.lanes
		for i, rows := 0, 0; i < p.M; i += rows {
			rows = s.height(vectors, p.M-i)
			t.aim(p, &p.B.Data[j], i, j)
			s.tiles[vectors][rows](t)
		}
	}
}
