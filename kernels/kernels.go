// Package kernels is localmin's arithmetic over slices. Each kernel has a portable
// form in Go, and on amd64 most have twins in AVX-512 and AVX2 assembly. The GPU's
// kernels are in the folder cuda.
//
// It exports nothing: programs reach the kernels through package device.
package kernels

//go:generate go run -C internal/generate . ../..

import "github.com/localmin/localmin/internal/kernel"

func init() {
	kernel.Single = func(isa kernel.ISA) *kernel.Set[float32] { return &newSet[float32](isa).Set }
	kernel.Double = func(isa kernel.ISA) *kernel.Set[float64] { return &newSet[float64](isa).Set }
}

type float = kernel.Float

// set adds to a kernel.Set the kernels that only its Routines call, and implements those.
type set[T float] struct {
	kernel.Set[T]

	// pool2x2 pools 2×2 windows that tile in; out is rows×cols. unpool2x2 is its adjoint.
	pool2x2, unpool2x2 func(out, in, chooser []T, rows, cols int)

	tiling[T]
	transposeBand func(dst, src *T, squares, dstStride, srcStride int)
	sparseMul     func(batch, dense []T, starts, ends []int64, columns []int32, values []float64, cols int, squared bool)
	sparseScatter func(batch, dense []T, starts, ends []int64, columns []int32, values []float64, cols int, squared bool, alpha T)
	sumChosen     func(batch, dense []T, starts, ends []int64, columns []int32)
	addToChosen   func(batch, dense []T, starts, ends []int64, columns []int32, alpha T)
	multiplyAdds  func(rounds int)
	peakLanes     int // in each of its multiply-adds
}

func newSet[T float](isa kernel.ISA) *set[T] {
	s := portable[T]()
	s.Routines = s
	accelerate(s, isa)
	s.index()
	return s
}

func portable[T float]() *set[T] {
	return &set[T]{
		Set: kernel.Set[T]{
			Elementwise:   portableElementwise[T](),
			Fill:          fill[T],
			Scale:         scale[T, T, T],
			Combine:       combine[T, T],
			Widen:         scale[float64, T, float64],
			Narrow:        scale[T, float64, float64],
			Accumulate:    combine[float64, T],
			Dot:           dot[T],
			Update:        update[T],
			AddRows:       addRows[T],
			RowSums:       rowSums[T],
			RowMaxima:     rowMaxima[T],
			Spread:        spread[T],
			CopyRows:      copyRows[T],
			AddMatrix:     addMatrix[T],
			GatherRows:    gatherRows[T, int],
			OneHotMul:     gatherRows[T, int32],
			OneHotScatter: oneHotScatter[T],
		},
		pool2x2:       pool2x2[T],
		unpool2x2:     unpool2x2[T],
		tiling:        portableTiling[T](),
		sparseMul:     sparseMul[T],
		sparseScatter: sparseScatter[T],
		sumChosen:     sumChosen[T],
		addToChosen:   addToChosen[T],
		multiplyAdds:  multiplyAdds[T],
		peakLanes:     1,
	}
}
