// Package kernel is the contract between the arithmetic under kernels/ and the
// devices that call it. Those packages fill it in when they are imported, and so need
// not export the fused and packed forms, which must stay free to change.
//
// Kernels run on one thread and trust their arguments: callers check the extents.
package kernel

import "github.com/localmin/localmin/internal/backend"

var (
	// Single returns the float32 kernels of an instruction set that this machine supports.
	// Package kernels sets it.
	Single func(ISA) *Set[float32]
	// Double is Single for float64.
	Double func(ISA) *Set[float64]
	// PTX returns the module compiled from the source file of that name, without its
	// extension. Package kernels/cuda sets it.
	PTX func(name string) (string, error)
)

// Float lists the types that kernels compute in.
type Float interface{ float32 | float64 }

// Set holds the kernels of one instruction set for one type. Lengths come from
// the first slice, and an output may be the very same slice as an input.
type Set[T Float] struct {
	// Elementwise applies an operation. Operands beyond its arity are ignored.
	Elementwise [backend.OpCount]func(dst, a, b, c []T)

	// Fill sets every element to value.
	Fill func(dst []T, value T)
	// Scale sets dst = a·x.
	Scale func(dst, x []T, a T)
	// Combine sets dst = a·x + b·y.
	Combine func(dst, x, y []T, a, b T)
	// Widen sets dst = a·x in float64.
	Widen func(dst []float64, x []T, a float64)
	// Narrow sets dst = a·x, rounded from float64.
	Narrow func(dst []T, x []float64, a float64)
	// Accumulate sets dst = a·x + b·y in float64.
	Accumulate func(dst []float64, x []T, y []float64, a, b float64)
	// Dot returns x·y, multiplied and summed in float64.
	Dot func(x, y []T) float64
	// Update is backend.Update. Absent operands are empty.
	Update func(x, base, correction, scale, velocity []T, momentum, step T)

	// AddRows adds to sums the given number of rows of src, stride apart.
	AddRows func(sums []float64, src []T, rows, stride int)
	// RowSums sets each element of sums to the sum of a packed row of src.
	RowSums func(sums []float64, src []T, cols int)
	// RowMaxima sets each element of dst to the largest in a packed row of src.
	// For a row that holds a NaN the result is unspecified.
	RowMaxima func(dst, src []T, cols int)
	// Spread fills packed row i of dst with src[i], for every element of src.
	Spread func(dst, src []T, cols int)
	// CopyRows copies a matrix between two row strides.
	CopyRows func(dst, src []T, rows, cols, dstStride, srcStride int)
	// AddMatrix is CopyRows, but adds to dst.
	AddMatrix func(dst, src []T, rows, cols, dstStride, srcStride int)
	// GatherRows copies the listed rows. Both matrices are packed.
	GatherRows func(dst, table []T, list []int, cols int)

	// OneHotMul sets row i of batch to row columns[i] of dense. Both are packed.
	OneHotMul func(batch, dense []T, columns []int32, cols int)
	// OneHotScatter adds alpha times row i of batch to row columns[i] of dense.
	OneHotScatter func(batch, dense []T, columns []int32, cols int, alpha T)

	Routines[T]
}

// Routines choose among several kernels by the shape of their operands. They take
// structs by value, since a pointer passed to an interface would escape to the heap.
type Routines[T Float] interface {
	// NewMultiplier returns a Multiplier with scratch memory of its own.
	NewMultiplier() Multiplier[T]
	// SumTiles computes a sum of products in registers. The rows of B are contiguous.
	SumTiles(p Product[T], terms Terms)
	// SumDots computes a batch of such sums, for contiguous rows of A and columns of
	// B. The columns of C may have any stride.
	SumDots(p Product[T], batch Batch, terms Terms)
	// Merge sets C = result + beta·C, for a packed result. With beta zero C is not read.
	Merge(c Matrix[T], result []T, rows, cols int, beta T)
	// Transpose writes the transpose of the rows×cols matrix src.
	Transpose(dst, src []T, rows, cols, dstStride, srcStride int)

	// SparseMul sets dst = X·w, for packed matrices of cols columns.
	SparseMul(dst []T, x SparseBatch, w []T, cols int)
	// SparseScatter adds alpha·Xᵀ·delta to dst, for packed matrices of cols columns.
	SparseScatter(dst []T, alpha T, x SparseBatch, delta []T, cols int)

	// Pool is backend's Pool, or with adjoint its Unpool, on the whole planes in in.
	Pool(w backend.Window, in, out, chooser []T, adjoint bool)

	// MultiplyAdds does rounds of arithmetic in registers, and returns how many operations that was.
	MultiplyAdds(rounds int) (flops float64)
}

// Multiplier computes products on one thread.
type Multiplier[T Float] interface {
	// MultiplyBatch computes a batch of products in the way that suits their shape.
	MultiplyBatch(p Product[T], batch Batch)
}
