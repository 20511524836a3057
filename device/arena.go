package device

import (
	"fmt"
	"math"

	"github.com/localmin/localmin/device/internal/cpu"
)

// Plan lists the vectors that a run needs, so that their size is known, and can
// be refused, before anything is allocated. The zero Plan is empty.
type Plan struct {
	slots []slot
}

type slot struct {
	dst    *Buffer
	length int
}

// Starting each vector on a cache line keeps threads and vector loads apart.
const alignment = 16

func aligned(length int) int { return (length + alignment - 1) / alignment * alignment }

// Add plans one vector of the given length for each of dst.
func (p *Plan) Add(length int, dst ...*Buffer) {
	for _, d := range dst {
		p.slots = append(p.slots, slot{d, length})
	}
}

// Bytes returns the memory that the plan needs. It saturates instead of overflowing.
func (p *Plan) Bytes(dtype DType) int64 {
	total := 0.0
	for _, s := range p.slots {
		total += math.Ceil(float64(s.length)/alignment) * alignment * float64(dtype.Size())
	}
	return int64(min(total, 1<<62))
}

// Arena is one allocation that holds all the vectors of a Plan, in order.
type Arena struct {
	device *Device
	block  Buffer
}

// Allocate points every Buffer in the plan at zeroed memory, or returns a
// *MemoryError with the bytes needed.
func (d *Device) Allocate(p *Plan) (*Arena, error) {
	for _, s := range p.slots {
		if s.length < 0 {
			return nil, fmt.Errorf("device: the plan has a vector of %d elements", s.length)
		}
	}
	needed := p.Bytes(d.DType())
	if needed > cpu.UncheckedBytes { // Alloc refuses a smaller one itself
		if free := d.ops().Available(); needed > free {
			return nil, &MemoryError{Device: d.Name(), Needed: needed, Available: free}
		}
	}
	block, err := d.Alloc(int(needed / int64(d.DType().Size())))
	if err != nil {
		return nil, err
	}
	offset := 0
	for _, s := range p.slots {
		*s.dst = block.Slice(offset, offset+s.length)
		offset += aligned(s.length)
	}
	return &Arena{d, block}, nil
}

// Free releases the arena. It does nothing a second time, or on nil.
func (a *Arena) Free() {
	if a != nil {
		a.device.Free(a.block)
		a.block = Buffer{}
	}
}
