package emulator

import (
	"slices"
	"unsafe"

	"github.com/localmin/localmin/device/cuda/internal/driver"
)

// MemoryInfo counts bytes exactly.
func (d *Driver) MemoryInfo() (free, total int64, err error) {
	err = d.inContext(func() error {
		free = d.config.Memory - d.used
		return nil
	})
	return free, d.config.Memory, err
}

// Alloc returns memory that must be written before it is read.
func (d *Driver) Alloc(size int) (address uint64, err error) {
	err = d.inContext(func() error {
		switch {
		case size <= 0:
			return driver.InvalidValue
		case int64(size) > d.config.Memory-d.used:
			return driver.OutOfMemory
		}
		address, d.used = d.memory.Alloc(size), d.used+int64(size)
		return nil
	})
	return address, err
}

// Free does not wait, so queued work that needs the memory fails.
func (d *Driver) Free(address uint64) error {
	return d.inContext(func() error {
		size, err := d.memory.Free(address)
		if err != nil {
			return refuse(driver.InvalidValue, "%v", err)
		}
		d.used -= int64(size)
		return nil
	})
}

// AllocPinned returns memory that reads as NaN until it is written.
func (d *Driver) AllocPinned(size int) ([]byte, error) {
	pinned := make([]byte, size)
	return pinned, d.Pin(pinned)
}

// Pin is AllocPinned on memory that the caller provides.
func (d *Driver) Pin(memory []byte) error {
	return d.inContext(func() error {
		for i := range memory {
			memory[i] = 0xff
		}
		d.pinned = append(d.pinned, memory)
		return nil
	})
}

// pinnedIndex finds the pinned allocation that holds all of part, or returns -1.
func (d *Driver) pinnedIndex(part []byte) int {
	return slices.IndexFunc(d.pinned, func(whole []byte) bool {
		offset := uintptr(unsafe.Pointer(unsafe.SliceData(part))) - uintptr(unsafe.Pointer(&whole[0]))
		return offset < uintptr(len(whole)) && int(offset)+len(part) <= len(whole)
	})
}

// FreePinned takes what AllocPinned returned.
func (d *Driver) FreePinned(pinned []byte) error {
	return d.inContext(func() error {
		i := d.pinnedIndex(pinned)
		if i < 0 || &d.pinned[i][0] != &pinned[0] {
			return driver.InvalidValue
		}
		d.pinned = slices.Delete(d.pinned, i, i+1)
		return nil
	})
}

// transfer queues work on a range of device memory and, unless it is nil, on pinned memory.
func (d *Driver) transfer(address uint64, size int, pinned []byte, on driver.Handle, work func() error) error {
	return with(d, on, func(s *stream) error {
		switch {
		case !d.memory.Contains(address, size):
			return refuse(driver.InvalidValue, "%d bytes at %#x are not allocated", size, address)
		case pinned != nil && d.pinnedIndex(pinned) < 0:
			return refuse(driver.InvalidValue, "a queued copy needs pinned memory")
		}
		d.enqueue(s, work)
		return nil
	})
}

// Zero is queued.
func (d *Driver) Zero(address uint64, size int, on driver.Handle) error {
	return d.transfer(address, size, nil, on, func() error { return d.memory.Zero(address, size) })
}

// CopyIn reads the host's memory only when it comes to run.
func (d *Driver) CopyIn(address uint64, pinned []byte, on driver.Handle) error {
	return d.transfer(address, len(pinned), pinned, on, func() error {
		if d.config.SkipKernels {
			return nil
		}
		return d.memory.Write(address, pinned)
	})
}

// CopyOut writes the host's memory only when it comes to run.
func (d *Driver) CopyOut(pinned []byte, address uint64, on driver.Handle) error {
	return d.transfer(address, len(pinned), pinned, on, func() error {
		if d.config.SkipKernels {
			clear(pinned)
			return nil
		}
		return d.memory.Read(pinned, address)
	})
}
