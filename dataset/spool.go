package dataset

import (
	"strings"
	"unsafe"
)

const (
	firstChunkBytes = 1 << 10 // chunks double from here, so a small file takes little memory
	fullChunkBytes  = 1 << 20 // and stop here, which bounds what a spool holds unused
)

// pointerless types may lie outside Go's heap.
type pointerless interface {
	float32 | float64 | int32 | int64 | cell
}

// spool is a queue for values whose number is not known ahead. Unlike a growing
// slice it never holds two copies: its large chunks lie outside Go's heap, and
// each goes back to the system as soon as it has been taken. The zero value is
// empty. It must be released.
type spool[T pointerless] struct {
	length int
	chunks []chunk[T]
	room   []T // the unfilled end of the last chunk
	grown  int // bytes in the last chunk
}

type chunk[T pointerless] struct {
	values []T // those not yet taken
	free   func() error
}

func sizeOf[T pointerless]() int { return int(unsafe.Sizeof(*new(T))) }

func viewAs[T pointerless](memory []byte) []T {
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(memory))), len(memory)/sizeOf[T]())
}

// uncleared returns a slice that the caller must fill. make may clear every page at
// once, which doubles the peak while a spool still holds the values; a Builder does not.
func uncleared[T pointerless](length int) []T {
	size := length * sizeOf[T]()
	if size < fullChunkBytes {
		return make([]T, length)
	}
	var memory strings.Builder
	memory.Grow(size)
	memory.WriteByte(0)
	return viewAs[T](unsafe.Slice(unsafe.StringData(memory.String()), size))
}

func (s *spool[T]) grow() {
	s.grown = min(max(2*s.grown, firstChunkBytes), fullChunkBytes)
	var c chunk[T]
	if s.grown == fullChunkBytes {
		if memory, free, err := mapMemory(nil, 0, s.grown); err == nil {
			c = chunk[T]{viewAs[T](memory), free}
		}
	}
	if c.values == nil {
		c.values = make([]T, s.grown/sizeOf[T]())
	}
	s.chunks, s.room = append(s.chunks, c), c.values
}

func (s *spool[T]) push(v T) {
	if len(s.room) == 0 {
		s.grow()
	}
	s.room[0], s.room = v, s.room[1:]
	s.length++
}

func (s *spool[T]) extend(values []T) {
	s.length += len(values)
	for len(values) > 0 {
		if len(s.room) == 0 {
			s.grow()
		}
		n := copy(s.room, values)
		s.room, values = s.room[n:], values[n:]
	}
}

// take moves the oldest values to dst. Taking the last one releases the spool.
func (s *spool[T]) take(dst []T) {
	s.length -= len(dst)
	for len(dst) > 0 {
		c := &s.chunks[0]
		n := copy(dst, c.values)
		if c.values, dst = c.values[n:], dst[n:]; len(c.values) == 0 {
			s.freeOldest()
		}
	}
	if s.length == 0 {
		s.release()
	}
}

// oldest returns the value that take would move first.
func (s *spool[T]) oldest() T { return s.chunks[0].values[0] }

// collect moves all the values to a slice.
func (s *spool[T]) collect() []T {
	all := uncleared[T](s.length)
	s.take(all)
	return all
}

func (s *spool[T]) freeOldest() {
	if free := s.chunks[0].free; free != nil {
		_ = free() // fails only for memory that is not mapped
	}
	s.chunks[0] = chunk[T]{}
	s.chunks = s.chunks[1:]
}

func (s *spool[T]) release() {
	for len(s.chunks) > 0 {
		s.freeOldest()
	}
	*s = spool[T]{}
}
