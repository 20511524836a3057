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
	// The arguments of a tile for a sum of products, or zeros.
	terms, aSkip, bSkip int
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
	if wide := wideRowVectors * s.lanes; p.M == 1 && s.wideRow != nil && b.next == width && b.cols >= wide {
		s.wideRow(&p.A.Data[0], &b.data[0], &p.C.Data[0], p.K, p.A.Row, p.A.Col, b.row, p.C.Row,
			s.lanes, b.cols/wide, 0, wide, wide, 0, 0, b.terms, b.aSkip, b.bSkip, p.Alpha, p.Beta)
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
	for i := 0; i < p.M; {
		rows := s.height(s.tileVectors, p.M-i)
		ahead, aheadStep := lookAhead(p, rows)
		s.tiles[s.tileVectors][rows](&p.A.Data[i*p.A.Row], &b.data[0], &p.C.Data[i*p.C.Row], p.K, p.A.Row, p.A.Col, b.row, p.C.Row,
			s.lanes, whole, 0, b.next, width, ahead, aheadStep, b.terms, b.aSkip, b.bSkip, p.Alpha, p.Beta)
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
	for i := lo; i < hi; {
		rows := s.height(vectors, hi-i)
		repeats := (hi - i) / rows
		ahead, aheadStep := lookAhead(p, rows)
		s.tiles[vectors][rows](&p.A.Data[i*p.A.Row], &b.data[j/width*b.next], &p.C.Data[i*p.C.Row+j], p.K, p.A.Row, p.A.Col, b.row, p.C.Row,
			cols-(vectors-1)*s.lanes, repeats, rows*p.A.Row, 0, rows*p.C.Row, ahead, aheadStep, b.terms, b.aSkip, b.bSkip, p.Alpha, p.Beta)
		i += rows * repeats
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

// batchedTiles runs each tile through a stretch of the batch that stays in cache.
func (w *multiplier[T]) batchedTiles(p *kernel.Product[T], batch kernel.Batch) {
	for first, stretch := 0, batchStretch(p); first < batch.Count; first += stretch {
		a, b, c := p.A.Data[first*batch.A:], p.B.Data[first*batch.B:], p.C.Data[first*batch.C:]
		for j, width := 0, w.tileVectors*w.lanes; j < p.N; j += width {
			cols := min(width, p.N-j)
			vectors := ceilDiv(cols, w.lanes)
			for i, rows := 0, 0; i < p.M; i += rows {
				rows = w.height(vectors, p.M-i)
				w.tiles[vectors][rows](&a[i*p.A.Row], &b[j], &c[i*p.C.Row+j], p.K, p.A.Row, p.A.Col, p.B.Row, p.C.Row,
					cols-(vectors-1)*w.lanes, min(stretch, batch.Count-first), batch.A, batch.B, batch.C, 0, 0, 1, 0, 0, p.Alpha, p.Beta)
			}
		}
	}
}

func batchStretch[T float](p *kernel.Product[T]) int { return max(1, 4096/(p.M*p.K+p.K*p.N+p.M*p.N)) }
