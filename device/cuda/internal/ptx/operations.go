package ptx

import (
	"maps"
	"math"
	"math/bits"
	"unsafe"
)

// An operation computes the first len(d) lanes of its result. It runs on idle
// lanes too, whatever they hold, so it must not panic.
type operation func(d []uint64, a, b, c *lanes)

type (
	integer interface {
		int32 | uint32 | int64 | uint64
	}
	float  interface{ float32 | float64 }
	number interface{ integer | float }
)

// at views a lane as a T, which on a little-endian host is its low bits.
func at[T number](l *lanes, i int) T { return *(*T)(unsafe.Pointer(&l[i&(warpLanes-1)])) }

// raw returns the bits of a T.
func raw[T number](value T) uint64 {
	if unsafe.Sizeof(value) == 4 {
		return uint64(*(*uint32)(unsafe.Pointer(&value)))
	}
	return *(*uint64)(unsafe.Pointer(&value))
}

func bit(holds bool) uint64 {
	if holds {
		return 1
	}
	return 0
}

// unary and pairwise build the operations that need no loop of their own. Inlined,
// they would call at and raw for each lane, which slows the tests by over half.
//
//go:noinline
func unary[To, From number](f func(From) To) operation {
	return func(d []uint64, a, _, _ *lanes) {
		for i := range d {
			d[i] = raw(f(at[From](a, i)))
		}
	}
}

//go:noinline
func pairwise[To, From number](f func(x, y From) To) operation {
	return func(d []uint64, a, b, _ *lanes) {
		for i := range d {
			d[i] = raw(f(at[From](a, i), at[From](b, i)))
		}
	}
}

func convert[To, From number]() operation { return unary(func(x From) To { return To(x) }) }

// join makes one 64-bit value of two halves.
var join = pairwise(func(low, high uint32) uint64 { return uint64(low) | uint64(high)<<32 })

var operations = allOperations()

func allOperations() map[string]operation {
	all := map[string]operation{
		"cvta.to.global.u64": move,
		"cvt.u32.u64":        move,
		"cvt.u64.u32":        convert[uint64, uint32](),
		"cvt.s64.s32":        convert[int64, int32](),
		"cvt.f64.f32":        convert[float64, float32](),
		"cvt.rn.f32.f64":     convert[float32, float64](),
		"mul.wide.s32":       pairwise(func(x, y int32) int64 { return int64(x) * int64(y) }),
		"mul.wide.u32":       pairwise(func(x, y uint32) uint64 { return uint64(x) * uint64(y) }),
		"popc.b32":           unary(func(x uint32) uint32 { return uint32(bits.OnesCount32(x)) }),
		"fma.rn.f32":         fused32,
		"fma.rn.f64":         fused64,
	}
	add := func(suffix string, family map[string]operation) {
		for name, op := range family {
			all[name+"."+suffix] = op
		}
	}
	for _, suffix := range []string{"pred", "b32", "b64"} {
		add(suffix, map[string]operation{
			"mov": move,
			"and": pairwise(func(x, y uint64) uint64 { return x & y }),
			"or":  pairwise(func(x, y uint64) uint64 { return x | y }),
			"xor": pairwise(func(x, y uint64) uint64 { return x ^ y }),
			"not": unary(func(x uint64) uint64 { return ^x }),
		})
	}
	add("b32", bitOperations[uint32]())
	add("b64", bitOperations[uint64]())
	add("s32", integerOperations[int32]())
	add("u32", integerOperations[uint32]())
	add("s64", integerOperations[int64]())
	add("u64", integerOperations[uint64]())
	add("f32", floatOperations[float32]("f32"))
	add("f64", floatOperations[float64]("f64"))
	return all
}

func bitOperations[T integer]() map[string]operation {
	return map[string]operation{
		"selp": choose, "setp.eq": compare[T](equal), "setp.ne": compare[T](less | greater),
		"shl": pairwise(func(x, y T) T { return x << uint32(y) }),
	}
}

func numberOperations[T number]() map[string]operation {
	return map[string]operation{
		"mov": move, "selp": choose, "neg": unary(func(x T) T { return -x }),
		"setp.eq": compare[T](equal), "setp.ne": compare[T](less | greater),
		"setp.lt": compare[T](less), "setp.le": compare[T](less | equal),
		"setp.gt": compare[T](greater), "setp.ge": compare[T](greater | equal),
	}
}

func integerOperations[T integer]() map[string]operation {
	family := numberOperations[T]()
	maps.Copy(family, map[string]operation{
		"add":    sum[T],
		"sub":    pairwise(func(x, y T) T { return x - y }),
		"mul.lo": pairwise(func(x, y T) T { return x * y }),
		"mad.lo": multiplyAdd[T],
		"shr":    pairwise(func(x, y T) T { return x >> uint32(y) }),
		"min":    pairwise(func(x, y T) T { return min(x, y) }),
		"max":    pairwise(func(x, y T) T { return max(x, y) }),
		// PTX leaves division by zero unspecified.
		"div": pairwise(func(x, y T) T { return x / (y + T(bit(y == 0))) }),
		"rem": pairwise(func(x, y T) T { return x % (y + T(bit(y == 0))) }),

		"cvt.rn.f32": convert[float32, T](), "cvt.rn.f64": convert[float64, T](),
	})
	return family
}

func floatOperations[T float](suffix string) map[string]operation {
	// Each of these rounds once, or rounds twice to the same result.
	through64 := func(f func(float64) float64) operation { return unary(func(x T) T { return T(f(float64(x))) }) }
	family := numberOperations[T]()
	maps.Copy(family, map[string]operation{
		"add.rn":  sum[T],
		"sub.rn":  pairwise(func(x, y T) T { return x - y }),
		"mul.rn":  pairwise(func(x, y T) T { return x * y }),
		"div.rn":  pairwise(func(x, y T) T { return x / y }),
		"rcp.rn":  unary(func(x T) T { return 1 / x }),
		"abs":     through64(math.Abs),
		"sqrt.rn": through64(math.Sqrt),

		"cvt.rni." + suffix: through64(math.RoundToEven),
		"cvt.rzi." + suffix: through64(math.Trunc),
		"cvt.rzi.s32":       unary(func(x T) int32 { return saturate[int32](float64(x), math.MaxInt32) }),
		"cvt.rzi.s64":       unary(func(x T) int64 { return saturate[int64](float64(x), math.MaxInt64) }),

		"setp.nan": compare[T](unordered), "setp.num": compare[T](less | equal | greater),
		"setp.equ": compare[T](unordered | equal), "setp.neu": compare[T](unordered | less | greater),
		"setp.ltu": compare[T](unordered | less), "setp.leu": compare[T](unordered | less | equal),
		"setp.gtu": compare[T](unordered | greater), "setp.geu": compare[T](unordered | greater | equal),
	})
	return family
}

func saturate[T int32 | int64](x float64, largest T) T {
	switch {
	case math.IsNaN(x):
		return 0
	case x >= float64(largest):
		return largest
	case x <= float64(-largest-1):
		return -largest - 1
	}
	return T(x)
}
