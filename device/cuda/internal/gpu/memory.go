package gpu

import (
	"errors"
	"fmt"
	"math"

	"github.com/localmin/localmin/device/cuda/internal/driver"
	"github.com/localmin/localmin/internal/backend"
)

// The driver calls a size like this invalid, not too large.
const beyondAnyGPU = 1 << 46

// Available has no limit after a failure, so that callers go on to hear of that
// failure from Alloc and do not blame the memory.
func (d *device) Available() int64 {
	var free int64
	if !d.do("measuring its memory", func() (err error) {
		free, _, err = d.driver.MemoryInfo()
		return err
	}) {
		return math.MaxInt64
	}
	return free
}

// allocate returns memory that has not been written. Running out does not spoil the device.
func (d *device) allocate(bytes int) (address uint64, _ error) {
	full := false
	if bytes == 0 || !d.do("allocating memory", func() (err error) {
		address, err = d.driver.Alloc(bytes)
		if full = errors.Is(err, driver.OutOfMemory); full {
			return nil
		}
		return err
	}) {
		return 0, d.Failure
	}
	if full {
		return 0, d.tooLarge(int64(bytes))
	}
	d.allocations[address] = true
	return address, nil
}

func (d *device) tooLarge(bytes int64) error {
	return &backend.MemoryError{Device: d.info.Name, Needed: bytes, Available: d.Available()}
}

func (d *device) Alloc(dtype backend.DType, length int) (backend.Buffer, error) {
	if length < 0 || dtype > backend.Int64 {
		return backend.Buffer{}, fmt.Errorf("%s: cannot allocate %d elements of %v", d.info.Name, length, dtype)
	}
	if bytes := float64(length) * float64(dtype.Size()); bytes > beyondAnyGPU {
		return backend.Buffer{}, d.tooLarge(int64(min(bytes, 1<<62)))
	}
	bytes := length * dtype.Size()
	address, err := d.allocate(bytes)
	if err != nil {
		return backend.Buffer{}, err
	}
	d.zero(address, bytes)
	return backend.Remote(address, dtype, length), d.Failure
}

func (d *device) zero(address uint64, bytes int) {
	if bytes > 0 {
		d.do("clearing memory", func() error { return d.driver.Zero(address, bytes, d.stream) })
	}
}

func (d *device) Free(b backend.Buffer) { d.free(address(b)) }

// free waits first, since queued work may still use the memory. After a failure it leaves that to Close.
func (d *device) free(address uint64) {
	if d.allocations[address] && d.Wait() == nil {
		delete(d.allocations, address)
		d.do("freeing memory", func() error { return d.driver.Free(address) })
	}
}

func (d *device) Upload(dst, host backend.Buffer) {
	if d.Transfer("Upload", dst, host) {
		d.upload(address(dst), backend.Bytes(host))
	}
}

func (d *device) Download(host, src backend.Buffer) error {
	if !d.Transfer("Download", src, host) {
		return d.Failure
	}
	return d.download(backend.Bytes(host), address(src))
}
