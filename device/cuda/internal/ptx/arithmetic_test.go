package ptx

import (
	"math"
	"math/big"
	"math/rand/v2"
	"testing"
)

func apply(opcode string, a, b, c uint64) uint64 {
	var result [1]uint64
	operations[opcode](result[:], &lanes{a}, &lanes{b}, &lanes{c})
	return result[0]
}

func TestFusedMultiplyAddRoundsOnce(t *testing.T) {
	// The product is a float32 tie, and the addend is too small for float64 to keep.
	cases := [][3]float32{{1 + 0x1p-12, 1 + 0x1p-12, 0x1p-80}, {1 + 0x1p-12, 1 + 0x1p-12, -0x1p-80}}
	random := rand.New(rand.NewPCG(1, 2))
	for range 2000 {
		cases = append(cases, [3]float32{random.Float32(), -random.Float32(), float32(math.Ldexp(random.Float64(), -random.IntN(60)))})
	}
	exact := func(x float32) *big.Float { return big.NewFloat(float64(x)).SetPrec(300) }
	for _, c := range cases {
		sum := exact(c[0])
		want, _ := sum.Mul(sum, exact(c[1])).Add(sum, exact(c[2])).Float32()
		if got := math.Float32frombits(uint32(apply("fma.rn.f32", raw(c[0]), raw(c[1]), raw(c[2])))); got != want {
			t.Fatalf("fma%x = %x, want %x", c, got, want)
		}
	}
}

// These are the places where PTX and a careless translation to Go part ways.
func TestEdgesOfInstructions(t *testing.T) {
	nan, minusOne := raw(math.NaN()), raw(int32(-1))
	for _, c := range []struct {
		opcode     string
		a, b, want uint64
	}{
		{"shl.b64", 1, 64, 0},
		{"shr.u32", minusOne, 32, 0},
		{"shr.s64", 1 << 63, 70, math.MaxUint64},
		{"mul.wide.s32", minusOne, 2, math.MaxUint64 - 1},
		{"mul.wide.u32", minusOne, 2, 1<<33 - 2},
		{"cvt.s64.s32", minusOne, 0, math.MaxUint64},
		{"cvt.u64.u32", math.MaxUint64, 0, minusOne},
		{"setp.lt.s32", minusOne, 0, 1},
		{"setp.lt.u32", minusOne, 0, 0},
		{"setp.ne.f64", nan, 0, 0},
		{"setp.neu.f64", nan, 0, 1},
		{"setp.ge.f64", nan, nan, 0},
		{"setp.eq.f64", 1 << 63, 0, 1},
		{"cvt.rni.f64.f64", raw(2.5), 0, raw(2.0)},
		{"cvt.rzi.s32.f64", raw(1e300), 0, math.MaxInt32},
		{"cvt.rzi.s32.f64", raw(-1.9), 0, minusOne},
		{"div.s32", raw(int32(-7)), 2, raw(int32(-3))},
	} {
		if got := apply(c.opcode, c.a, c.b, 0); got != c.want {
			t.Errorf("%s %#x, %#x = %#x, want %#x", c.opcode, c.a, c.b, got, c.want)
		}
	}
}
