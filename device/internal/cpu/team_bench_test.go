package cpu

import (
	"fmt"
	"testing"
)

// BenchmarkHandOff alternates short and long operations. Run several copies at
// once, with -cpu 1 and without, to see what a crowded machine costs.
func BenchmarkHandOff(b *testing.B) {
	for _, rows := range []int{8, 64} {
		b.Run(fmt.Sprint("rows=", rows), func(b *testing.B) {
			d := open(b)
			x, y := random(b, d, f32, 20_000), random(b, d, f32, 20_000)
			p := product("NN", rows, 784, 128, random(b, d, f32, rows*784), random(b, d, f32, 784*128), random(b, d, f32, rows*128))
			repeat(b, d, func() {
				d.Gemm(p)
				for range 4 {
					d.Combine(y, 1e-6, x, 1, y)
				}
			})
		})
	}
}
