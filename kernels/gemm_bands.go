package kernels

import "github.com/localmin/localmin/internal/kernel"

// band is a tile of bandRows rows that repeats along whole panels of B. Packed operands
// let its kernel take bandSteps steps at a time with constant offsets, which AVX2's
// short vectors need to keep the multipliers busy on a shared core.
type band[T float] struct {
	a, b, c, packedA, packedB *T
	// aStride is whichever stride of A is not 1.
	depth, aStride, bRow, cRow, repeats int
	alpha, beta                         T
	// Each turn of the loop prefetches a[ahead], and adds aheadStep. Each repeat starts
	// aheadNext further on.
	ahead, aheadStep, aheadNext int
}

// Where a band finds an operand.
const (
	// fromCopy reads the packed copy.
	fromCopy = iota
	// copying reads an A with contiguous columns, or a B with contiguous rows, and
	// writes the packed copy as it goes, which costs almost nothing.
	copying
	// fromRows reads the contiguous rows of A where they lie.
	fromRows
)

// The generator fixes these: 6×2 sums, two vectors of B and a broadcast fit AVX2's 16 registers.
const bandRows, bandSteps = 6, 8

func (w *multiplier[T]) suitsBands(p *kernel.Product[T]) bool {
	return w.bands[fromCopy][fromCopy] != nil && p.M >= packedRows && p.K >= packedDepth && p.N >= packedPanels*w.tileVectors*w.lanes
}

// byBands is byTiles for a product large enough to pack.
func (w *multiplier[T]) byBands(p *kernel.Product[T]) {
	width := w.tileVectors * w.lanes
	depth, blockCols := w.blockShape(p)
	whole := *p
	whole.N = p.N / width * width
	for j := 0; j < whole.N; j += blockCols {
		for k := 0; k < p.K; k += depth {
			w.sweepBands(blockOf(&whole, k, depth, j, blockCols))
		}
	}
	if whole.N < p.N {
		rest := blockOf(p, 0, p.K, whole.N, width)
		w.byTiles(&rest)
	}
}

// sweepBands multiplies all of A by a block of whole panels. The first band packs B.
func (w *multiplier[T]) sweepBands(p kernel.Product[T]) {
	width := w.tileVectors * w.lanes
	count, readB := p.N/width, copying
	b := panels[T]{data: w.packedB.Take(p.K * p.N), row: width, next: width * p.K, cols: p.N}
	if p.B.Col != 1 {
		b, readB = w.packPanels(p.B, p.K, p.N), fromCopy
	}
	t := band[T]{packedA: &w.packedA.Take(bandRows * p.K)[0], depth: p.K, aStride: p.A.Col, bRow: p.B.Row, cRow: p.C.Row, alpha: p.Alpha, beta: p.Beta}
	if p.A.Col == 1 { // each repeat prefetches one row of the next band
		t.aStride, t.ahead, t.aheadStep, t.aheadNext = p.A.Row, bandRows*p.A.Row, bandSteps, p.A.Row
	}
	run := func(readA, row, panel, repeats int) {
		t.a, t.b, t.c = &p.A.Data[row*p.A.Row], &p.B.Data[panel*width*p.B.Col], &p.C.Data[row*p.C.Row+panel*width]
		t.packedB, t.repeats = &b.data[panel*b.next], repeats
		w.bands[readA][readB](t)
	}
	row := 0
	for ; row+bandRows <= p.M; row, readB = row+bandRows, fromCopy {
		if p.A.Col == 1 {
			run(fromRows, row, 0, count)
			continue
		}
		t.ahead, t.aheadStep, t.aheadNext = 0, 0, 0
		run(copying, row, 0, 1)
		if count > 1 {
			t.ahead, t.aheadStep, t.aheadNext = aheadBytes/kernel.SizeOf[T](), bandSteps*p.A.Col, p.A.Col
			run(fromCopy, row, 1, count-1)
		}
	}
	if row < p.M {
		p.M, p.A, p.C = p.M-row, p.A.From(row, 0), p.C.From(row, 0)
		w.sweep(&p, &b)
	}
}
