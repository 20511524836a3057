package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/operand"
)

// Where a band finds an operand, as in package kernels.
const (
	fromCopy = iota
	copying
	fromRows
)

const (
	bandRows, bandVectors = 6, 2
	logBandSteps          = 3
)

// bands writes the tiles for whole panels; kernels.band describes them.
func (t *target) bands() {
	const signature = "(a, b, c, packedA, packedB *T, depth, aStride, bRow, cRow, repeats, ahead, aheadStep, aheadNext int, alpha, beta T)"
	names := []string{fromCopy: "Copy", copying: "Copying", fromRows: "Rows"}
	for readA := range names {
		for readB := range names[:fromRows] {
			t.kernelOf("band", fmt.Sprintf("bands[%d][%d]", readA, readB), "band"+names[readA]+"By"+names[readB], signature, func() { t.band(readA, readB) })
		}
	}
}

// bandWalk is the state of a band's loop over the depth.
type bandWalk struct {
	*target
	readA, readB              int
	sums                      []vector
	a                         rowPointers
	b, bRow, packedA, packedB integer
	ahead, aheadStep          integer
	aStepBytes, bStepBytes    int
}

func (t *target) band(readA, readB int) {
	w := bandWalk{
		target: t, readA: readA, readB: readB, aStepBytes: bandRows * t.size, bStepBytes: bandVectors * t.bytes,
		bRow: t.stride("bRow"), packedB: t.integer("packedB"), aheadStep: t.stride("aheadStep"),
	}
	aStride, ahead := t.stride("aStride"), t.stride("ahead")
	t.countDown(t.argument("repeats"), func() {
		w.sums = t.accumulators(bandRows * bandVectors)
		w.a = t.rowPointers(t.integer("a"), aStride, pick(readA == fromRows, bandRows, 1))
		w.b, w.packedA, w.ahead = t.integer("b"), t.integer("packedA"), t.sum(w.a.groups[0], ahead)
		left := t.integer("depth")
		if readA != copying && readB != copying { // unrolling would hide a stride from the hardware's prefetcher
			turns := t.copyOf(left)
			t.ANDQ(operand.U8(1<<logBandSteps-1), left)
			t.SHRQ(operand.U8(logBandSteps), turns)
			t.times(turns, func() { w.steps(1 << logBandSteps) })
		}
		t.times(left, func() { w.steps(1) })
		t.finishTile(w.sums, bandVectors, nil)
		t.ADDQ(operand.U8(w.bStepBytes), t.argument("b"))
		t.ADDQ(operand.U8(w.bStepBytes), t.argument("c"))
		t.ADDQ(t.stride("aheadNext"), ahead)
	})
}

func (w *bandWalk) steps(count int) {
	w.PREFETCHT1(at(w.ahead, 0))
	for k := range count {
		w.addOuterProduct(w.sums, func(i int) vector { return w.broadcast(w.elementOfA(i, k)) }, w.rowOfB(k))
		if w.readA == copying {
			w.copyColumnOfA(k)
		}
	}
	if w.readA == fromRows {
		w.advance(w.a, operand.U8(count*w.size))
	} else {
		w.ADDQ(operand.U32(count*w.aStepBytes), w.packedA)
	}
	w.ADDQ(operand.U32(count*w.bStepBytes), w.packedB)
	w.ADDQ(w.aheadStep, w.ahead)
}

func (w *bandWalk) rowOfB(k int) []vector {
	copied := func(v int) operand.Mem { return at(w.packedB, k*w.bStepBytes+v*w.bytes) }
	if w.readB == fromCopy {
		return tabulate(bandVectors, func(v int) vector { return w.loadFrom(copied(v), nil) })
	}
	row := make([]vector, bandVectors)
	for v := range row {
		row[v] = w.loadFrom(at(w.b, v*w.bytes), nil)
		w.storeTo(copied(v), nil, row[v])
	}
	w.PREFETCHT1(at(w.b, w.bStepBytes)) // for the next panel
	w.ADDQ(w.bRow, w.b)
	return row
}

func (w *bandWalk) elementOfA(i, k int) operand.Mem {
	switch w.readA {
	case fromRows:
		return w.a.row(i).Offset(k * w.size)
	case copying:
		return w.a.row(0).Offset(i * w.size)
	}
	return at(w.packedA, k*w.aStepBytes+i*w.size)
}

// copyColumnOfA moves four elements and then two.
func (w *bandWalk) copyColumnOfA(k int) {
	move := func(opcode string, bytes, offset int) {
		w.write(opcode, w.sized(bytes).value(opcode, w.a.row(0).Offset(offset)), at(w.packedA, k*w.aStepBytes+offset))
	}
	move("VMOVUPS", 4*w.size, 0)
	move(pick(w.single(), "VMOVSD", "VMOVUPS"), 16, 4*w.size)
	w.advance(w.a, w.a.stride)
}
