package driver

import (
	"cmp"
	"errors"
	"fmt"
	"math"
)

var blasSymbols symbols

var (
	cublasCreate      = blasSymbols.add("cublasCreate_v2", "*64")
	cublasDestroy     = blasSymbols.add("cublasDestroy_v2", "*void")
	cublasSetStream   = blasSymbols.add("cublasSetStream_v2", "*void *void")
	cublasSetMathMode = blasSymbols.add("cublasSetMathMode", "*void i32")
	cublasSgemm       = blasSymbols.add("cublasSgemmStridedBatched", "*void i32 i32 i32 i32 i32 *32 *32 i32 i64 *32 i32 i64 *32 *32 i32 i64 i32")
	cublasDgemm       = blasSymbols.add("cublasDgemmStridedBatched", "*void i32 i32 i32 i32 i32 *64 *64 i32 i64 *64 i32 i64 *64 *64 i32 i64 i32")
)

const (
	asStored   = 0
	transposed = 1
	// pedanticMath rules out TF32 and every other shortcut in precision, even
	// those that the environment can switch on in the default mode.
	pedanticMath = 2
)

var blasStatuses = map[int32]string{
	1: "NOT_INITIALIZED", 3: "ALLOC_FAILED", 7: "INVALID_VALUE", 8: "ARCH_MISMATCH",
	11: "MAPPING_ERROR", 13: "EXECUTION_FAILED", 14: "INTERNAL_ERROR", 15: "NOT_SUPPORTED",
}

type cublas struct {
	*library
	handle uintptr
}

// OpenBLAS starts the newest cuBLAS that works with the current context. Both
// bindings load it at run time, so that a machine need not have it.
func OpenBLAS(stream Handle) (BLAS, error) {
	var failures []error
	for _, name := range blasLibraries {
		b, err := openCublas(name, stream)
		if err == nil {
			return b, nil
		}
		failures = append(failures, err)
	}
	return nil, errors.Join(failures...)
}

func openCublas(name string, stream Handle) (*cublas, error) {
	l, err := openLibrary(name, blasSymbols)
	if err != nil {
		return nil, err
	}
	if err := l.complete(); err != nil {
		return nil, err
	}
	b := &cublas{library: l}
	if err := b.do(cublasCreate, b.cell(0, 0)); err != nil {
		return nil, err
	}
	b.handle = uintptr(b.cells[0])
	if err := errors.Join(b.do(cublasSetStream, b.handle, uintptr(stream)), b.do(cublasSetMathMode, b.handle, pedanticMath)); err != nil {
		return nil, errors.Join(err, b.Close())
	}
	return b, nil
}

func (b *cublas) do(function int, args ...uintptr) error {
	result := b.call(function, args...)
	if result == 0 {
		return nil
	}
	return fmt.Errorf("%s returned CUBLAS_STATUS_%s", b.symbols[function].names, cmp.Or(blasStatuses[result], fmt.Sprint(result)))
}

func (b *cublas) Close() error { return b.do(cublasDestroy, b.handle) }

func (m Matrix) operation() uintptr {
	if m.Transposed {
		return transposed
	}
	return asStored
}

func (b *cublas) Gemm(g Gemm) error {
	function, alpha, beta := cublasDgemm, math.Float64bits(g.Alpha), math.Float64bits(g.Beta)
	if !g.Wide {
		function, alpha, beta = cublasSgemm, uint64(math.Float32bits(float32(g.Alpha))), uint64(math.Float32bits(float32(g.Beta)))
	}
	return b.do(function, b.handle, g.A.operation(), g.B.operation(), uintptr(g.M), uintptr(g.N), uintptr(g.K),
		b.cell(0, alpha),
		uintptr(g.A.Address), uintptr(g.A.Leading), uintptr(g.A.BatchStride),
		uintptr(g.B.Address), uintptr(g.B.Leading), uintptr(g.B.BatchStride),
		b.cell(1, beta),
		uintptr(g.C.Address), uintptr(g.C.Leading), uintptr(g.C.BatchStride), uintptr(g.Batch))
}
