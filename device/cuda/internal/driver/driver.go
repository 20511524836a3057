// Package driver is the small part of NVIDIA's driver API and of cuBLAS that
// localmin calls. The default binding loads the driver at run time through
// purego; the build tag gorgoniacu links it through gorgonia.org/cu instead.
package driver

// MinVersion is the oldest driver that has every call and takes our PTX: CUDA 11.0.
const MinVersion = 11000

// Handle is a context, module, function, stream, event or cuBLAS handle.
type Handle uintptr

// Device is the driver's number for a GPU.
type Device int32

// Attribute is a fact about a Device.
type Attribute int32

// The attributes that are asked for.
const (
	Multiprocessors Attribute = 16
	CapabilityMajor Attribute = 75
	CapabilityMinor Attribute = 76
)

// streamNonBlocking frees a stream from waiting on whatever else the process queues.
const streamNonBlocking = 1

// Grid is the shape of a launch.
type Grid struct{ BlocksX, BlocksY, Threads int }

// Driver mirrors the C API call for call, and serves one goroutine at a time.
// Errors from the driver are of type Code.
type Driver interface {
	// These find GPUs. Every call after this group needs a context that is current
	// on the calling operating-system thread.
	Version() (int, error)
	Count() (int, error)
	Device(ordinal int) (Device, error)
	Name(d Device) (string, error)
	Attribute(d Device, a Attribute) (int, error)
	// Retain returns the device's primary context, until Release.
	Retain(d Device) (Handle, error)
	Release(d Device) error
	SetCurrent(context Handle) error

	// Memory is allocated at once, and copies are queued. The host side of a copy is pinned memory.
	MemoryInfo() (free, total int64, err error)
	Alloc(bytes int) (uint64, error)
	Free(address uint64) error
	AllocPinned(bytes int) ([]byte, error)
	FreePinned(pinned []byte) error
	Zero(address uint64, bytes int, stream Handle) error
	CopyIn(address uint64, pinned []byte, stream Handle) error
	CopyOut(pinned []byte, address uint64, stream Handle) error

	LoadModule(ptx string) (Handle, error)
	UnloadModule(module Handle) error
	Function(module Handle, name string) (Handle, error)
	// Launch queues a kernel whose one parameter is a struct of these words.
	Launch(function Handle, grid Grid, params []uint64, stream Handle) error

	NewStream() (Handle, error)
	DestroyStream(stream Handle) error
	WaitStream(stream Handle) error

	NewEvent() (Handle, error)
	DestroyEvent(event Handle) error
	Record(event, stream Handle) error
	WaitEvent(event Handle) error
	Milliseconds(start, end Handle) (float64, error)
}

// BLAS is a cuBLAS handle that queues on one stream, with TF32 off.
type BLAS interface {
	Gemm(g Gemm) error
	Close() error
}

// Gemm is C = Alpha·A·B + Beta·C, Batch times over, in cuBLAS's column-major order.
type Gemm struct {
	Wide           bool // float64, not float32
	M, N, K, Batch int
	Alpha, Beta    float64
	A, B, C        Matrix
}

// Matrix is an operand of Gemm. Leading is the distance between its stored columns.
type Matrix struct {
	Address              uint64
	Leading, BatchStride int
	Transposed           bool
}
