package driver

import (
	"fmt"
	"strings"
	"unsafe"
)

// A symbol is a C function that returns a status.
type symbol struct {
	// names holds what the headers resolve the function to, the newest first.
	names string
	// params lists integers (i8, i32, i64) and pointers: *32 or *64 to a value of that
	// many bits, and *void to anything else.
	params string
}

// symbols lists what a library must have.
type symbols []symbol

// add returns the number by which to call a function.
func (s *symbols) add(names, params string) int {
	*s = append(*s, symbol{names, params})
	return len(*s) - 1
}

// A library calls a shared library's functions without cgo, and without allocating.
type library struct {
	name      string
	symbols   []symbol
	addresses []uintptr
	arities   []int

	args [18]uintptr
	// cells are where C reads and writes values by pointer. They are on the heap, which does not move.
	cells *[2]uint64
}

func openLibrary(name string, symbols []symbol) (*library, error) {
	handle, err := openShared(name)
	if err != nil {
		return nil, err
	}
	l := &library{name: name, symbols: symbols, cells: new([2]uint64)}
	for _, s := range symbols {
		var address uintptr
		for name := range strings.FieldsSeq(s.names) {
			if address == 0 {
				address = findShared(handle, name)
			}
		}
		l.addresses, l.arities = append(l.addresses, address), append(l.arities, len(strings.Fields(s.params)))
	}
	return l, nil
}

// complete reports the first symbol that the library lacks.
func (l *library) complete() error {
	for i, address := range l.addresses {
		if address == 0 {
			return fmt.Errorf("%s has no %s; reinstall it", l.name, strings.Fields(l.symbols[i].names)[0])
		}
	}
	return nil
}

func (l *library) call(function int, args ...uintptr) int32 {
	if len(args) != l.arities[function] {
		panic("wrong number of arguments for " + l.symbols[function].names)
	}
	return int32(callShared(l.addresses[function], l.args[:copy(l.args[:], args)]))
}

// cell sets a cell and returns its address. A 32-bit value takes its low half.
func (l *library) cell(i int, value uint64) uintptr {
	l.cells[i] = value
	return uintptr(unsafe.Pointer(&l.cells[i]))
}
