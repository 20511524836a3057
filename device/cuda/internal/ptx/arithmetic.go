package ptx

import "math"

// These are the common operations. Each has its own loop, with no call inside it.

func move(d []uint64, a, _, _ *lanes) { copy(d, a[:]) }

func choose(d []uint64, a, b, predicate *lanes) {
	for i := range d {
		mask := -(at[uint64](predicate, i) & 1)
		d[i] = at[uint64](a, i)&mask | at[uint64](b, i)&^mask
	}
}

func sum[T number](d []uint64, a, b, _ *lanes) {
	for i := range d {
		d[i] = raw(at[T](a, i) + at[T](b, i))
	}
}

func multiplyAdd[T integer](d []uint64, a, b, c *lanes) {
	for i := range d {
		d[i] = uint64(at[T](a, i)*at[T](b, i) + at[T](c, i))
	}
}

func fused64(d []uint64, a, b, c *lanes) {
	for i := range d {
		d[i] = raw(math.FMA(at[float64](a, i), at[float64](b, i), at[float64](c, i)))
	}
}

// fused32 has an exact product in float64. Rounding the sum twice can only go
// wrong when the first rounding lands on a float32 tie, which has 28 zeros at its
// end; the sum is then nudged towards the true value.
func fused32(d []uint64, a, b, c *lanes) {
	for i := range d {
		exact, addend := float64(at[float32](a, i))*float64(at[float32](b, i)), float64(at[float32](c, i))
		total := exact + addend
		if math.Float64bits(total)<<36 == 0 {
			part := total - exact
			if lost := (exact - (total - part)) + (addend - part); lost > 0 || lost < 0 {
				total = math.Nextafter(total, math.Copysign(math.Inf(1), lost))
			}
		}
		d[i] = raw(float32(total))
	}
}

// The outcomes of comparing two numbers.
const (
	unordered = 1 << iota
	less
	equal
	greater
)

// compare returns the operation that is true for a set of outcomes.
func compare[T number](outcomes uint64) operation {
	return func(d []uint64, a, b, _ *lanes) { compareLanes[T](d, a, b, outcomes) }
}

func compareLanes[T number](d []uint64, a, b *lanes, outcomes uint64) {
	for i := range d {
		x, y := at[T](a, i), at[T](b, i)
		d[i] = outcomes >> (bit(x <= y) + bit(x == y) + 3*bit(x > y)) & 1
	}
}
