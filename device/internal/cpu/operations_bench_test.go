package cpu

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/sparse"
)

// mapping applies op to the inputs, and then each of the unary operations in then.
func mapping(tb testing.TB, rows, cols int, dst backend.Buffer, inputs []backend.View, op backend.Op, then ...backend.Op) *backend.Mapping {
	var steps []backend.Step
	for i := range inputs {
		steps = append(steps, backend.Step{Op: backend.Input, Index: i})
	}
	steps = append(steps, backend.Step{Op: op, Args: [3]int{0, 1, 2}})
	for _, op := range then {
		steps = append(steps, backend.Step{Op: op, Args: [3]int{len(steps) - 1}})
	}
	chain, err := backend.NewChain(steps, len(steps)-1)
	if err != nil {
		tb.Fatal(err)
	}
	return &backend.Mapping{Chain: chain, Shape: position{1, 1, rows, cols}, Inputs: inputs, Outputs: []backend.View{strided(dst, cols, 1)}}
}

func strided(data backend.Buffer, down, across int) backend.View {
	return backend.View{Data: data, Strides: position{0, 0, down, across}}
}

// run benchmarks the operation that prepare returns, which moves so many elements.
func run(b *testing.B, name string, dtype backend.DType, flops, elements int, prepare func(d backend.Backend, buffer func(n int) backend.Buffer) func()) {
	b.Run(fmt.Sprintf("%v/%s", dtype, name), func(b *testing.B) {
		d := open(b)
		operation := prepare(d, func(n int) backend.Buffer { return random(b, d, dtype, n) })
		reportLimits(b, dtype, repeat(b, d, operation), flops, elements)
	})
}

func BenchmarkVectors(b *testing.B) {
	for _, n := range []int{1000, 16_384, 100_000, 20_000_000} {
		run(b, fmt.Sprint("Axpy/", n), f32, 0, 3*n, func(d backend.Backend, buffer func(int) backend.Buffer) func() {
			x, y := buffer(n), buffer(n)
			return func() { d.Combine(y, 1e-6, x, 1, y) }
		})
		run(b, fmt.Sprint("Dot/", n), f32, 0, 2*n, func(d backend.Backend, buffer func(int) backend.Buffer) func() {
			x, y := buffer(n), buffer(n)
			return func() { d.Dot(x, y) }
		})
		run(b, fmt.Sprint("Update/", n), f32, 0, 4*n, func(d backend.Backend, buffer func(int) backend.Buffer) func() {
			u := backend.Update{X: buffer(n), Base: buffer(n), Correction: buffer(n), Step: 1e-6}
			return func() { d.Update(u) }
		})
	}
}

func BenchmarkFunctions(b *testing.B) {
	const n = 32768
	names := map[backend.Op]string{
		backend.Exp: "Exp", backend.Log: "Log", backend.Tanh: "Tanh", backend.Sigmoid: "Sigmoid",
		backend.Softplus: "Softplus", backend.Gelu: "Gelu", backend.GeluCurvature: "GeluCurvature",
	}
	for op := range backend.OpCount {
		for _, dtype := range []backend.DType{f32, f64} {
			if names[op] == "" {
				continue
			}
			run(b, names[op], dtype, 0, 2*n, func(d backend.Backend, buffer func(int) backend.Buffer) func() {
				m := mapping(b, 1, n, buffer(n), []backend.View{backend.Flat(buffer(n))}, op)
				return func() { d.Map(m) }
			})
		}
	}
}

func BenchmarkBroadcast(b *testing.B) {
	for _, cols := range []int{1, 8, 10, 128, 100_000} {
		rows := max(2, 32768/cols)
		for i, strides := range [][2]int{{0, 1}, {1, 0}, {0, 0}, {1, rows}} {
			name := fmt.Sprint([]string{"row", "column", "scalar", "transposed"}[i], "/", cols)
			run(b, name, f32, 0, 2*rows*cols, func(d backend.Backend, buffer func(int) backend.Buffer) func() {
				inputs := []backend.View{strided(buffer(rows*cols), cols, 1), strided(buffer(rows*cols), strides[0], strides[1])}
				m := mapping(b, rows, cols, buffer(rows*cols), inputs, backend.Add)
				return func() { d.Map(m) }
			})
		}
	}
}

func BenchmarkReductions(b *testing.B) {
	run(b, "CrossEntropy/1024x10", f32, 0, 3*10240, func(d backend.Backend, buffer func(int) backend.Buffer) func() {
		c := backend.CrossEntropy{Rows: 1024, Cols: 10, Logits: buffer(10240), Targets: buffer(10240), Loss: buffer(1024), Slope: buffer(10240)}
		return func() { d.CrossEntropy(c) }
	})
	for _, s := range [][3]int{{1, 256, 128}, {1, 4096, 8}, {4096, 8, 1}, {1, 32768, 1}, {1536, 784, 1}} {
		n := s[0] * s[1] * s[2]
		run(b, fmt.Sprintf("Sum/%dx%dx%d", s[0], s[1], s[2]), f32, 0, n, func(d backend.Backend, buffer func(int) backend.Buffer) func() {
			r := backend.Reduction{Dst: buffer(s[0] * s[2]), Src: buffer(n), Outer: s[0], Count: s[1], Inner: s[2], Alpha: 1}
			return func() { d.Sum(r) }
		})
	}
}

// batches returns a function that draws another batch of random rows each time.
func batches(n, size int) func() backend.Rows {
	all, next := backend.Rows{Count: n, List: rand.New(rand.NewPCG(1, 2)).Perm(n)}, 0
	return func() backend.Rows {
		next = (next + size) % (n - size)
		return all.Slice(next, next+size)
	}
}

func BenchmarkGather(b *testing.B) {
	const n, cols, size = 60000, 784, 64
	run(b, "64x784", f32, 0, size*cols, func(d backend.Backend, buffer func(int) backend.Buffer) func() {
		table, err := d.Place(buffer(n*cols), n, cols)
		if err != nil {
			b.Fatal(err)
		}
		scratch, next := buffer(size*cols), batches(n, size)
		return func() { d.Gather(scratch, table, next()) }
	})
}

// sparseMatrix has the given number of ones in each row.
func sparseMatrix(rows, cols, entries int) *sparse.Matrix {
	m, rng := &sparse.Matrix{Cols: cols, Offsets: []int64{0}}, rand.New(rand.NewPCG(1, 2))
	for range rows {
		for k, band := 0, cols/entries; k < entries; k++ {
			m.Columns, m.Values = append(m.Columns, int32(k*band+rng.IntN(band))), append(m.Values, 1)
		}
		m.Offsets = append(m.Offsets, int64(len(m.Columns)))
	}
	return m
}

func BenchmarkSparse(b *testing.B) {
	const size = 4096
	for _, s := range []struct{ rows, features, entries, cols int }{{32561, 123, 14, 1}, {32561, 123, 14, 10}, {100_000, 1682, 1, 8}} {
		m := sparseMatrix(s.rows, s.features, s.entries)
		for _, name := range []string{"Mul", "MulTransposed"} {
			label := fmt.Sprintf("%s/entries=%d/cols=%d", name, s.entries, s.cols)
			run(b, label, f32, 0, 3*size*s.entries, func(d backend.Backend, buffer func(int) backend.Buffer) func() {
				table, err := d.PlaceSparse(m, f32)
				if err != nil {
					b.Fatal(err)
				}
				batch, dense, next := buffer(size*s.cols), buffer(s.features*s.cols), batches(s.rows, size)
				if name == "Mul" {
					return func() { d.SparseMul(batch, backend.SparseRows{Table: table, Rows: next()}, dense, s.cols) }
				}
				return func() { d.SparseMulTransposed(dense, 1, backend.SparseRows{Table: table, Rows: next()}, batch, s.cols) }
			})
		}
	}
}

// BenchmarkImages times the layers of LeNet at a batch of 256.
func BenchmarkImages(b *testing.B) {
	for layer, w := range []backend.Window{
		{Images: 256, Channels: 1, Rows: 28, Cols: 28, Filters: 6, Height: 5, Width: 5, PadRows: 2, PadCols: 2, StrideRows: 1, StrideCols: 1},
		{Images: 256, Channels: 6, Rows: 14, Cols: 14, Filters: 16, Height: 5, Width: 5, StrideRows: 1, StrideCols: 1},
	} {
		halve := backend.Window{Images: w.Images, Channels: w.Filters, Rows: w.OutRows(), Cols: w.OutCols(), Height: 2, Width: 2, StrideRows: 2, StrideCols: 2}
		inSize, outSize, taps := w.Images*w.Channels*w.Rows*w.Cols, w.Images*w.Filters*w.OutRows()*w.OutCols(), w.Channels*w.Height*w.Width
		for i, name := range []string{"Convolve", "ConvolveInput", "ConvolveFilter", "Pool", "Unpool"} {
			flops := 2 * outSize * taps
			if i > 2 {
				flops = 0
			}
			run(b, fmt.Sprint(name, layer+1), f32, flops, inSize+outSize, func(d backend.Backend, buffer func(int) backend.Buffer) func() {
				in, out, filter, pooled, chooser := buffer(inSize), buffer(outSize), buffer(w.Filters*taps), buffer(outSize/4), buffer(outSize)
				return []func(){
					func() { d.Convolve(w, out, in, filter, 0) },
					func() { d.ConvolveInput(w, in, out, filter, 0) },
					func() { d.ConvolveFilter(w, filter, in, out, 0, false) },
					func() { d.Pool(halve, pooled, out, out) },
					func() { d.Unpool(halve, out, pooled, chooser) },
				}[i]
			})
		}
	}
}

// BenchmarkNetwork times the operations in the full gradient of a 784-128-10 tanh
// network over 60,000 rows, at several sizes of chunk.
func BenchmarkNetwork(b *testing.B) {
	const n, inputs, hidden, classes = 60000, 784, 128, 10
	for _, rows := range []int{60, 120, 240, 480, 1000, 2000} {
		flops := n * hidden * (4*inputs + 6*classes)
		run(b, fmt.Sprint("chunk=", rows), f32, flops, n*inputs, func(d backend.Backend, buffer func(int) backend.Buffer) func() {
			data, targets, h, delta, logits, slope := buffer(n*inputs), buffer(rows*classes), buffer(rows*hidden), buffer(rows*hidden), buffer(rows*classes), buffer(rows*classes)
			w1, w2, g1, g2, bias, biasSlope := buffer(inputs*hidden), buffer(hidden*classes), buffer(inputs*hidden), buffer(hidden*classes), buffer(hidden), buffer(hidden)
			activate := mapping(b, rows, hidden, h, []backend.View{strided(h, hidden, 1), strided(bias, 0, 1)}, backend.Add, backend.Tanh)
			chain := mapping(b, rows, hidden, delta, []backend.View{strided(h, hidden, 1), strided(delta, hidden, 1), strided(delta, hidden, 1)}, backend.MulAdd)
			accumulate := func(p backend.Product) {
				p.Beta = 1
				d.Gemm(p)
			}
			return func() {
				for lo := 0; lo < n; lo += rows {
					x := data.Slice(lo*inputs, (lo+rows)*inputs)
					d.Gemm(product("NN", rows, inputs, hidden, x, w1, h))
					d.Map(activate)
					d.Gemm(product("NN", rows, hidden, classes, h, w2, logits))
					d.CrossEntropy(backend.CrossEntropy{Rows: rows, Cols: classes, Logits: logits, Targets: targets, Slope: slope})
					accumulate(product("TN", hidden, rows, classes, h, slope, g2))
					d.Gemm(product("NT", rows, classes, hidden, slope, w2, delta))
					d.Map(chain)
					d.Sum(backend.Reduction{Dst: biasSlope, Src: delta, Outer: 1, Count: rows, Inner: hidden, Alpha: 1, Beta: 1})
					accumulate(product("TN", inputs, rows, hidden, x, delta, g1))
				}
			}
		})
	}
}
