package main

import (
	"math"
	"strings"

	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// elementwise writes the operations of a chain. Sin, Cos and Pow stay portable.
func (t *target) elementwise() {
	unary := func(op string, f func(x vector) vector) {
		t.operation(op, 1, func(x []vector) vector { return f(x[0]) })
	}
	binary := func(op string, f func(a, b vector) vector) {
		t.operation(op, 2, func(x []vector) vector { return f(x[0], x[1]) })
	}
	unary("Neg", func(x vector) vector { return t.value("VXORP?", x, t.signBit()) })
	unary("Abs", t.abs)
	unary("Sign", t.sign)
	unary("Sqrt", func(x vector) vector { return t.value("VSQRTP?", x) })
	unary("Exp", t.exp)
	unary("Expm1", t.expm1)
	unary("Log", func(x vector) vector { return t.log(x, nil) })
	unary("Log1p", t.log1p)
	unary("Tanh", t.tanh)
	unary("Sigmoid", t.sigmoid)
	unary("Softplus", t.softplus)
	unary("Gelu", t.gelu)
	unary("GeluSlope", t.geluSlope)
	unary("GeluCurvature", t.geluCurvature)
	binary("Add", t.add)
	binary("Sub", t.sub)
	binary("Mul", t.mul)
	binary("Div", t.div)
	binary("Max", func(a, b vector) vector { return t.passNaN(a, b, t.value("VMAXP?", a, b)) })
	binary("Greater", func(a, b vector) vector { return t.passNaN(a, b, t.indicator(t.compare(a, greater, b))) })
	binary("GreaterEqual", func(a, b vector) vector { return t.passNaN(a, b, t.indicator(t.compare(a, greaterOrEqual, b))) })
	t.operation("MulAdd", 3, func(x []vector) vector { return t.addProduct(x[2], x[0], x[1]) })
}

func (t *target) operation(op string, arity int, f func(x []vector) vector) {
	t.kernel("Elementwise[backend."+op+"]", strings.ToLower(op[:1])+op[1:], "(dst, a, b, c []T)", func() {
		dst, sources := t.base("dst"), tabulate(arity, func(i int) integer { return t.base("abc"[i : i+1]) })
		t.span(t.length("dst")).each(min(arity, 2), func(c cursor) {
			c.store(dst, f(tabulate(arity, func(i int) vector { return c.load(sources[i]) })))
		})
	})
}

func (t *target) indicator(condition reg.Register) vector {
	return t.choose(condition, t.constant(1), t.zero())
}

func (t *target) passNaN(a, b, result vector) vector {
	return t.choose(t.compare(a, unordered, b), t.add(a, b), result)
}

func (t *target) sign(x vector) vector {
	return t.choose(t.compare(t.abs(x), greater, t.zero()), t.or(t.constant(1), t.and(x, t.signBit())), x)
}

func (t *target) mantissaBits() int { return pick(t.single(), 23, 52) }
func (t *target) bias() float64     { return pick(t.single(), 127.0, 1023.0) }

// ln2 returns a part of ln 2 whose product with any exponent is exact, and the rest.
func (t *target) ln2() (high, low float64) {
	const short, long = 0x1.62e4p-1, 0x1.62e42feep-1
	return pick(t.single(), short, long), pick(t.single(), math.Ln2-short, math.Ln2-long)
}

// expFloor is where exp is flushed to zero: subnormal numbers are slow to make and to use.
func (t *target) expFloor() float64 { return (2 - t.bias()) * math.Ln2 }

// expParts returns q and half such that exp x = 2·half·(1 + q). Half of the power
// of two is finite even where the whole would overflow.
func (t *target) expParts(x vector) (q, half vector) {
	// Adding shifter rounds to a whole number n, and leaves the exponent of 2ⁿ⁻¹ in the low bits.
	shifter := math.Ldexp(1.5, t.mantissaBits()) + t.bias() - 1
	shifted := t.addProduct(t.constant(shifter), x, t.constant(math.Log2E))
	n := t.sub(shifted, t.constant(shifter))
	high, low := t.ln2()
	r := t.constant(-high)
	t.modify("VFMADD213P?", x, n, r)
	t.addProduct(r, n, t.constant(-low))

	series := []float64{0.5}
	for degree := 3; degree <= pick(t.single(), 7, 13); degree++ {
		series = append(series, series[len(series)-1]/float64(degree))
	}
	q = t.polynomial(r, series...)
	t.modify("VFMADD213P?", r, t.mul(r, r), q)
	return q, t.value("VPSLL#", operand.U8(t.mantissaBits()), shifted)
}

func (t *target) clampExponent(x vector) vector {
	return t.atMost(t.atLeast(x, t.expFloor()), (t.bias()+1.25)*math.Ln2)
}

func (t *target) exp(x vector) vector {
	q, half := t.expParts(t.clampExponent(x))
	return t.choose(t.compare(x, less, t.constant(t.expFloor())), t.zero(), t.mul(t.polynomial(q, 2, 2), half))
}

// halfExpm1 returns (exp x − 1)/2 for an x within the range of exp.
func (t *target) halfExpm1(x vector) vector {
	q, half := t.expParts(x)
	return t.addProduct(t.sub(half, t.constant(0.5)), half, q)
}

func (t *target) expm1(x vector) vector {
	h := t.halfExpm1(t.clampExponent(x))
	return t.add(h, h)
}

// tanh is expm1(2|x|) / (expm1(2|x|) + 2), which keeps its relative accuracy near 0.
func (t *target) tanh(x vector) vector {
	size := t.atMost(t.abs(x), 20)
	h := t.halfExpm1(t.add(size, size))
	return t.or(t.div(h, t.add(h, t.constant(1))), t.and(x, t.signBit()))
}

func (t *target) sigmoid(x vector) vector {
	e, one := t.exp(t.minusAbs(x)), t.constant(1)
	return t.div(t.choose(t.compare(x, less, t.zero()), e, one), t.add(one, e))
}

// log returns log x plus a small correction, if there is one. It writes x as
// 2ⁿ·(1 + f) with 1 + f within √2 of 1, and sums the series of 2·atanh(f/(2 + f)).
func (t *target) log(x, correction vector) vector {
	mantissa, root := t.mantissaBits(), t.bitsOf(math.Sqrt2/2)
	subnormal := t.compare(x, less, t.constant(math.Exp2(1-t.bias())))
	normal := t.choose(subnormal, t.mul(x, t.constant(0x1p54)), x)
	moved := t.value("VPADD#", t.bits(t.bitsOf(1)-root), normal)
	whole := math.Ldexp(1, mantissa) // its low bits count in ones
	n := t.or(t.value("VPSRL#", operand.U8(mantissa), moved), t.constant(whole))
	n = t.sub(n, t.choose(subnormal, t.constant(whole+t.bias()+54), t.constant(whole+t.bias())))
	f := t.sub(t.value("VPADD#", t.bits(root), t.and(moved, t.bits(1<<mantissa-1))), t.constant(1))

	s, tail := t.logSeries(f, pick(t.single(), 4, 10))
	high, low := t.ln2()
	small := t.mul(n, t.constant(low))
	if correction != nil {
		small = t.add(small, correction)
	}
	y := t.addProduct(t.add(f, t.addProduct(small, s, tail)), n, t.constant(high))

	y = t.choose(t.compare(x, notLess, t.constant(math.Inf(1))), x, y)
	y = t.choose(t.compare(x, equal, t.zero()), t.constant(math.Inf(-1)), y)
	return t.choose(t.compare(x, less, t.zero()), t.bits(pick[uint64](t.single(), 0x7fc<<20, 0x7ff8<<48)), y)
}

// logSeries returns s = f/(2 + f) and a tail such that log(1 + f) = 2·atanh s = f + s·tail,
// from so many terms of (2·atanh s − 2s)/s³.
func (t *target) logSeries(f vector, terms int) (s, tail vector) {
	s = t.div(f, t.add(f, t.constant(2)))
	z := t.mul(s, s)
	tail = t.polynomial(z, tabulate(terms, func(k int) float64 { return 2 / float64(2*k+3) })...)
	t.modify("VFMSUB213P?", f, z, tail)
	return s, tail
}

// softplus needs log(1 + e) only for e up to 1, where the series in log converges as it is.
func (t *target) softplus(x vector) vector {
	e := t.exp(t.minusAbs(x))
	s, tail := t.logSeries(e, pick(t.single(), 6, 15))
	return t.add(t.addProduct(e, s, tail), t.atLeast(x, 0))
}

// log1p corrects log(1 + x) by what the sum rounded away.
func (t *target) log1p(x vector) vector {
	one := t.constant(1)
	u := t.add(x, one)
	return t.log(u, t.div(t.sub(x, t.sub(u, one)), u))
}

// These follow the portable gelu, which explains them.
const (
	geluLinear = 2 * math.Sqrt2 / math.SqrtPi
	geluCubic  = 0.044715 * geluLinear
	geluLimit  = 30
)

func (t *target) geluParts(x vector) (limited, p, q vector) {
	x = t.atMost(t.atLeast(x, -geluLimit), geluLimit)
	e := t.exp(t.minusAbs(t.mul(x, t.polynomial(t.mul(x, x), geluLinear, geluCubic))))
	large := t.div(t.constant(1), t.add(e, t.constant(1)))
	small, negative := t.mul(e, large), t.compare(x, less, t.zero())
	return x, t.choose(negative, small, large), t.choose(negative, large, small)
}

func (t *target) geluRate(x vector) vector { return t.polynomial(t.mul(x, x), geluLinear, 3*geluCubic) }

func (t *target) gelu(x vector) vector {
	_, p, _ := t.geluParts(x)
	return t.mul(t.atLeast(x, -geluLimit), p)
}

func (t *target) geluSlope(x vector) vector {
	x, p, q := t.geluParts(x)
	return t.addProduct(p, t.mul(p, q), t.mul(x, t.geluRate(x)))
}

func (t *target) geluCurvature(x vector) vector {
	x, p, q := t.geluParts(x)
	rate := t.geluRate(x)
	bend := t.addProduct(t.mul(x, t.constant(6*geluCubic)), t.sub(q, p), t.mul(rate, rate))
	return t.mul(t.mul(p, q), t.addProduct(t.add(rate, rate), x, bend))
}
