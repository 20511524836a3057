package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/operand"
)

// tiles writes the tiles of a product; kernels.tile describes them. The
// tallest of each width fills the registers.
func (t *target) tiles() {
	heights := [][]int{1: {1, 2, 4, 6, 8, 12}, 2: {1, 2, 4, 6, 8, 12}, 3: {1, 2, 4, 6, 8}, 4: {1, 2, 3, 4, 5, 6}}
	if !t.wide {
		heights = [][]int{1: {1, 2, 4, 6, 8, 12}, 2: {1, 2, 3, 4, 5, 6}}
	}
	const signature = "(a, b, c *T, depth, aRow, aCol, bRow, cRow, lastLanes, repeats, aNext, bNext, cNext, ahead, aheadStep, terms, aSkip, bSkip int, alpha, beta T)"
	for vectors, heights := range heights {
		for _, rows := range heights {
			t.kernelOf("tile", fmt.Sprintf("tiles[%d][%d]", vectors, rows), fmt.Sprintf("tile%dx%d", rows, vectors), signature, func() { t.tile(rows, vectors) })
		}
	}
	if !t.wide {
		t.kernelOf("tile", "wideRow", "tile1x6", signature, func() { t.tile(1, 6) })
		t.bands()
	}
}

// rowPointers addresses rows a stride apart, with one register for every three.
type rowPointers struct {
	groups []integer
	stride integer
}

func (t *target) rowPointers(first, stride integer, rows int) rowPointers {
	p := rowPointers{[]integer{first}, stride}
	for len(p.groups)*3 < rows {
		next := t.sum(p.groups[len(p.groups)-1], stride)
		t.LEAQ(at(next, 0).Idx(stride, 2), next)
		p.groups = append(p.groups, next)
	}
	return p
}

func (p rowPointers) row(i int) operand.Mem {
	if i%3 == 0 {
		return at(p.groups[i/3], 0)
	}
	return at(p.groups[i/3], 0).Idx(p.stride, uint8(i%3))
}

func (t *target) advance(p rowPointers, bytes operand.Op) {
	for _, group := range p.groups {
		t.ADDQ(bytes, group)
	}
}

// repeat runs body once for each of the repeats, moving the arguments a, b and c on.
func (t *target) repeat(body func()) {
	t.countDown(t.argument("repeats"), func() {
		body()
		for _, name := range []string{"a", "b", "c"} {
			t.ADDQ(t.stride(name+"Next"), t.argument(name))
		}
	})
}

// eachTerm runs body once for each of the terms, and moves a and b on between them.
func (t *target) eachTerm(a, b rowPointers, body func()) {
	terms, loop, done := t.integer("terms"), t.label("loop"), t.label("done")
	t.place(loop)
	body()
	t.DECQ(terms)
	t.JLE(done)
	t.advance(a, t.stride("aSkip"))
	t.advance(b, t.stride("bSkip"))
	t.JMP(loop)
	t.place(done)
}

// ifBeta emits body for when beta is not zero, of either sign.
func (t *target) ifBeta(body func()) {
	bits := t.GP64()
	if t.single() {
		t.MOVL(t.argument("beta"), bits.As32())
		t.ADDL(bits.As32(), bits.As32())
	} else {
		t.MOVQ(t.argument("beta"), bits)
		t.ADDQ(bits, bits)
	}
	t.unless(t.JEQ, body)
}

// tile keeps rows×vectors sums in registers. At each step it loads a row of B and
// broadcasts a column of A, so A may have any strides and needs no packing.
func (t *target) tile(rows, vectors int) {
	last := t.firstLanes(t.integer("lastLanes"))
	aRow, aCol, bRow, aheadStep := t.stride("aRow"), t.stride("aCol"), t.stride("bRow"), t.stride("aheadStep")
	t.repeat(func() {
		sums := t.accumulators(rows * vectors)
		a, b, ahead := t.rowPointers(t.integer("a"), aRow, rows), t.integer("b"), t.stride("ahead")
		t.ADDQ(a.groups[0], ahead)
		step := func() {
			row := tabulate(vectors, func(v int) vector { return t.loadFrom(at(b, v*t.bytes), last.onLast(v, vectors)) })
			t.PREFETCHT1(at(ahead, 0))
			t.addOuterProduct(sums, func(i int) vector { return t.broadcast(a.row(i)) }, row)
			t.advance(a, aCol)
			t.ADDQ(bRow, b)
			t.ADDQ(aheadStep, ahead)
		}
		t.eachTerm(a, t.rowPointers(b, bRow, 1), func() { t.countDown(t.integer("depth"), step) })

		t.finishTile(sums, vectors, last)
	})
}

// finishTile sets the tile of C to alpha·sums + beta·C. The mask, if any, is for the last vector of each row.
func (t *target) finishTile(sums []vector, vectors int, last *mask) {
	c, cRow, alpha := t.integer("c"), t.stride("cRow"), t.scalar("alpha")
	for _, sum := range sums {
		t.modify("VMULP?", alpha, sum, sum)
	}
	eachSum := func(visit func(to operand.Mem, v int, sum vector)) {
		row := t.copyOf(c)
		for i, sum := range sums {
			if i > 0 && i%vectors == 0 {
				t.ADDQ(cRow, row)
			}
			visit(at(row, i%vectors*t.bytes), i%vectors, sum)
		}
	}
	t.ifBeta(func() {
		beta := t.scalar("beta")
		eachSum(func(from operand.Mem, v int, sum vector) {
			t.addProduct(sum, beta, t.loadFrom(from, last.onLast(v, vectors)))
		})
	})
	store := func(last *mask) {
		eachSum(func(to operand.Mem, v int, sum vector) { t.storeTo(to, last.onLast(v, vectors), sum) })
	}
	if t.wide || last == nil {
		store(last)
		return
	}
	t.CMPQ(t.argument("lastLanes"), operand.U8(t.lanes())) // AVX2's masked stores are slow on AMD
	t.either(t.JEQ, func() { store(nil) }, func() { store(last) })
}

// onLast returns m for the last of the vectors, and no mask for the others.
func (m *mask) onLast(v, vectors int) *mask { return pick(v == vectors-1, m, nil) }

// dots writes the blocks of inner products; kernels.dotBlock describes them.
func (t *target) dots() {
	const signature = "(a, b, c *T, depth, aRow, bCol, cRow, cCol, repeats, aNext, bNext, cNext, terms, aSkip, bSkip int, alpha, beta T)"
	for cols := 1; cols <= pick(t.wide, 5, 2); cols++ {
		for _, rows := range []int{1, 2, 4} {
			t.kernelOf("dotBlock", fmt.Sprintf("dots[%d][%d]", cols, rows), fmt.Sprintf("dots%dx%d", rows, cols), signature, func() { t.dotBlock(rows, cols) })
		}
	}
}

func (t *target) dotBlock(rows, cols int) {
	depth, aRow, bCol := t.span(t.integer("depth")), t.stride("aRow"), t.stride("bCol")
	t.repeat(func() {
		sums := t.accumulators(rows * cols)
		a, b := t.rowPointers(t.integer("a"), aRow, rows), t.rowPointers(t.integer("b"), bCol, cols)
		step := func(c cursor) {
			columns := tabulate(cols, func(j int) vector { return t.loadFrom(b.row(j), c.mask) })
			t.addOuterProduct(sums, func(i int) vector { return t.loadFrom(a.row(i), c.mask) }, columns)
			t.advance(a, operand.U8(t.bytes))
			t.advance(b, operand.U8(t.bytes))
		}
		t.eachTerm(a, b, func() { depth.each(1, step) })

		for i, sum := range sums {
			sums[i] = t.fold("VADD", sum)
			t.modify("VMULS?", t.argument("alpha"), sums[i], sums[i])
		}
		cRow, cCol := t.stride("cRow"), t.stride("cCol")
		eachSum := func(visit func(to operand.Mem, sum vector)) {
			c := t.rowPointers(t.integer("c"), cCol, cols)
			for i, sum := range sums {
				if i > 0 && i%cols == 0 {
					t.advance(c, cRow)
				}
				visit(c.row(i%cols), sum)
			}
		}
		t.ifBeta(func() {
			beta := t.sized(16).value("VMOVS?", t.argument("beta"))
			eachSum(func(from operand.Mem, sum vector) { t.modify("VFMADD231S?", from, beta, sum) })
		})
		eachSum(func(to operand.Mem, sum vector) { t.write("VMOVS?", sum, to) })
	})
}
