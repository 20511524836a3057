package driver

import "fmt"

// Code is a failure that the driver reports.
type Code int32

// The codes that a user or the emulator can meet.
const (
	InvalidValue      Code = 1
	OutOfMemory       Code = 2
	NotInitialized    Code = 3
	StubLibrary       Code = 34
	DeviceUnavailable Code = 46
	NoDevice          Code = 100
	InvalidDevice     Code = 101
	InvalidContext    Code = 201
	Uncorrectable     Code = 214
	InvalidPTX        Code = 218
	NoPTXCompiler     Code = 221
	InvalidHandle     Code = 400
	NotFound          Code = 500
	NotReady          Code = 600
	IllegalAddress    Code = 700
	OutOfResources    Code = 701
	LaunchTimeout     Code = 702
	MisalignedAddress Code = 716
	LaunchFailed      Code = 719
	DriverMismatch    Code = 803
)

var descriptions = map[Code]struct{ name, meaning string }{
	InvalidValue:      {"INVALID_VALUE", "the driver refused an argument"},
	OutOfMemory:       {"OUT_OF_MEMORY", "the GPU is out of memory"},
	NotInitialized:    {"NOT_INITIALIZED", "the driver has not started"},
	StubLibrary:       {"STUB_LIBRARY", "the toolkit's stub was loaded in place of the driver"},
	DeviceUnavailable: {"DEVICE_UNAVAILABLE", "another process holds the GPU"},
	NoDevice:          {"NO_DEVICE", "the driver sees no GPU"},
	InvalidDevice:     {"INVALID_DEVICE", "there is no such GPU"},
	InvalidContext:    {"INVALID_CONTEXT", "the thread has no GPU context"},
	Uncorrectable:     {"ECC_UNCORRECTABLE", "the GPU's memory has a fault"},
	InvalidPTX:        {"INVALID_PTX", "the driver could not assemble a kernel"},
	NoPTXCompiler:     {"JIT_COMPILER_NOT_FOUND", "the driver's PTX compiler is not installed"},
	InvalidHandle:     {"INVALID_HANDLE", "the driver refused a handle"},
	NotFound:          {"NOT_FOUND", "a kernel is missing"},
	NotReady:          {"NOT_READY", "queued work has not finished"},
	IllegalAddress:    {"ILLEGAL_ADDRESS", "a kernel used a bad address"},
	OutOfResources:    {"LAUNCH_OUT_OF_RESOURCES", "a kernel is too large for the GPU"},
	LaunchTimeout:     {"LAUNCH_TIMEOUT", "a kernel outran the display's watchdog"},
	MisalignedAddress: {"MISALIGNED_ADDRESS", "a kernel used a misaligned address"},
	LaunchFailed:      {"LAUNCH_FAILED", "a kernel failed"},
	DriverMismatch:    {"SYSTEM_DRIVER_MISMATCH", "the driver's library and kernel module differ, as after an update without a restart"},
}

func (c Code) Error() string {
	if d, ok := descriptions[c]; ok {
		return fmt.Sprintf("%s (CUDA_ERROR_%s)", d.meaning, d.name)
	}
	return fmt.Sprintf("CUDA error %d", int32(c))
}

func status(code int32) error {
	if code == 0 {
		return nil
	}
	return Code(code)
}

// CheckVersion refuses a driver that is older than MinVersion.
func CheckVersion(version int) error {
	if version >= MinVersion {
		return nil
	}
	return fmt.Errorf("the NVIDIA driver supports CUDA %s, but localmin needs %s; update it to release 450 or later",
		FormatVersion(version), FormatVersion(MinVersion))
}

// FormatVersion writes 12040 as "12.4".
func FormatVersion(version int) string { return fmt.Sprintf("%d.%d", version/1000, version%1000/10) }
