package main

import "github.com/mmcloughlin/avo/operand"

// sparse writes the products of sparse rows with a dense matrix of several columns.
func (t *target) sparse() {
	const operands = "(batch, dense []T, starts, ends []int64, columns []int32, values []float64, cols int, squared bool"
	t.kernel("sparseMul", "sparseMul", operands+")", func() {
		t.eachSparseRow(func(row integer, each columns, entries sparseEntries) {
			each(1, func(c cursor) {
				sum := t.zero()
				entries(func(value vector, denseRow integer) { t.addProduct(sum, value, c.load(denseRow)) })
				c.store(row, sum)
			})
		})
	})
	t.kernel("sparseScatter", "sparseScatter", operands+", alpha T)", func() {
		alpha := t.scalar("alpha")
		t.eachSparseRow(func(row integer, each columns, entries sparseEntries) {
			entries(func(value vector, denseRow integer) {
				weight := t.mul(alpha, value)
				each(1, func(c cursor) { c.store(denseRow, t.addProduct(c.load(denseRow), weight, c.load(row))) })
			})
		})
	})
}

// ones writes the products of rows whose values are all 1 with a single column.
// Scalar loads are faster here than a vector gather.
func (t *target) ones() {
	const operands = "(batch, dense []T, starts, ends []int64, columns []int32"
	t.kernel("sumChosen", "sumChosen", operands+")", func() {
		t.eachRowOfOnes(func(row operand.Mem, entries func(func(slot int, element operand.Mem))) {
			sums := []operand.Op{t.zero().AsX(), t.zero().AsX()}
			entries(func(slot int, element operand.Mem) {
				var value operand.Op = element
				if t.single() {
					value = t.sized(16).value("VCVTSS2SD", element, sums[slot%2])
				}
				t.modify("VADDSD", value, sums[slot%2], sums[slot%2])
			})
			t.modify("VADDSD", sums[1], sums[0], sums[0])
			if t.single() {
				t.modify("VCVTSD2SS", sums[0], sums[0], sums[0])
			}
			t.write("VMOVS?", sums[0], row)
		})
	})
	t.kernel("addToChosen", "addToChosen", operands+", alpha T)", func() {
		alpha := t.scalar("alpha").AsX()
		t.eachRowOfOnes(func(row operand.Mem, entries func(func(slot int, element operand.Mem))) {
			delta := t.sized(16).value("VMULS?", row, alpha)
			entries(func(_ int, element operand.Mem) {
				t.write("VMOVS?", t.sized(16).value("VADDS?", element, delta), element)
			})
		})
	})
}

// eachRowOfOnes emits body for each element of batch. Body calls entries to visit
// the elements of dense that its row chooses.
func (t *target) eachRowOfOnes(body func(row operand.Mem, entries func(func(slot int, element operand.Mem)))) {
	const unroll = 4
	batch, dense, starts, ends, columns := t.base("batch"), t.base("dense"), t.base("starts"), t.base("ends"), t.base("columns")
	i := t.copyOf(operand.U32(0))
	entries := func(visit func(slot int, element operand.Mem)) {
		entry, end := t.copyOf(at(starts, 0).Idx(i, 8)), t.copyOf(at(ends, 0).Idx(i, 8))
		for _, count := range []int{unroll, 2, 1} {
			limit := t.GP64()
			t.LEAQ(at(end, 1-count), limit)
			t.upTo(entry, limit, count, func() {
				if count == 1 {
					visit(0, at(dense, 0).Idx(t.column(at(columns, 0).Idx(entry, 4)), uint8(t.size)))
				}
				for slot := 0; slot+1 < count; slot += 2 { // One load brings two columns.
					first, second := t.GP64(), t.copyOf(at(columns, 4*slot).Idx(entry, 4))
					t.MOVL(second.As32(), first.As32())
					t.SHRQ(operand.U8(32), second)
					visit(slot, at(dense, 0).Idx(first, uint8(t.size)))
					visit(slot+1, at(dense, 0).Idx(second, uint8(t.size)))
				}
			})
		}
	}
	t.upTo(i, t.length("starts"), 1, func() { body(at(batch, 0).Idx(i, uint8(t.size)), entries) })
}

// oneHot writes the same products for rows that each hold a single 1.
func (t *target) oneHot() {
	const operands = "(batch, dense []T, columns []int32, cols int"
	t.kernel("OneHotMul", "oneHotMul", operands+")", func() {
		t.eachOneHotRow(func(c cursor, row, denseRow integer) { c.store(row, c.load(denseRow)) })
	})
	t.kernel("OneHotScatter", "oneHotScatter", operands+", alpha T)", func() {
		alpha := t.scalar("alpha")
		t.eachOneHotRow(func(c cursor, row, denseRow integer) {
			c.store(denseRow, t.addProduct(c.load(denseRow), alpha, c.load(row)))
		})
	})
}

// eachOneHotRow passes down the rows once for each vector of their columns. Rows
// are short, so this order has the fewest branches.
func (t *target) eachOneHotRow(body func(c cursor, row, denseRow integer)) {
	dense, stride := t.base("dense"), t.stride("cols")
	t.span(t.integer("cols")).each(1, func(c cursor) {
		row, column := t.base("batch"), t.base("columns")
		t.times(t.length("columns"), func() {
			body(c, row, t.rowOf(dense, stride, t.column(at(column, 0))))
			t.ADDQ(operand.U8(4), column)
			t.ADDQ(stride, row)
		})
	})
}

// column loads the number of a column, which is an int32.
func (t *target) column(from operand.Mem) integer {
	r := t.GP64()
	t.MOVLQSX(from, r)
	return r
}

// sparseEntries emits a loop over the entries of a row.
type sparseEntries func(visit func(value vector, denseRow integer))

// eachSparseRow emits body for each row of batch.
func (t *target) eachSparseRow(body func(row integer, each columns, entries sparseEntries)) {
	stride := t.stride("cols")
	row, start, end, numbers, values := t.base("batch"), t.base("starts"), t.base("ends"), t.base("columns"), t.base("values")
	entries := func(visit func(value vector, denseRow integer)) {
		entry := t.copyOf(at(start, 0))
		t.upTo(entry, at(end, 0), 1, func() {
			value := t.double().broadcast(at(values, 0).Idx(entry, 8))
			if t.single() {
				value = t.broadcast(t.sized(16).value("VCVTPD2PSX", value.AsX()))
			}
			t.CMPB(t.argument("squared"), operand.U8(0))
			t.unless(t.JEQ, func() { t.modify("VMULP?", value, value, value) })
			visit(value, t.rowOf(t.address(t.Param("dense").Base()), stride, t.column(at(numbers, 0).Idx(entry, 4))))
		})
	}
	t.eachRow(t.length("starts"), nil, true, func(_ *target, each columns) {
		body(row, each, entries)
		t.ADDQ(operand.U8(8), start)
		t.ADDQ(operand.U8(8), end)
		t.ADDQ(stride, row)
	})
}
