package main

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// Go's assembler lists sources in reverse; these helpers take them in reading order.

func (t *target) add(a, b vector) vector { return t.value("VADDP?", b, a) }
func (t *target) sub(a, b vector) vector { return t.value("VSUBP?", b, a) }
func (t *target) mul(a, b vector) vector { return t.value("VMULP?", b, a) }
func (t *target) div(a, b vector) vector { return t.value("VDIVP?", b, a) }
func (t *target) and(a, b vector) vector { return t.value("VANDP?", b, a) }
func (t *target) or(a, b vector) vector  { return t.value("VORP?", b, a) }

// atLeast and atMost pass on a NaN in x.
func (t *target) atLeast(x vector, limit float64) vector {
	return t.value("VMAXP?", x, t.constant(limit))
}

func (t *target) atMost(x vector, limit float64) vector {
	return t.value("VMINP?", x, t.constant(limit))
}

func (t *target) signBit() vector          { return t.bits(1 << (8*t.size - 1)) }
func (t *target) abs(x vector) vector      { return t.value("VANDNP?", x, t.signBit()) }
func (t *target) minusAbs(x vector) vector { return t.or(x, t.signBit()) }

// addProduct adds a·b to sum in place, and returns it.
func (t *target) addProduct(sum, a, b vector) vector {
	t.modify("VFMADD231P?", b, a, sum)
	return sum
}

// addOuterProduct adds to sums, row by row, the product of a column with a row. It
// asks for each element of the column only when it needs it.
func (t *target) addOuterProduct(sums []vector, column func(i int) vector, row []vector) {
	for i := range len(sums) / len(row) {
		element := column(i)
		for j := range row {
			t.addProduct(sums[i*len(row)+j], element, row[j])
		}
	}
}

// polynomial evaluates c[0] + c[1]·x + ….
func (t *target) polynomial(x vector, c ...float64) vector {
	p := t.constant(c[len(c)-1])
	for i := len(c) - 2; i >= 0; i-- {
		t.modify("VFMADD213P?", t.constant(c[i]), x, p)
	}
	return p
}

// The predicates of VCMPPS. Only the last three hold for a NaN.
const (
	equal          = 0x00
	less           = 0x11
	greaterOrEqual = 0x1d
	greater        = 0x1e
	ordered        = 0x07
	unordered      = 0x03
	notLess        = 0x15
	notLessOrEqual = 0x16
)

func (t *target) compare(a vector, predicate uint8, b vector) reg.Register {
	result := pick[reg.Register](t.wide, t.K(), t.vector())
	t.write("VCMPP?", operand.U8(predicate), b, a, result)
	return result
}

func (t *target) both(a, b reg.Register) reg.Register {
	if !t.wide {
		return t.value("VANDP?", a, b)
	}
	k := t.K()
	t.KANDW(a, b, k)
	return k
}

func (t *target) choose(condition reg.Register, yes, no vector) vector {
	if t.wide {
		return t.value("VBLENDMP?", yes, no, condition)
	}
	return t.value("VBLENDVP?", condition, yes, no)
}

// fold combines the lanes of v with VADD or VMAX, into the first lane of the result.
func (t *target) fold(opcode string, v vector) vector {
	opcode += "P?"
	if t.bytes == 64 {
		half := t.sized(32).value("VEXTRACTF64X4", operand.U8(1), v)
		t.modify(opcode, v.AsY(), half, half)
		v = half
	}
	x := t.sized(16).value(pick(t.wide, "VEXTRACTF32X4", "VEXTRACTF128"), operand.U8(1), v)
	t.modify(opcode, v.AsX(), x, x)
	for _, swap := range pick(t.single(), []uint8{0b01_00_11_10, 0b10_11_00_01}, []uint8{0b01_00_11_10}) {
		t.modify(opcode, t.sized(16).value("VPERMILPS", operand.U8(swap), x), x, x)
	}
	return x
}

// accumulators returns n zero vectors.
func (t *target) accumulators(n int) []vector {
	return tabulate(n, func(int) vector { return t.zero() })
}

// total adds all the lanes of some vectors.
func (t *target) total(sums []vector) vector {
	for len(sums) > 1 {
		sums = append(sums[2:], t.add(sums[0], sums[1]))
	}
	return t.fold("VADD", sums[0])
}
