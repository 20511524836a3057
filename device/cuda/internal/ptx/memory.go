package ptx

import (
	"encoding/binary"
	"fmt"
)

// An address is an allocation's number above allocationBits of offset. Numbers
// are never reused, so a stale or truncated address points at nothing.
const (
	allocationBits = 40
	pageWords      = 1024
	pageBytes      = 4 * pageWords
)

// Pages appear when first written, so a test can afford an allocation that needs 64-bit offsets.
type page struct {
	words   [pageWords]uint32
	written [pageWords]bool
}

// zeroPage stands for every page that has only been zeroed. It is never written.
var zeroPage = func() *page {
	p := new(page)
	for i := range p.written {
		p.written[i] = true
	}
	return p
}()

type allocation struct {
	bytes uint64
	pages []*page
}

// Memory is a GPU's global memory. The zero value has no allocations.
type Memory struct {
	allocations []allocation
}

// Alloc returns the address of bytes that have never been written.
func (m *Memory) Alloc(bytes int) uint64 {
	m.allocations = append(m.allocations, allocation{uint64(bytes), make([]*page, (bytes+pageBytes-1)/pageBytes)})
	return uint64(len(m.allocations)) << allocationBits
}

// Free releases an allocation and returns its size.
func (m *Memory) Free(address uint64) (int, error) {
	a, offset := m.find(address, 1)
	if a == nil || offset != 0 {
		return 0, fmt.Errorf("freeing %#x: %w", address, ErrOutOfBounds)
	}
	bytes := a.bytes
	*a = allocation{}
	return int(bytes), nil
}

func (m *Memory) find(address, bytes uint64) (*allocation, uint64) {
	number, offset := address>>allocationBits-1, address&(1<<allocationBits-1)
	if number >= uint64(len(m.allocations)) || offset+bytes > m.allocations[number].bytes {
		return nil, 0
	}
	return &m.allocations[number], offset
}

// Contains reports whether a range lies within one allocation.
func (m *Memory) Contains(address uint64, bytes int) bool {
	a, _ := m.find(address, uint64(bytes))
	return a != nil
}

// load and store take an aligned address, and 4 or 8 bytes in the low end of a value.
func (m *Memory) load(address, bytes uint64) (uint64, error) {
	a, offset := m.find(address, bytes)
	if a == nil {
		return 0, ErrOutOfBounds
	}
	p, low, high := a.pages[offset/pageBytes], offset/4%pageWords, (offset/4+bytes/8)%pageWords
	if p == nil || !p.written[low] || !p.written[high] {
		return 0, ErrNeverWritten
	}
	return uint64(p.words[low]) | uint64(p.words[high])<<32, nil
}

func (m *Memory) store(address, bytes, value uint64) error {
	a, offset := m.find(address, bytes)
	if a == nil {
		return ErrOutOfBounds
	}
	p, low, high := a.pages[offset/pageBytes], offset/4%pageWords, (offset/4+bytes/8)%pageWords
	if p == nil || p == zeroPage {
		fresh := new(page)
		if p != nil {
			*fresh = *p
		}
		p, a.pages[offset/pageBytes] = fresh, fresh
	}
	p.words[high], p.written[high] = uint32(value>>32), true
	p.words[low], p.written[low] = uint32(value), true
	return nil
}

// eachWord visits a range of whole 4-byte words until visit fails. Visit returns how far to advance.
func eachWord(address uint64, bytes int, visit func(i int) (int, error)) error {
	if address%4 != 0 || bytes%4 != 0 {
		return fmt.Errorf("%d bytes at %#x: %w", bytes, address, ErrMisaligned)
	}
	for i := 0; i < bytes; {
		step, err := visit(i)
		if err != nil {
			return fmt.Errorf("address %#x: %w", address+uint64(i), err)
		}
		i += step
	}
	return nil
}

// Write copies src to an address.
func (m *Memory) Write(address uint64, src []byte) error {
	return eachWord(address, len(src), func(i int) (int, error) {
		return 4, m.store(address+uint64(i), 4, uint64(binary.LittleEndian.Uint32(src[i:])))
	})
}

// Read fills dst from an address.
func (m *Memory) Read(dst []byte, address uint64) error {
	return eachWord(address, len(dst), func(i int) (int, error) {
		word, err := m.load(address+uint64(i), 4)
		binary.LittleEndian.PutUint32(dst[i:], uint32(word))
		return 4, err
	})
}

// Zero clears a range.
func (m *Memory) Zero(address uint64, bytes int) error {
	return eachWord(address, bytes, func(i int) (int, error) {
		a, offset := m.find(address+uint64(i), 4)
		if a != nil && offset%pageBytes == 0 && uint64(bytes-i) >= min(pageBytes, a.bytes-offset) {
			a.pages[offset/pageBytes] = zeroPage
			return int(min(pageBytes, a.bytes-offset)), nil
		}
		return 4, m.store(address+uint64(i), 4, 0)
	})
}
