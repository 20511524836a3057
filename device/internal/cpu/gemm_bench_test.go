package cpu

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"testing"
	"time"

	"github.com/localmin/localmin/internal/backend"
)

const f32, f64 = backend.Float32, backend.Float64

func open(tb testing.TB) backend.Backend {
	d, err := Open()
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { d.Close() })
	return d
}

func random(tb testing.TB, d backend.Backend, dtype backend.DType, n int) backend.Buffer {
	b, err := d.Alloc(dtype, n)
	if err != nil {
		tb.Fatal(err)
	}
	rng, values := rand.New(rand.NewPCG(1, uint64(n))), make([]float64, min(n, 10007))
	for i := range values {
		values[i] = rng.NormFloat64()
	}
	for lo := 0; lo < n; lo += len(values) {
		hi := min(n, lo+len(values))
		d.Combine(b.Slice(lo, hi), 1, backend.Host(values[:hi-lo]), 0, backend.Buffer{})
	}
	return b
}

// repeat returns the seconds for one operation in its fastest stretch. The limits
// are measured in the same way, so other work on the machine affects neither.
func repeat(b *testing.B, d backend.Backend, operation func()) float64 {
	operation()
	best, start, count := math.Inf(1), time.Now(), 0
	for b.Loop() {
		operation()
		count++
		if elapsed := time.Since(start); elapsed >= 500*time.Microsecond {
			best, start, count = min(best, elapsed.Seconds()/float64(count)), time.Now(), 0
		}
	}
	best = min(best, b.Elapsed().Seconds()/float64(b.N))
	b.ReportMetric(best*1e9, "best-ns")
	if err := d.Err(); err != nil {
		b.Fatal(err)
	}
	return best
}

// limits holds what the machine can do, by the number of threads.
var limits = map[int]struct{ flops, bytes float64 }{}

func reportLimits(b *testing.B, dtype backend.DType, seconds float64, flops, elements int) {
	threads := runtime.GOMAXPROCS(0)
	limit, known := limits[threads]
	if !known {
		d := newDevice(chosen(b), threads)
		limit.flops, _ = d.PeakFlops(f32) // only a closed device fails
		limit.bytes = d.Bandwidth(256 << 20)
		limits[threads] = limit
	}
	if flops > 0 {
		b.ReportMetric(float64(flops)/seconds/1e9, "GFLOP/s")
		b.ReportMetric(100*float64(flops*dtype.Size()/4)/seconds/limit.flops, "%peak")
	}
	b.ReportMetric(100*float64(elements*dtype.Size())/seconds/limit.bytes, "%bandwidth")
}

// product describes packed operands; form has a T for each that is transposed.
func product(form string, m, k, n int, a, b, c backend.Buffer) backend.Product {
	p := backend.Product{
		M: m, N: n, K: k, Alpha: 1,
		A: backend.Matrix{Data: a, Stride: k, BatchStride: m * k},
		B: backend.Matrix{Data: b, Stride: n, BatchStride: k * n},
		C: backend.Matrix{Data: c, Stride: n, BatchStride: m * n},
	}
	if form[0] == 'T' {
		p.A.Stride, p.A.Transposed = m, true
	}
	if form[1] == 'T' {
		p.B.Stride, p.B.Transposed = k, true
	}
	return p
}

func BenchmarkGemm(b *testing.B) {
	for _, s := range []struct {
		dtype          backend.DType
		form           string
		m, k, n, batch int
	}{
		{f32, "NN", 1024, 1024, 1024, 1}, {f32, "TN", 1024, 1024, 1024, 1}, {f32, "NT", 1024, 1024, 1024, 1}, {f64, "NN", 1024, 1024, 1024, 1},
		{f32, "NN", 64, 784, 128, 1}, {f32, "TN", 784, 64, 128, 1}, {f32, "NN", 256, 784, 10, 1},
		{f64, "NN", 64, 784, 128, 1}, {f64, "TN", 784, 64, 128, 1}, {f64, "NN", 256, 784, 10, 1},
		{f32, "NN", 512, 784, 128, 1}, {f32, "TN", 784, 512, 128, 1}, {f32, "TN", 784, 256, 10, 1}, {f32, "NN", 64, 784, 128, 2},
		{f32, "TN", 48, 785, 128, 1}, {f32, "NN", 785, 48, 128, 1},
		{f32, "NN", 256, 128, 10, 1}, {f32, "TN", 128, 256, 10, 1}, {f32, "NT", 256, 10, 128, 1},
		{f64, "NN", 1797, 64, 8, 1}, {f64, "NN", 1797, 8, 64, 1}, {f64, "TN", 64, 1797, 8, 1}, {f64, "NT", 1797, 64, 8, 1},
		{f64, "NN", 2000, 10000, 1, 1}, {f64, "TN", 10000, 2000, 1, 1}, {f32, "NN", 100, 100000, 1, 1}, {f32, "NN", 1, 100, 100000, 1},
		{f32, "NN", 1000, 1, 1000, 1}, {f32, "NN", 1, 8, 1, 10000}, {f32, "NN", 4, 4, 4, 10000},
	} {
		b.Run(fmt.Sprintf("%v/%s/%dx%dx%d/%d", s.dtype, s.form, s.m, s.k, s.n, s.batch), func(b *testing.B) {
			d := open(b)
			matrices := func(rows, cols int) backend.Buffer { return random(b, d, s.dtype, s.batch*rows*cols) }
			p := product(s.form, s.m, s.k, s.n, matrices(s.m, s.k), matrices(s.k, s.n), matrices(s.m, s.n))
			p.Batch = s.batch
			seconds := repeat(b, d, func() { d.Gemm(p) })
			reportLimits(b, s.dtype, seconds, 2*s.batch*s.m*s.k*s.n, s.batch*(s.m*s.k+s.k*s.n+s.m*s.n))
		})
	}
}
