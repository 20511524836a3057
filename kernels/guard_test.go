package kernels

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/localmin/localmin/internal/kernel"
)

// trial draws the operands of one test. Two with one seed draw the same.
type trial[T float] struct {
	*testing.T
	*set[T]
	*rand.Rand
	// seen has a function for each operand that checks its guards and returns its contents.
	seen []func() []float64
}

// forEachSet runs a test in both precisions under every instruction set of this machine.
func forEachSet(t *testing.T, single func(*trial[float32]), double func(*trial[float64])) {
	for _, isa := range kernel.Supported() {
		t.Run(string(isa)+"/float32", func(t *testing.T) { single(newTrial(t, newSet[float32](isa), 1)) })
		t.Run(string(isa)+"/float64", func(t *testing.T) { double(newTrial(t, newSet[float64](isa), 2)) })
	}
}

func newTrial[T float](t *testing.T, s *set[T], seed uint64) *trial[T] {
	return &trial[T]{T: t, set: s, Rand: rand.New(rand.NewPCG(seed, 0))}
}

func (r *trial[T]) oneOf(choices ...int) int { return choices[r.IntN(len(choices))] }

// guardValue is so large that reading a guard cell spoils a result.
const guardValue = -0x1.234p100

// guarded returns n normal numbers between guard cells, at a random alignment.
func guarded[E, T float](r *trial[T], n int) []E {
	start := 16 + r.IntN(17)
	whole := kernel.Aligned[E](start + n + 32)
	fill(whole, guardValue)
	data := whole[start : start+n : start+n]
	for i := range data {
		data[i] = E(r.NormFloat64())
	}
	r.seen = append(r.seen, func() []float64 {
		if slices.ContainsFunc(slices.Concat(whole[:start], whole[start+n:]), func(v E) bool { return v != guardValue }) {
			r.Fatalf("a guard cell of an operand of %d elements was written", n)
		}
		return widened(data)
	})
	return data
}

func (r *trial[T]) vector(n int) []T     { return guarded[T](r, n) }
func (r *trial[T]) wide(n int) []float64 { return guarded[float64](r, n) }

// contents checks the guards of every operand so far, and returns what lies between them.
func (r *trial[T]) contents() (all []float64) {
	for _, see := range r.seen {
		all = append(all, see()...)
	}
	r.seen = nil
	return all
}

func widened[T float](x []T) []float64 {
	wide := make([]float64, len(x))
	scale(wide, x, 1.0)
	return wide
}

func roundoff[T float]() float64 {
	if kernel.SizeOf[T]() == 4 {
		return 0x1p-24
	}
	return 0x1p-53
}

// mismatch returns the first index at which got is not within slack·(1 + |want|), or -1.
func mismatch(got, want []float64, slack float64) int {
	for i := range want {
		if !(math.Abs(got[i]-want[i]) <= slack*(1+math.Abs(want[i]))) || math.IsInf(want[i], 0) {
			return i
		}
	}
	return -1
}

func (r *trial[T]) expect(what any, got, want []float64, roundings float64) {
	r.Helper()
	if i := mismatch(got, want, roundings*roundoff[T]()); i >= 0 {
		r.Fatalf("%+v: element %d of %d is %v, want %v", what, i, len(want), got[i], want[i])
	}
}

func TestNaNNeverPasses(t *testing.T) {
	nan, inf := math.NaN(), math.Inf(1)
	for _, pair := range [][2]float64{{nan, 1}, {1, nan}, {nan, nan}, {inf, 1}, {1, inf}, {1, 1.1}} {
		if mismatch(pair[:1], pair[1:], 0.01) != 0 {
			t.Errorf("%v passed for %v", pair[0], pair[1])
		}
	}
}
