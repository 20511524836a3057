//go:build gorgoniacu

package driver

// #include <cuda.h>
import "C"

import (
	"reflect"
	"strings"
	"unsafe"

	"gorgonia.org/cu"
)

// Binding names the way in which this program reaches the driver.
const Binding = "gorgonia.org/cu"

// linked uses cu's package-level functions, because its Ctx loses errors.
type linked struct{ words []unsafe.Pointer }

// Load returns the driver, which cu has started before main.
func Load() (Driver, error) { return new(linked), nil }

// code recovers the number from one of cu's errors, whose type is unexported.
func code(err error) error {
	if v := reflect.ValueOf(err); v.CanInt() {
		return status(int32(v.Int()))
	}
	return err
}

// Each of cu's handle types is a struct around one C pointer.
type wrapper interface {
	cu.CUContext | cu.Module | cu.Function | cu.Stream | cu.Event
}

func wrap[T wrapper](h Handle) T { return *(*T)(unsafe.Pointer(&h)) }

func unwrap[T wrapper](value T, err error) (Handle, error) {
	return *(*Handle)(unsafe.Pointer(&value)), code(err)
}

func coded[T any](value T, err error) (T, error) { return value, code(err) }

func (*linked) Version() (int, error) { return cu.Version(), nil }
func (*linked) Count() (int, error)   { return coded(cu.NumDevices()) }

func (*linked) Device(ordinal int) (Device, error) {
	device, err := cu.GetDevice(ordinal)
	return Device(device), code(err)
}

func (*linked) Name(d Device) (string, error) {
	name, err := cu.Device(d).Name()
	name, _, _ = strings.Cut(name, "\x00")
	return name, code(err)
}

func (*linked) Attribute(d Device, a Attribute) (int, error) {
	return coded(cu.Device(d).Attribute(cu.DeviceAttribute(a)))
}

func (*linked) Retain(d Device) (Handle, error) { return unwrap(cu.Device(d).RetainPrimaryCtx()) }
func (*linked) Release(d Device) error          { return code(cu.Device(d).ReleasePrimaryCtx()) }

func (*linked) SetCurrent(context Handle) error {
	return code(cu.SetCurrentContext(wrap[cu.CUContext](context)))
}

func (*linked) MemoryInfo() (free, total int64, err error) {
	free, total, err = cu.MemInfo()
	return free, total, code(err)
}

func (*linked) Alloc(bytes int) (uint64, error) {
	address, err := cu.MemAlloc(int64(bytes))
	return uint64(address), code(err)
}

func (*linked) Free(address uint64) error { return code(cu.MemFree(cu.DevicePtr(address))) }

// AllocPinned calls C itself: cu can free pinned memory but not allocate it.
func (*linked) AllocPinned(bytes int) ([]byte, error) {
	var pinned unsafe.Pointer
	if err := status(int32(C.cuMemHostAlloc(&pinned, C.size_t(bytes), 0))); err != nil {
		return nil, err
	}
	return unsafe.Slice((*byte)(pinned), bytes), nil
}

func (*linked) FreePinned(pinned []byte) error {
	return code(cu.MemFreeHost(unsafe.Pointer(&pinned[0])))
}

func (*linked) Zero(address uint64, bytes int, stream Handle) error {
	return code(cu.MemsetD8Async(cu.DevicePtr(address), 0, int64(bytes), wrap[cu.Stream](stream)))
}

func (*linked) CopyIn(address uint64, pinned []byte, stream Handle) error {
	return code(cu.MemcpyHtoDAsync(cu.DevicePtr(address), unsafe.Pointer(&pinned[0]), int64(len(pinned)), wrap[cu.Stream](stream)))
}

func (*linked) CopyOut(pinned []byte, address uint64, stream Handle) error {
	return code(cu.MemcpyDtoHAsync(unsafe.Pointer(&pinned[0]), cu.DevicePtr(address), int64(len(pinned)), wrap[cu.Stream](stream)))
}

func (*linked) LoadModule(ptx string) (Handle, error) { return unwrap(cu.LoadData(ptx)) }
func (*linked) UnloadModule(module Handle) error      { return code(wrap[cu.Module](module).Unload()) }

func (*linked) Function(module Handle, name string) (Handle, error) {
	return unwrap(wrap[cu.Module](module).Function(name))
}

// Launch passes the struct word by word. cu copies eight bytes for each argument
// into one array, and the driver reads the whole struct from the start of that.
func (l *linked) Launch(function Handle, grid Grid, params []uint64, stream Handle) error {
	l.words = l.words[:0]
	for i := range params {
		l.words = append(l.words, unsafe.Pointer(&params[i]))
	}
	return code(wrap[cu.Function](function).Launch(grid.BlocksX, grid.BlocksY, 1, grid.Threads, 1, 1, 0, wrap[cu.Stream](stream), l.words))
}

func (*linked) NewStream() (Handle, error) { return unwrap(cu.MakeStream(streamNonBlocking)) }

func (*linked) DestroyStream(stream Handle) error {
	s := wrap[cu.Stream](stream)
	return code(s.Destroy())
}

func (*linked) WaitStream(stream Handle) error { return code(wrap[cu.Stream](stream).Synchronize()) }

func (*linked) NewEvent() (Handle, error) { return unwrap(cu.MakeEvent(0)) }

func (*linked) DestroyEvent(event Handle) error {
	e := wrap[cu.Event](event)
	return code(cu.DestroyEvent(&e))
}

func (*linked) Record(event, stream Handle) error {
	return code(wrap[cu.Event](event).Record(wrap[cu.Stream](stream)))
}

func (*linked) WaitEvent(event Handle) error { return code(wrap[cu.Event](event).Synchronize()) }

func (*linked) Milliseconds(start, end Handle) (float64, error) {
	return coded(wrap[cu.Event](start).Elapsed(wrap[cu.Event](end)))
}
