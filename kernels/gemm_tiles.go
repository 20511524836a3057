package kernels

import "github.com/localmin/localmin/internal/kernel"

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

// byTiles holds a block of B in cache and passes the rows of A over it. It packs a B
// that is transposed, or whose rows would crowd into a few sets of that cache.
func (w *multiplier[T]) byTiles(p *kernel.Product[T]) {
	width := w.tileVectors * w.lanes
	depth, blockCols := w.blockShape(p)
	crowded := p.M >= packedRows && depth > crowdedDepth && p.B.Row*kernel.SizeOf[T]()%crowdedBytes == 0
	for j := 0; j < p.N; j += blockCols {
		for k := 0; k < p.K; k += depth {
			block := blockOf(p, k, depth, j, blockCols)
			b := panels[T]{data: block.B.Data, row: block.B.Row, next: width, cols: block.N}
			if p.B.Col != 1 || crowded {
				b = w.packPanels(block.B, block.K, block.N)
			}
			w.sweep(&block, &b)
		}
	}
}

// blockShape divides B into blocks of whole panels that stay in cache.
func (s *set[T]) blockShape(p *kernel.Product[T]) (depth, cols int) {
	depth, width := min(p.K, tileDepth), s.tileVectors*s.lanes
	if p.A.Col != 1 {
		depth = min(p.K, transposedDepth)
	}
	return depth, max(1, s.blockBytes/kernel.SizeOf[T]()/depth/width) * width
}

func (w *multiplier[T]) packPanels(b kernel.Matrix[T], depth, cols int) panels[T] {
	width := min(w.tileVectors, ceilDiv(cols, w.lanes)) * w.lanes
	packed := w.packedB.Take(roundUp(cols, width) * depth)
	for j := 0; j < cols; j += width {
		if panel, n := packed[j*depth:], min(width, cols-j); b.Col == 1 {
			w.CopyRows(panel, b.Data[j:], depth, n, width, b.Row)
		} else {
			w.Transpose(panel, b.From(0, j).Data, n, depth, width, b.Col)
		}
	}
	return panels[T]{data: packed, row: width, next: width * depth, cols: cols}
}

func (s *set[T]) SumTiles(p kernel.Product[T], terms kernel.Terms) {
	s.sweep(&p, &panels[T]{
		data: p.B.Data, row: p.B.Row, next: s.tileVectors * s.lanes, cols: p.N,
		terms: terms.Count, aSkip: terms.A - p.K*p.A.Col, bSkip: terms.B - p.K*p.B.Row,
	})
}

// sweep multiplies all of A by the panels. One call of a kernel goes across them,
// unless they are so few or so shallow that it had better go down the rows.
func (s *set[T]) sweep(p *kernel.Product[T], b *panels[T]) {
	width, wide := s.tileVectors*s.lanes, wideRowVectors*s.lanes
	t := tile[T]{bRow: b.row, lastLanes: s.lanes, terms: b.terms, aSkip: b.aSkip, bSkip: b.bSkip}
	done := 0
	switch whole := b.cols / width; {
	case p.M == 1 && s.wideRow != nil && b.next == width && b.cols >= wide:
		t.aim(p, &b.data[0], 0, 0)
		t.repeats, t.bNext, t.cNext = b.cols/wide, wide, wide
		s.wideRow(t)
		done = t.repeats * wide
	case b.cols > width && (whole > fewPanels || p.K > shallowDepth):
		t.repeats, t.bNext, t.cNext = whole, b.next, width
		for i, rows := 0, 0; i < p.M; i += rows {
			rows = s.height(s.tileVectors, p.M-i)
			t.aim(p, &b.data[0], i, 0)
			t.lookAhead(rows)
			s.tiles[s.tileVectors][rows](t)
		}
		done = whole * width
	}
	for j := done; j < b.cols; j += width {
		cols := min(width, b.cols-j)
		vectors := ceilDiv(cols, s.lanes)
		t.lastLanes, t.bNext = cols-(vectors-1)*s.lanes, 0
		for i, rows := 0, 0; i < p.M; i += rows * t.repeats {
			rows = s.height(vectors, p.M-i)
			t.aim(p, &b.data[j/width*b.next], i, j)
			t.repeats, t.aNext, t.cNext = (p.M-i)/rows, rows*p.A.Row, rows*p.C.Row
			t.lookAhead(rows)
			s.tiles[vectors][rows](t)
		}
	}
}

// lookAhead aims the prefetches at the part of A that later tiles read.
func (t *tile[T]) lookAhead(rows int) {
	if t.aCol == 1 {
		t.ahead, t.aheadStep = rows*t.aRow, rows
	} else {
		t.ahead, t.aheadStep = aheadBytes/kernel.SizeOf[T](), t.aCol
	}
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
