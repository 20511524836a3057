package kernel

import (
	"unsafe"

	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/hugepage"
)

// CacheLine is the alignment of memory from Aligned, in bytes.
const CacheLine = 64

// SizeOf returns the bytes in one T.
func SizeOf[T any]() int {
	var zero T
	return int(unsafe.Sizeof(zero))
}

// Aligned returns n zeros that start on a cache line.
func Aligned[T backend.Element](n int) []T {
	size := SizeOf[T]()
	s := hugepage.Prefer(make([]T, n+CacheLine/size))
	skip := int(-uintptr(unsafe.Pointer(&s[0]))%CacheLine) / size
	return s[skip : skip+n : skip+n]
}

// Scratch is aligned memory that grows to the largest size asked of it.
type Scratch[T backend.Element] struct{ memory []T }

// Take returns n elements with unspecified contents.
func (s *Scratch[T]) Take(n int) []T {
	if n > len(s.memory) {
		s.memory = Aligned[T](n)
	}
	return s.memory[:n]
}
