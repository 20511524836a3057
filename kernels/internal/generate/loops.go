package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func (t *target) label(purpose string) operand.LabelRef {
	t.labels++
	return operand.LabelRef(fmt.Sprint(purpose, t.labels))
}

func (t *target) place(l operand.LabelRef) { t.Label(string(l)) }

// unless emits body, and a jump over it that is taken on the current flags.
func (t *target) unless(jump func(operand.Op), body func()) {
	skip := t.label("skip")
	jump(skip)
	body()
	t.place(skip)
}

// either emits a choice that takes the first branch when jump would.
func (t *target) either(jump func(operand.Op), taken, otherwise func()) {
	done := t.label("done")
	t.unless(jump, func() {
		otherwise()
		t.JMP(done)
	})
	taken()
	t.place(done)
}

// ifNonzero emits body for when a register or stack slot is not zero.
func (t *target) ifNonzero(n operand.Op, body func()) {
	t.CMPQ(n, operand.U8(0))
	t.unless(t.JEQ, body)
}

// countDown repeats body while it counts a positive n down to zero.
func (t *target) countDown(n operand.Op, body func()) {
	loop := t.label("loop")
	t.place(loop)
	body()
	t.DECQ(n)
	t.JNE(loop)
}

// times is countDown for an n that may be zero.
func (t *target) times(n operand.Op, body func()) { t.ifNonzero(n, func() { t.countDown(n, body) }) }

// upTo repeats body and advances index while that is below end.
func (t *target) upTo(index integer, end operand.Op, step int, body func()) {
	t.CMPQ(index, end)
	t.unless(t.JGE, func() {
		loop := t.label("loop")
		t.place(loop)
		body()
		t.ADDQ(operand.U32(step), index)
		t.CMPQ(index, end)
		t.JLT(loop)
	})
}

// mask chooses the first lanes of a vector. With AVX2, float32 elements that are
// converted to or from float64 need a mask of their own.
type mask struct{ lanes, narrow reg.Register }

// firstLanes makes the mask of n lanes, for n up to a whole vector.
func (t *target) firstLanes(n integer) *mask {
	if t.wide {
		bits, k := t.copyOf(operand.I32(-1)), t.K()
		t.BZHIQ(n, bits, bits)
		t.KMOVW(bits.As32(), k)
		return &mask{k, k}
	}
	const ones = ^uint64(0)
	edge, back := t.GP64(), t.copyOf(n)
	t.LEAQ(t.data(ones, ones, ones, ones, 0, 0, 0, 0).Offset(32), edge)
	t.NEGQ(back)
	m := &mask{lanes: t.value("VMOVUPS", at(edge, 0).Idx(back, uint8(t.size)))}
	if !t.single() {
		m.narrow = t.sized(16).value("VMOVUPS", at(edge, 0).Idx(back, 4))
	}
	return m
}

// loadFrom reads a vector; with a mask, the other lanes are zero and untouched in memory.
func (t *target) loadFrom(from operand.Mem, m *mask) vector {
	switch {
	case m == nil:
		return t.value("VMOVUP?", from)
	case t.wide:
		return t.value("VMOVUP?.Z", from, m.lanes)
	}
	return t.value("VMASKMOVP?", from, m.lanes)
}

func (t *target) storeTo(to operand.Mem, m *mask, v reg.Register) {
	if m == nil {
		t.write("VMOVUP?", v, to)
	} else {
		t.write(pick(t.wide, "VMOVUP?", "VMASKMOVP?"), v, m.lanes, to)
	}
}

// span is a run of elements: whole vectors, and then a masked tail.
type span struct {
	*target
	whole, rest integer
	tail        *mask
}

func (t *target) span(n integer) *span {
	s := &span{target: t, whole: n, rest: t.copyOf(n)}
	t.ANDQ(operand.U8(t.lanes()-1), s.rest)
	t.SUBQ(s.rest, s.whole)
	s.tail = t.firstLanes(s.rest)
	return s
}

// cursor is the place of one vector in a span.
type cursor struct {
	*target
	index integer
	slot  int // which vector of an unrolled loop
	mask  *mask
}

// each emits body for every vector, unroll at a time while that many are left.
func (s *span) each(unroll int, body func(c cursor)) {
	index := s.GP64()
	s.XORL(index.As32(), index.As32())
	if unroll > 1 {
		end := s.copyOf(s.whole)
		s.ANDQ(operand.I32(-unroll*s.lanes()), end)
		s.upTo(index, end, unroll*s.lanes(), func() {
			for slot := range unroll {
				body(cursor{s.target, index, slot, nil})
			}
		})
	}
	s.upTo(index, s.whole, s.lanes(), func() { body(cursor{s.target, index, 0, nil}) })
	s.ifNonzero(s.rest, func() { body(cursor{s.target, index, 0, s.tail}) })
}

// columns emits body for each vector of a row. It is what eachRow hands out.
type columns func(unroll int, body func(c cursor))

// eachRow emits a loop over rows of the parameter cols. A row that fills one vector
// of any of the narrow targets, narrowest first, gets a loop with no branch in it. If
// masked, so does a row that fills part of one.
func (t *target) eachRow(rows integer, narrow []*target, masked bool, body func(t *target, each columns)) {
	if len(narrow) == 0 {
		row := t.span(t.integer("cols"))
		t.times(rows, func() { body(t, row.each) })
		return
	}
	n := narrow[0]
	t.CMPQ(t.argument("cols"), operand.U8(n.lanes()))
	t.either(pick(masked, t.JLE, t.JEQ), func() {
		only := cursor{n, t.copyOf(operand.U32(0)), 0, nil}
		if masked {
			only.mask = n.firstLanes(t.integer("cols"))
		}
		t.times(rows, func() { body(n, func(_ int, visit func(c cursor)) { visit(only) }) })
	}, func() { t.eachRow(rows, narrow[1:], masked, body) })
}

// eachStoredRow is eachRow for a body that stores its vectors. Only AVX-512 has fast
// masked stores, and there the shorter vector crosses fewer cache lines.
func (t *target) eachStoredRow(rows integer, body func(t *target, each columns)) {
	t.eachRow(rows, pick(t.wide, []*target{t.sized(32), t}, []*target{t}), t.wide, body)
}

func (c cursor) in(array integer, size int) operand.Mem {
	return at(array, c.slot*c.lanes()*size).Idx(c.index, uint8(size))
}

func (c cursor) load(array integer) vector { return c.loadFrom(c.in(array, c.size), c.mask) }

func (c cursor) store(array integer, v vector) { c.storeTo(c.in(array, c.size), c.mask, v) }

// widen loads float64 lanes from an array of elements of the given size.
func (c cursor) widen(array integer, size int) vector {
	switch from := c.in(array, size); {
	case size == c.size:
		return c.load(array)
	case c.mask == nil:
		return c.value("VCVTPS2PD", from)
	case c.wide:
		return c.value("VCVTPS2PD.Z", from, c.mask.narrow)
	default:
		return c.value("VCVTPS2PD", c.sized(16).value("VMASKMOVPS", from, c.mask.narrow))
	}
}

// narrow stores float64 lanes in an array of elements of the given size.
func (c cursor) narrow(array integer, size int, v vector) {
	if size == c.size {
		c.store(array, v)
		return
	}
	half := c.sized(c.bytes/2).value(pick(c.wide, "VCVTPD2PS", "VCVTPD2PSY"), v)
	if c.mask == nil {
		c.write("VMOVUPS", half, c.in(array, size))
	} else {
		c.write(pick(c.wide, "VMOVUPS", "VMASKMOVPS"), half, c.mask.narrow, c.in(array, size))
	}
}
