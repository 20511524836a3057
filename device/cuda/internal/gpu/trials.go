package gpu

import (
	"math"

	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/sparse"
)

const cublasTrial = "cublas"

var trialWindow = backend.Window{
	Images: 2, Channels: 2, Rows: 5, Cols: 4, Filters: 2, Height: 3, Width: 2, PadRows: 1, StrideRows: 2, StrideCols: 1,
}

// The lengths of the buffers of trialWindow.
const trialIn, trialOut, trialFilter = 80, 36, 24

// trials reach every kernel. No shape is a multiple of a tile, and the long ones are split among blocks.
var trials = []trial{
	{"fill", func(r *rig) { r.Fill(r.take(37), 0.3) }},
	{"combine", func(r *rig) { r.Combine(r.take(37), 0.3, r.take(37), -2, r.take(37)) }},
	{"dot", func(r *rig) { r.extra = append(r.extra, r.Dot(r.take(300), r.take(300))) }},
	{"update", func(r *rig) {
		r.Update(backend.Update{X: r.take(37), Base: r.take(37), Correction: r.take(37), Scale: r.take(37), Velocity: r.take(37), Momentum: 0.9, Step: 0.1})
	}},
	{"gather", (*rig).gather},
	{"gemm_large", func(r *rig) { r.multiply(33, 35, 70) }},
	{"gemm_small", func(r *rig) { r.multiply(17, 5, 70) }},
	{cublasTrial, func(r *rig) { r.multiply(17, 5, 70) }},
	{"map", (*rig).everyFunction},
	{"sum_short", func(r *rig) { r.sum(3, 5, 7) }},
	{"sum_long", func(r *rig) { r.sum(1, 270, 17) }},
	{"softmax", func(r *rig) {
		r.Softmax(r.take(33), r.take(33), 11, false)
		r.Softmax(r.take(33), r.take(33), 11, true)
	}},
	{"cross_entropy", func(r *rig) {
		r.CrossEntropy(backend.CrossEntropy{
			Rows: 4, Cols: 11, Logits: r.take(44), Targets: r.take(22), Loss: r.take(4), Probabilities: r.take(44), Slope: r.take(44),
		})
	}},
	{"convolve", func(r *rig) { r.Convolve(trialWindow, r.take(trialOut), r.take(trialIn), r.take(trialFilter), 0.5) }},
	{"convolve_input", func(r *rig) {
		r.ConvolveInput(trialWindow, r.take(trialIn), r.take(trialOut), r.take(trialFilter), 0.5)
	}},
	{"convolve_filter", func(r *rig) {
		r.ConvolveFilter(trialWindow, r.take(trialFilter), r.take(trialIn), r.take(trialOut), 0.5, false)
	}},
	{"pool", func(r *rig) {
		r.Pool(trialWindow, r.take(trialOut), r.take(trialIn), backend.Buffer{})
		r.Pool(trialWindow, r.take(trialOut), r.take(trialIn), r.take(trialIn))
	}},
	{"unpool", func(r *rig) {
		r.Unpool(trialWindow, r.take(trialIn), r.take(trialOut), backend.Buffer{})
		r.Unpool(trialWindow, r.take(trialIn), r.take(trialOut), r.take(trialIn))
	}},
	{"densify", withSparse(func(r *rig, x backend.SparseRows) { r.Densify(r.take(4*5), x.Table, x.Rows) })},
	{"sparse_mul", withSparse(func(r *rig, x backend.SparseRows) { r.SparseMul(r.take(4*3), x, r.take(5*3), 3) })},
	{"sparse_mul_transposed", withSparse(func(r *rig, x backend.SparseRows) { r.SparseMulTransposed(r.take(5*3), 0.5, x, r.take(4*3), 3) })},
	{"peak", (*rig).peak},
}

var trialRows = backend.Rows{Count: 4, List: []int{2, 0, 1, 2}}

func (r *rig) gather() {
	table, err := r.Place(r.host.Slice(100, 100+3*7), 3, 7)
	if r.err = err; err == nil {
		r.Gather(r.take(4*7), table, trialRows)
		table.Release()
	}
}

// peak has no twin on the CPU, which is given the sum in closed form.
func (r *rig) peak() {
	const rounds = 2
	sums := r.take(warpLanes)
	if d, ok := r.Backend.(*device); ok {
		d.multiplyAdd(sums, rounds)
		return
	}
	kept := math.Pow(peakFactor, rounds*peakDepth)
	r.Fill(sums, kept*peakChains*(peakChains-1)/2+peakChains*(1-kept)/(1-peakFactor))
}

func (r *rig) multiply(m, n, k int) {
	r.Gemm(backend.Product{
		M: m, N: n, K: k, Alpha: 0.5, Beta: -1,
		A: backend.Matrix{Data: r.take(m * k), Stride: k},
		B: backend.Matrix{Data: r.take(n * k), Stride: k, Transposed: true},
		C: backend.Matrix{Data: r.take(m * n), Stride: n},
	})
}

func (r *rig) sum(outer, count, inner int) {
	r.Sum(backend.Reduction{
		Dst: r.take(outer * inner), Src: r.take(outer * count * inner),
		Outer: outer, Count: count, Inner: inner, Alpha: 0.1, Beta: 2,
	})
}

// everyFunction applies each operation to a matrix and a broadcast row.
func (r *rig) everyFunction() {
	const rows, cols = 2, 3
	inputs := []backend.View{
		{Data: r.take(rows * cols), Strides: [backend.MaxRank]int{2: cols, 3: 1}},
		{Data: r.take(cols), Strides: [backend.MaxRank]int{3: 1}},
	}
	for op := backend.Neg; op < backend.OpCount; op++ {
		first := 0
		if op == backend.Sqrt || op == backend.Log || op == backend.Pow {
			first = 3 // the absolute value
		}
		chain, err := backend.NewChain([]backend.Step{
			{Op: backend.Input}, {Op: backend.Input, Index: 1}, {Op: backend.Scalar}, {Op: backend.Abs},
			{Op: op, Args: [3]int{first, 1, 2}},
		}, 4)
		if r.err = err; err != nil {
			return
		}
		r.Map(&backend.Mapping{
			Chain: chain, Shape: [backend.MaxRank]int{1, 1, rows, cols}, Scalars: [backend.MaxScalars]float64{0.25},
			Inputs: inputs, Outputs: []backend.View{{Data: r.take(rows * cols), Strides: inputs[0].Strides}},
		})
	}
}

func withSparse(queue func(*rig, backend.SparseRows)) func(*rig) {
	return func(r *rig) {
		m := &sparse.Matrix{Cols: 5, Offsets: []int64{0, 3, 3, 5}, Columns: []int32{0, 2, 4, 1, 2}, Values: []float64{0.5, -1, 2, 0.3, 1.5}}
		table, err := r.PlaceSparse(m, r.memory.DType())
		if r.err = err; err == nil {
			queue(r, backend.SparseRows{Table: table, Rows: trialRows})
			table.Release()
		}
	}
}
