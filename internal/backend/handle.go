package backend

import (
	"fmt"
	"sync"
)

// Handle pairs a Backend with the float type to compute in. The public
// device.Device embeds it, and gains no exported method by that, so the operations
// stay free to change.
type Handle struct {
	ops   Backend
	dtype DType
}

func (h *Handle) self() *Handle { return h }

// Device is whatever embeds a Handle.
type Device interface{ self() *Handle }

// Bind makes d, which is new, compute on ops in dtype.
func Bind[D Device](d D, ops Backend, dtype DType) D {
	*d.self() = Handle{ops, dtype}
	return d
}

// Of returns the operations of d.
func Of(d Device) Backend { return d.self().ops }

// Precision returns the float type that d computes in.
func Precision(d Device) DType { return d.self().dtype }

// MemoryError says that a run does not fit a device.
type MemoryError struct {
	Device            string
	Needed, Available int64
}

func (e *MemoryError) Error() string {
	return fmt.Sprintf("%s has too little memory: %d bytes needed, %d free; use a smaller model, float32 or another device",
		e.Device, e.Needed, e.Available)
}

// Accelerator is a kind of device beside the CPU.
type Accelerator struct {
	// Count returns how many there are, or why there is none.
	Count func() (int, error)
	Open  func(ordinal int) (Backend, error)
}

var accelerators sync.Map

// Register makes a kind of device available under a name such as "cuda".
func Register(kind string, a Accelerator) { accelerators.Store(kind, a) }

// Registered returns the kind of device with that name.
func Registered(kind string) (Accelerator, bool) {
	stored, _ := accelerators.Load(kind)
	a, ok := stored.(Accelerator)
	return a, ok
}

// NewCPU returns a CPU that rounds alike on every machine that supports the
// instruction set. Importing package device sets it.
var NewCPU func(isa string, threads int) Backend
