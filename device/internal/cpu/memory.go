package cpu

import (
	"fmt"
	"math"
	"runtime"
	"runtime/metrics"

	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/kernel"
)

// unknownMemory stands in where the system does not say what is free.
const unknownMemory = min(1<<40, math.MaxInt)

// Available adds to the system's free memory what the Go heap could reuse.
func (d *device) Available() int64 {
	heap := []metrics.Sample{{Name: "/memory/classes/heap/free:bytes"}}
	metrics.Read(heap)
	return min(systemMemory()+int64(heap[0].Value.Uint64()), math.MaxInt)
}

func (d *device) Alloc(dtype backend.DType, length int) (backend.Buffer, error) {
	if d.Closed {
		return backend.Buffer{}, d.ClosedError()
	}
	if length < 0 || dtype > backend.Int64 {
		return backend.Buffer{}, fmt.Errorf("cpu: cannot allocate %d elements of %v", length, dtype)
	}
	needed := int64(math.MaxInt64)
	if size := int64(dtype.Size()); int64(length) < needed/size {
		needed = int64(length) * size
	}
	if needed > UncheckedBytes && needed > d.Available() {
		runtime.GC() // freed buffers count only once they are collected
		if free := d.Available(); needed > free {
			return backend.Buffer{}, &backend.MemoryError{Device: name, Needed: needed, Available: free}
		}
	}
	switch dtype {
	case backend.Float32:
		return backend.Host(kernel.Aligned[float32](length)), nil
	case backend.Float64:
		return backend.Host(kernel.Aligned[float64](length)), nil
	case backend.Int32:
		return backend.Host(kernel.Aligned[int32](length)), nil
	}
	return backend.Host(kernel.Aligned[int64](length)), nil
}

// Free leaves the memory to the collector, so a stale view can do no harm.
func (d *device) Free(backend.Buffer) {}

func (d *device) Upload(dst, host backend.Buffer) {
	if d.Transfer("Upload", dst, host) {
		copy(backend.Bytes(dst), backend.Bytes(host))
	}
}

func (d *device) Download(host, src backend.Buffer) error {
	if d.Transfer("Download", src, host) {
		copy(backend.Bytes(host), backend.Bytes(src))
	}
	return d.Failure
}
