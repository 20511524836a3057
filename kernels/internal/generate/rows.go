package main

import (
	"math"

	"github.com/mmcloughlin/avo/operand"
)

const (
	// gatherDistance is how many rows ahead a gather prefetches. Without it short rows take 1.14 times as long.
	gatherDistance = 4
	// groupedVectors is the longest row that sumFourRows takes. Without it sums take 1.13 times as long.
	groupedVectors = 8
	// sumChains is how many independent sums hide the latency of an addition. A row with
	// fewer vectors gets one, and would take 1.15 times as long with all.
	sumChains = 4
)

func (t *target) rows() {
	const matrices = "(dst, src []T, rows, cols, dstStride, srcStride int)"
	t.kernel("AddRows", "addRows", "(sums []float64, src []T, rows, stride int)", t.addRows)
	t.kernel("RowSums", "rowSums", "(sums []float64, src []T, cols int)", t.rowSums)
	t.kernel("RowMaxima", "rowMaxima", "(dst, src []T, cols int)", t.rowMaxima)
	t.kernel("Spread", "spread", "(dst, src []T, cols int)", t.spread)
	t.kernel("CopyRows", "copyRows", matrices, func() { t.moveRows(false) })
	t.kernel("AddMatrix", "addMatrix", matrices, func() { t.moveRows(true) })
	t.kernel("GatherRows", "gatherRows", "(dst, table []T, list []int, cols int)", t.gatherRows)
}

func (t *target) addRows() {
	d, sums, stride := t.double(), t.base("sums"), t.stride("stride")
	d.span(t.length("sums")).each(1, func(c cursor) {
		row, sum := t.base("src"), c.load(sums)
		t.times(t.integer("rows"), func() {
			d.modify("VADDP?", c.widen(row, t.size), sum, sum)
			t.ADDQ(stride, row)
		})
		c.store(sums, sum)
	})
}

func (t *target) rowSums() {
	d, dst, row, stride := t.double(), t.base("sums"), t.base("src"), t.stride("cols")
	left := t.length("sums")
	if !t.wide {
		t.CMPQ(t.argument("cols"), operand.U8(groupedVectors*d.lanes()))
		t.unless(t.JGT, func() { t.sumFourRows(dst, row, stride, left) })
	}
	sumRows := func(narrow []*target, chains int) {
		d.eachRow(left, narrow, true, func(d *target, each columns) {
			sums := d.accumulators(chains)
			each(chains, func(c cursor) { d.modify("VADDP?", c.widen(row, t.size), sums[c.slot], sums[c.slot]) })
			t.write("VMOVSD", d.total(sums), at(dst, 0))
			t.ADDQ(operand.U8(8), dst)
			t.ADDQ(stride, row)
		})
	}
	t.CMPQ(t.argument("cols"), operand.U8(sumChains*d.lanes()))
	t.either(t.JLT, func() { sumRows([]*target{d}, 1) }, func() { sumRows(nil, sumChains) })
}

// sumFourRows takes short rows four at a time, so that they share one sum across
// the lanes. It leaves up to three.
func (t *target) sumFourRows(dst, row, stride, left integer) {
	d, groups := t.double(), t.copyOf(left)
	t.SHRQ(operand.U8(2), groups)
	t.ANDQ(operand.U8(3), left)
	columns := d.span(t.integer("cols"))
	t.times(groups, func() {
		sums, rows := d.accumulators(4), []integer{row}
		for i := range 3 {
			rows = append(rows, t.sum(rows[i], stride))
		}
		columns.each(1, func(c cursor) {
			for i, sum := range sums {
				d.modify("VADDP?", c.widen(rows[i], t.size), sum, sum)
			}
		})
		d.storeTo(at(dst, 0), nil, d.add(d.halves(d.value("VHADDPD", sums[1], sums[0]), d.value("VHADDPD", sums[3], sums[2]))))
		t.ADDQ(operand.U8(32), dst)
		t.LEAQ(at(row, 0).Idx(stride, 4), row)
	})
}

func (t *target) rowMaxima() {
	dst, row, stride, lowest := t.base("dst"), t.base("src"), t.stride("cols"), t.constant(math.Inf(-1))
	t.eachRow(t.length("dst"), nil, true, func(t *target, each columns) {
		largest := t.value("VMOVAPS", lowest)
		each(1, func(c cursor) {
			v := c.load(row)
			if c.mask != nil {
				v = t.choose(c.mask.lanes, v, lowest)
			}
			t.modify("VMAXP?", largest, v, largest)
		})
		t.write("VMOVS?", t.fold("VMAX", largest), at(dst, 0))
		t.ADDQ(operand.U8(t.size), dst)
		t.ADDQ(stride, row)
	})
}

func (t *target) spread() {
	row, src, stride := t.base("dst"), t.base("src"), t.stride("cols")
	t.eachStoredRow(t.length("src"), func(t *target, each columns) {
		v := t.broadcast(at(src, 0))
		each(1, func(c cursor) { c.store(row, v) })
		t.ADDQ(operand.U8(t.size), src)
		t.ADDQ(stride, row)
	})
}

func (t *target) moveRows(add bool) {
	dst, src, dstStride, srcStride := t.base("dst"), t.base("src"), t.stride("dstStride"), t.stride("srcStride")
	t.eachStoredRow(t.integer("rows"), func(t *target, each columns) {
		each(1, func(c cursor) {
			v := c.load(src)
			if add {
				v = t.add(v, c.load(dst))
			}
			c.store(dst, v)
		})
		t.ADDQ(dstStride, dst)
		t.ADDQ(srcStride, src)
	})
}

// gatherRows prefetches a later row, since no hardware can predict a random list.
func (t *target) gatherRows() {
	dst, table, list, stride := t.base("dst"), t.base("table"), t.base("list"), t.stride("cols")
	columns, left := t.span(t.integer("cols")), t.length("list")
	row := func(entry int) integer { return t.rowOf(table, stride, t.copyOf(at(list, 8*entry))) }
	t.times(left, func() {
		src := row(0)
		later := t.copyOf(src)
		t.CMPQ(left, operand.U8(gatherDistance))
		t.unless(t.JLE, func() { t.MOVQ(row(gatherDistance), later) })
		columns.each(1, func(c cursor) {
			t.PREFETCHT0(c.in(later, t.size))
			c.store(dst, c.load(src))
		})
		t.ADDQ(operand.U8(8), list)
		t.ADDQ(stride, dst)
	})
}

// transpose writes a kernel for a band of as many rows as a 256-bit vector has
// lanes, which it turns one square at a time.
func (t *target) transpose() {
	t.kernel("transposeBand", "transposeBand", "(dst, src *T, squares, dstStride, srcStride int)", func() {
		dst, src, dstStride, srcStride := t.integer("dst"), t.integer("src"), t.stride("dstStride"), t.stride("srcStride")
		t.countDown(t.integer("squares"), func() {
			rows, row := make([]vector, t.lanes()), t.copyOf(src)
			for i := range rows {
				rows[i] = t.loadFrom(at(row, 0), nil)
				t.ADDQ(srcStride, row)
			}
			for _, column := range t.transposeSquare(rows) {
				t.storeTo(at(dst, 0), nil, column)
				t.ADDQ(dstStride, dst)
			}
			t.ADDQ(operand.U8(t.bytes), src)
		})
	})
}

// transposeSquare interleaves elements, then pairs, then the halves of vectors.
func (t *target) transposeSquare(v []vector) []vector {
	for i := 0; i < len(v); i += 2 {
		v[i], v[i+1] = t.value("VUNPCKLP?", v[i+1], v[i]), t.value("VUNPCKHP?", v[i+1], v[i])
	}
	for i := 0; t.single() && i < len(v); i += 4 {
		v[i], v[i+1], v[i+2], v[i+3] = t.value("VUNPCKLPD", v[i+2], v[i]), t.value("VUNPCKHPD", v[i+2], v[i]),
			t.value("VUNPCKLPD", v[i+3], v[i+1]), t.value("VUNPCKHPD", v[i+3], v[i+1])
	}
	for i, half := 0, len(v)/2; i < half; i++ {
		v[i], v[i+half] = t.halves(v[i], v[i+half])
	}
	return v
}

// halves returns the low halves of two 256-bit vectors, and their high halves.
func (t *target) halves(a, b vector) (low, high vector) {
	return t.value("VPERM2F128", operand.U8(0x20), b, a), t.value("VPERM2F128", operand.U8(0x31), b, a)
}
