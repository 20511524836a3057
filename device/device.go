// Package device opens the CPU or GPU that a problem lives on, and holds its
// vectors.
//
// Most programs only call [Open] and pass the result on. The rest of the package
// is for those who write their own objective over device buffers. Operations are
// queued; the first failure sticks, and [Device.Err] and every read report it.
// A Device serves one goroutine at a time.
package device

import (
	"fmt"
	"math"

	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/numeric"
)

// DType is the precision that a Device computes in.
type DType = backend.DType

// The precisions.
const (
	Float32 = backend.Float32
	Float64 = backend.Float64
)

// Buffer is an opaque vector on a Device, with the methods Len() and
// Slice(lo, hi). The zero Buffer is empty and stands for "absent".
type Buffer = backend.Buffer

// MemoryError says that a run does not fit: its fields are Device, and the
// bytes Needed and Available.
type MemoryError = backend.MemoryError

// Device is an open CPU or GPU with a precision.
type Device struct {
	handle //nolint:unused // backend.Of reaches it by an unexported method
}

type handle = backend.Handle //nolint:unused // an alias, so that the field is not exported

func (d *Device) ops() backend.Backend { return backend.Of(d) }

// Name returns the name that Open would take, such as "cpu" or "cuda:0".
func (d *Device) Name() string { return d.ops().Info().Name }

// Description says what the device is, for people.
func (d *Device) Description() string { return d.ops().Info().Description }

// DType returns the precision.
func (d *Device) DType() DType { return backend.Precision(d) }

// Roundoff returns the largest relative error of one rounding.
func (d *Device) Roundoff() float64 {
	if d.DType() == Float32 {
		return 0x1p-24
	}
	return 0x1p-53
}

// Err returns the first failure of a queued operation, without waiting.
func (d *Device) Err() error { return d.ops().Err() }

// Close frees the device's memory and threads.
func (d *Device) Close() error { return d.ops().Close() }

// Alloc returns a vector of zeros.
func (d *Device) Alloc(length int) (Buffer, error) {
	if length < 0 {
		return Buffer{}, fmt.Errorf("device: cannot allocate %d elements", length)
	}
	return d.ops().Alloc(d.DType(), length)
}

// Free releases a Buffer from Alloc.
func (d *Device) Free(b Buffer) { d.ops().Free(b) }

// Write copies src to dst, rounding it to the precision of dst.
func (d *Device) Write(dst Buffer, src []float64) error {
	if dst.Len() != len(src) {
		return fmt.Errorf("device: writing %d values to a buffer of %d", len(src), dst.Len())
	}
	switch {
	case dst.DType() == Float64:
		d.ops().Upload(dst, backend.Host(src))
	case backend.OnHost(dst):
		d.ops().Combine(dst, 1, backend.Host(src), 0, Buffer{})
	default:
		d.ops().Upload(dst, backend.Host(numeric.Convert(make([]float32, len(src)), src)))
	}
	return d.Err()
}

// Read waits for the queue and copies src to dst.
func (d *Device) Read(dst []float64, src Buffer) error {
	if src.Len() != len(dst) {
		return fmt.Errorf("device: reading a buffer of %d values into %d", src.Len(), len(dst))
	}
	switch {
	case src.DType() == Float64:
		return d.ops().Download(backend.Host(dst), src)
	case backend.OnHost(src):
		d.ops().Combine(backend.Host(dst), 1, src, 0, Buffer{})
		return d.Err()
	}
	narrow := make([]float32, len(dst))
	if err := d.ops().Download(backend.Host(narrow), src); err != nil {
		return err
	}
	numeric.Convert(dst, narrow)
	return nil
}

// Fill sets every element of dst to value.
func (d *Device) Fill(dst Buffer, value float64) { d.ops().Fill(dst, value) }

// Copy sets dst = src.
func (d *Device) Copy(dst, src Buffer) { d.Scale(dst, 1, src) }

// Scale sets dst = a·x.
func (d *Device) Scale(dst Buffer, a float64, x Buffer) { d.ops().Combine(dst, a, x, 0, Buffer{}) }

// Axpy adds a·x to dst.
func (d *Device) Axpy(dst Buffer, a float64, x Buffer) { d.ops().Combine(dst, a, x, 1, dst) }

// Combine sets dst = a·x + b·y. dst may be x or y.
func (d *Device) Combine(dst Buffer, a float64, x Buffer, b float64, y Buffer) {
	d.ops().Combine(dst, a, x, b, y)
}

// Dot waits and returns x·y, accumulated in float64. It is NaN after a failure.
func (d *Device) Dot(x, y Buffer) float64 { return d.ops().Dot(x, y) }

// Norm waits and returns the Euclidean norm of x.
func (d *Device) Norm(x Buffer) float64 { return math.Sqrt(d.Dot(x, x)) }
