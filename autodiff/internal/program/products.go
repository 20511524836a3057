package program

import (
	"github.com/localmin/localmin/autodiff/internal/ir"
	"github.com/localmin/localmin/internal/backend"
)

// sparseLeft returns the sparse rows that are the left factor of n, or nil.
func sparseLeft(n *ir.Node) (input *ir.Node, squared bool) {
	left := n.Args[0]
	isRow := n.Op == ir.Product && len(left.Shape) == 2 && left.Shape[0] == 1 && !n.Args[1].Batched
	if isColumn := n.Op == ir.MeanProduct && left.Shape[1] == 1; isRow || isColumn {
		return ir.SparseOperand(left)
	}
	return nil, false
}

func (c *compiler) sparseCost(input *ir.Node, cols int) float64 {
	return ir.SparseRowCost + c.machine.source.Entries(input.Index)*float64(ir.SparseEntryCost+elementCost*cols)
}

func points(v view) int {
	if v.paired() {
		return 2
	}
	return 1
}

// matrix returns n, packed as it is or as its transpose, and describes that.
func (c *compiler) matrix(n *ir.Node, mayTranspose bool) (view, backend.Matrix) {
	v, last := c.view(n), len(n.Shape)-1
	if mayTranspose && !v.packed() && v.flipped().packed() {
		return v, backend.Matrix{Stride: n.Shape[last-1], Transposed: true}
	}
	return c.pack(v, phaseOf(n)), backend.Matrix{Stride: n.Shape[last]}
}

// repetition is a loop around a product, with the strides of its three matrices.
type repetition struct{ count, a, b, c int }

func (c *compiler) product(n *ir.Node, out view) {
	if input, squared := sparseLeft(n); input != nil {
		c.sparseProduct(n, input, squared, out)
		return
	}
	last := len(n.Shape) - 1
	p := backend.Product{M: n.Shape[last-1], N: n.Shape[last], K: n.Args[0].Shape[last], Alpha: 1}
	stack := repetition{n.Shape[:last-1].Size(), p.M * p.K, p.K * p.N, p.M * p.N}
	// Against shared weights, the samples are just more rows of the left factor.
	tall := n.Batched && !n.Args[1].Batched && stack.count == 1
	if left := c.view(n.Args[0]); tall && p.M*p.K >= dearTranspose && p.N <= thinProduct && !left.packed() && left.flipped().packed() {
		tall = false
	}
	var a, b view
	a, p.A = c.matrix(n.Args[0], !tall)
	b, p.B = c.matrix(n.Args[1], true)
	p.C.Stride = p.N
	if tall {
		c.sharedElements += p.K * p.N
	}

	c.emit(phaseOf(n), 2*float64(n.Size()*p.K), step{reads: []view{a, b}, writes: []view{out}, run: func(f *frame) {
		p, left, right, result := p, f.locate(&a), f.locate(&b), f.locate(&out)
		loops := [3]repetition{{points(out), left.pair, right.pair, result.pair}, stack, {count: 1}}
		if tall {
			p.M *= f.rows.Count
		} else if n.Batched {
			loops[2] = repetition{f.rows.Count, a.rowStride(), b.rowStride(), out.rowStride()}
		}
		p.A.Data, p.B.Data, p.C.Data = left.data, right.data, result.data
		if tall && p.N == 1 && !a.paired() && b.paired() && right.pair >= p.K {
			f.ops.Gemm(asRows(p, right.pair, result.pair))
			return
		}
		multiply(f.ops, p, loops)
	}})
}

// asRows turns the products of one matrix with the two columns of a pair into one
// product that reads the matrix once. The columns and results are that far apart.
func asRows(p backend.Product, columns, results int) backend.Product {
	p.A.Transposed = !p.A.Transposed
	p.M, p.N, p.Batch = 2, p.M, 1
	p.A, p.B, p.C = backend.Matrix{Data: p.B.Data, Stride: columns}, p.A, backend.Matrix{Data: p.C.Data, Stride: results}
	return p
}

// multiply leaves the longest loop to the device.
func multiply(ops backend.Backend, p backend.Product, loops [3]repetition) {
	for i := 1; i < len(loops); i++ {
		if loops[i].count > loops[0].count {
			loops[0], loops[i] = loops[i], loops[0]
		}
	}
	p.Batch, p.A.BatchStride, p.B.BatchStride, p.C.BatchStride = loops[0].count, loops[0].a, loops[0].b, loops[0].c
	a, b, c := p.A.Data, p.B.Data, p.C.Data
	for i := range loops[1].count {
		for j := range loops[2].count {
			p.A.Data = from(a, i*loops[1].a+j*loops[2].a)
			p.B.Data = from(b, i*loops[1].b+j*loops[2].b)
			p.C.Data = from(c, i*loops[1].c+j*loops[2].c)
			ops.Gemm(p)
		}
	}
}

func (c *compiler) sparseProduct(n, input *ir.Node, squared bool, out view) {
	weights, cols := c.pack(c.view(n.Args[1]), before), n.Size()
	size := weights.shape.Size()
	c.emit(perChunk, c.sparseCost(input, cols), step{reads: []view{weights}, writes: []view{out}, run: func(f *frame) {
		x := backend.SparseRows{Table: f.source.Sparse(input.Index), Rows: f.rows, Squared: squared}
		w, result := f.locate(&weights), f.locate(&out)
		for point := range points(out) {
			f.ops.SparseMul(result.part(point, 0, cols*f.rows.Count), x, w.part(point, 0, size), cols)
		}
	}})
}

// addTotal has each chunk add its share of a reduction over the batch to out.
func (c *compiler) addTotal(t ir.Term, out view) {
	n := t.Node
	// A folded total treats the second point's samples as more samples.
	stacked := 1
	if n.Folded {
		stacked = 2
	}
	right := c.pack(c.view(n.Args[len(n.Args)-1]), perChunk)
	size := n.Size()

	switch input, squared := sparseLeft(n); {
	case input != nil:
		cols := n.Shape[1]
		c.emit(perChunk, c.sparseCost(input, cols), step{reads: []view{right}, run: func(f *frame) {
			x := backend.SparseRows{Table: f.source.Sparse(input.Index), Rows: f.rows, Squared: squared}
			delta, result := f.locate(&right), f.locate(&out)
			for point := range points(out) {
				f.ops.SparseMulTransposed(result.part(point, 0, size), t.Factor*f.weight, x, delta.part(point, 0, cols*f.rows.Count), cols)
			}
		}})
	case n.Op == ir.MeanRows:
		c.emit(perChunk, elementCost*float64(size), step{reads: []view{right}, run: func(f *frame) {
			count, outer := stacked*f.rows.Count, points(out)
			f.ops.Sum(backend.Reduction{
				Dst: f.locate(&out).data.Slice(0, outer*size), Src: f.locate(&right).data.Slice(0, outer*count*size),
				Outer: outer, Count: count, Inner: size, Alpha: t.Factor * f.weight, Beta: 1,
			})
		}})
	case n.Op == ir.MeanProduct:
		left := c.pack(c.view(n.Args[0]).flipped(), perChunk)
		rows, cols, depth := n.Shape[0], n.Shape[1], right.shape[0]
		c.sharedElements += size
		c.emit(perChunk, 2*float64(size*depth), step{reads: []view{left, right}, run: func(f *frame) {
			a, b, result := f.locate(&left), f.locate(&right), f.locate(&out)
			p := backend.Product{
				M: rows, N: cols, K: depth * stacked * f.rows.Count, Batch: points(out), Alpha: t.Factor * f.weight, Beta: 1,
				A: backend.Matrix{Data: a.data, Stride: rows, Transposed: true, BatchStride: a.pair},
				B: backend.Matrix{Data: b.data, Stride: cols, BatchStride: b.pair},
				C: backend.Matrix{Data: result.data, Stride: cols, BatchStride: result.pair},
			}
			if cols == 1 && !left.paired() && out.paired() {
				p = asRows(p, b.pair, result.pair)
			}
			f.ops.Gemm(p)
		}})
	default:
		images := c.pack(c.view(n.Args[0]), perChunk)
		c.emit(perChunk, ir.ConvolutionCost(n.Window), step{reads: []view{images, right}, run: func(f *frame) {
			in, slopes, result := f.locate(&images), f.locate(&right), f.locate(&out)
			count := stacked * f.rows.Count
			for point := range points(out) {
				f.ops.ConvolveFilter(repeated(n.Window, count), result.part(point, 0, size),
					in.part(point, 0, count*images.slot.size), slopes.part(point, 0, count*right.slot.size), 1, false)
			}
		}})
	}
}
