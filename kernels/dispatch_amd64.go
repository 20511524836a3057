//go:build !purego

package kernels

import "github.com/localmin/localmin/internal/kernel"

// accelerate lays AVX2 over the portable kernels, and AVX-512 over those.
func accelerate[T float](s *set[T], isa kernel.ISA) {
	if isa == kernel.Generic {
		return
	}
	s.tiling = tiling[T]{lanes: 32 / kernel.SizeOf[T](), blockBytes: avx2BlockBytes}
	bind(s, bindAVX2F32, bindAVX2F64)
	if isa == kernel.AVX512 {
		s.tiling = tiling[T]{lanes: 64 / kernel.SizeOf[T](), blockBytes: avx512BlockBytes}
		bind(s, bindAVX512F32, bindAVX512F64)
	}
	s.peakLanes = s.lanes
}

func bind[T float](s *set[T], single func(*set[float32]), double func(*set[float64])) {
	switch s := any(s).(type) {
	case *set[float32]:
		single(s)
	case *set[float64]:
		double(s)
	}
}
