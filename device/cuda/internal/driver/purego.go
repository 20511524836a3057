//go:build !gorgoniacu

package driver

import (
	"bytes"
	"fmt"
	"math"
	"runtime"
	"unsafe"
)

// Binding names the way in which this program reaches the driver.
const Binding = "purego"

var driverSymbols symbols

// Where a function has a version, its bare name is an older ABI.
var (
	cuInit                    = driverSymbols.add("cuInit", "i32")
	cuDriverGetVersion        = driverSymbols.add("cuDriverGetVersion", "*32")
	cuDeviceGetCount          = driverSymbols.add("cuDeviceGetCount", "*32")
	cuDeviceGet               = driverSymbols.add("cuDeviceGet", "*32 i32")
	cuDeviceGetName           = driverSymbols.add("cuDeviceGetName", "*void i32 i32")
	cuDeviceGetAttribute      = driverSymbols.add("cuDeviceGetAttribute", "*32 i32 i32")
	cuDevicePrimaryCtxRetain  = driverSymbols.add("cuDevicePrimaryCtxRetain", "*64 i32")
	cuDevicePrimaryCtxRelease = driverSymbols.add("cuDevicePrimaryCtxRelease_v2", "i32")
	cuCtxSetCurrent           = driverSymbols.add("cuCtxSetCurrent", "*void")
	cuMemGetInfo              = driverSymbols.add("cuMemGetInfo_v2", "*64 *64")
	cuMemAlloc                = driverSymbols.add("cuMemAlloc_v2", "*64 i64")
	cuMemFree                 = driverSymbols.add("cuMemFree_v2", "i64")
	cuMemHostAlloc            = driverSymbols.add("cuMemHostAlloc", "*64 i64 i32")
	cuMemFreeHost             = driverSymbols.add("cuMemFreeHost", "*void")
	cuMemsetD8Async           = driverSymbols.add("cuMemsetD8Async", "i64 i8 i64 *void")
	cuMemcpyHtoDAsync         = driverSymbols.add("cuMemcpyHtoDAsync_v2", "i64 *void i64 *void")
	cuMemcpyDtoHAsync         = driverSymbols.add("cuMemcpyDtoHAsync_v2", "*void i64 i64 *void")
	cuModuleLoadData          = driverSymbols.add("cuModuleLoadData", "*64 *void")
	cuModuleUnload            = driverSymbols.add("cuModuleUnload", "*void")
	cuModuleGetFunction       = driverSymbols.add("cuModuleGetFunction", "*64 *void *void")
	cuLaunchKernel            = driverSymbols.add("cuLaunchKernel", "*void i32 i32 i32 i32 i32 i32 i32 *void *64 *64")
	cuStreamCreate            = driverSymbols.add("cuStreamCreate", "*64 i32")
	cuStreamDestroy           = driverSymbols.add("cuStreamDestroy_v2", "*void")
	cuStreamSynchronize       = driverSymbols.add("cuStreamSynchronize", "*void")
	cuEventCreate             = driverSymbols.add("cuEventCreate", "*64 i32")
	cuEventDestroy            = driverSymbols.add("cuEventDestroy_v2", "*void")
	cuEventRecord             = driverSymbols.add("cuEventRecord", "*void *void")
	cuEventSynchronize        = driverSymbols.add("cuEventSynchronize", "*void")
	cuEventElapsedTime        = driverSymbols.add("cuEventElapsedTime_v2 cuEventElapsedTime", "*32 *void *void")
)

type loaded struct {
	*library
	params []uint64 // of the launch under way, which this keeps on the heap
}

// Load starts the driver, or says why it cannot.
func Load() (Driver, error) {
	name := "libcuda.so.1"
	if runtime.GOOS == "windows" {
		name = "nvcuda.dll"
	}
	l, err := openLibrary(name, driverSymbols)
	if err != nil {
		return nil, fmt.Errorf("no NVIDIA driver was found (%w); install one to use a GPU", err)
	}
	d := &loaded{library: l}
	// An old driver lacks symbols too, but its version is the better explanation.
	if l.addresses[cuDriverGetVersion] != 0 {
		if version, err := d.Version(); err == nil && version < MinVersion {
			return nil, CheckVersion(version)
		}
	}
	if err := l.complete(); err != nil {
		return nil, err
	}
	if err := d.do(cuInit, 0); err != nil {
		return nil, fmt.Errorf("the NVIDIA driver did not start: %w; see what nvidia-smi says", err)
	}
	return d, nil
}

func (d *loaded) do(function int, args ...uintptr) error { return status(d.call(function, args...)) }

// get calls a function whose first parameter points at its result.
func (d *loaded) get(function int, args ...uintptr) (uint64, error) {
	all := [4]uintptr{d.cell(0, 0)}
	err := d.do(function, all[:1+copy(all[1:], args)]...)
	return d.cells[0], err
}

func asInt(value uint64, err error) (int, error)       { return int(int32(value)), err }
func asHandle(value uint64, err error) (Handle, error) { return Handle(value), err }

// withBytes hands C the address of Go memory for the length of a call.
func withBytes(data []byte, call func(address uintptr)) {
	var pin runtime.Pinner
	pin.Pin(&data[0])
	defer pin.Unpin()
	call(uintptr(unsafe.Pointer(&data[0])))
}

func start(pinned []byte) uintptr { return uintptr(unsafe.Pointer(&pinned[0])) }

func (d *loaded) Version() (int, error) { return asInt(d.get(cuDriverGetVersion)) }
func (d *loaded) Count() (int, error)   { return asInt(d.get(cuDeviceGetCount)) }

func (d *loaded) Device(ordinal int) (Device, error) {
	device, err := d.get(cuDeviceGet, uintptr(ordinal))
	return Device(device), err
}

func (d *loaded) Name(device Device) (_ string, err error) {
	name := make([]byte, 256)
	withBytes(name, func(at uintptr) { err = d.do(cuDeviceGetName, at, uintptr(len(name)), uintptr(device)) })
	name, _, _ = bytes.Cut(name, []byte{0})
	return string(name), err
}

func (d *loaded) Attribute(device Device, a Attribute) (int, error) {
	return asInt(d.get(cuDeviceGetAttribute, uintptr(a), uintptr(device)))
}

func (d *loaded) Retain(device Device) (Handle, error) {
	return asHandle(d.get(cuDevicePrimaryCtxRetain, uintptr(device)))
}

func (d *loaded) Release(device Device) error {
	return d.do(cuDevicePrimaryCtxRelease, uintptr(device))
}
func (d *loaded) SetCurrent(context Handle) error { return d.do(cuCtxSetCurrent, uintptr(context)) }

func (d *loaded) MemoryInfo() (free, total int64, err error) {
	err = d.do(cuMemGetInfo, d.cell(0, 0), d.cell(1, 0))
	return int64(d.cells[0]), int64(d.cells[1]), err
}

func (d *loaded) Alloc(size int) (uint64, error) { return d.get(cuMemAlloc, uintptr(size)) }
func (d *loaded) Free(address uint64) error      { return d.do(cuMemFree, uintptr(address)) }

func (d *loaded) AllocPinned(size int) ([]byte, error) {
	if _, err := d.get(cuMemHostAlloc, uintptr(size), 0); err != nil {
		return nil, err
	}
	return unsafe.Slice(*(**byte)(unsafe.Pointer(&d.cells[0])), size), nil
}

func (d *loaded) FreePinned(pinned []byte) error { return d.do(cuMemFreeHost, start(pinned)) }

func (d *loaded) Zero(address uint64, size int, stream Handle) error {
	return d.do(cuMemsetD8Async, uintptr(address), 0, uintptr(size), uintptr(stream))
}

func (d *loaded) CopyIn(address uint64, pinned []byte, stream Handle) error {
	return d.do(cuMemcpyHtoDAsync, uintptr(address), start(pinned), uintptr(len(pinned)), uintptr(stream))
}

func (d *loaded) CopyOut(pinned []byte, address uint64, stream Handle) error {
	return d.do(cuMemcpyDtoHAsync, start(pinned), uintptr(address), uintptr(len(pinned)), uintptr(stream))
}

func (d *loaded) LoadModule(ptx string) (module Handle, err error) {
	withBytes([]byte(ptx+"\x00"), func(at uintptr) { module, err = asHandle(d.get(cuModuleLoadData, at)) })
	return module, err
}

func (d *loaded) UnloadModule(module Handle) error { return d.do(cuModuleUnload, uintptr(module)) }

func (d *loaded) Function(module Handle, name string) (function Handle, err error) {
	withBytes([]byte(name+"\x00"), func(at uintptr) { function, err = asHandle(d.get(cuModuleGetFunction, uintptr(module), at)) })
	return function, err
}

func (d *loaded) Launch(function Handle, grid Grid, params []uint64, stream Handle) error {
	d.params = params
	pointers := d.cell(0, uint64(uintptr(unsafe.Pointer(&params[0]))))
	return d.do(cuLaunchKernel, uintptr(function), uintptr(grid.BlocksX), uintptr(grid.BlocksY), 1,
		uintptr(grid.Threads), 1, 1, 0, uintptr(stream), pointers, 0)
}

func (d *loaded) NewStream() (Handle, error) {
	return asHandle(d.get(cuStreamCreate, streamNonBlocking))
}
func (d *loaded) DestroyStream(stream Handle) error { return d.do(cuStreamDestroy, uintptr(stream)) }
func (d *loaded) WaitStream(stream Handle) error    { return d.do(cuStreamSynchronize, uintptr(stream)) }

func (d *loaded) NewEvent() (Handle, error)       { return asHandle(d.get(cuEventCreate, 0)) }
func (d *loaded) DestroyEvent(event Handle) error { return d.do(cuEventDestroy, uintptr(event)) }
func (d *loaded) WaitEvent(event Handle) error    { return d.do(cuEventSynchronize, uintptr(event)) }

func (d *loaded) Record(event, stream Handle) error {
	return d.do(cuEventRecord, uintptr(event), uintptr(stream))
}

func (d *loaded) Milliseconds(from, to Handle) (float64, error) {
	elapsed, err := d.get(cuEventElapsedTime, uintptr(from), uintptr(to))
	return float64(math.Float32frombits(uint32(elapsed))), err
}
