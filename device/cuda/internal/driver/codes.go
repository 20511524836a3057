package driver

import "fmt"

// Code is a failure that the driver reports.
type Code int32

// The codes that a user or the emulator can meet.
var (
	InvalidValue      = newCode(1, "INVALID_VALUE", "the driver refused an argument")
	OutOfMemory       = newCode(2, "OUT_OF_MEMORY", "the GPU is out of memory")
	NotInitialized    = newCode(3, "NOT_INITIALIZED", "the driver has not started")
	StubLibrary       = newCode(34, "STUB_LIBRARY", "the toolkit's stub was loaded in place of the driver")
	DeviceUnavailable = newCode(46, "DEVICE_UNAVAILABLE", "another process holds the GPU")
	NoDevice          = newCode(100, "NO_DEVICE", "the driver sees no GPU")
	InvalidDevice     = newCode(101, "INVALID_DEVICE", "there is no such GPU")
	InvalidContext    = newCode(201, "INVALID_CONTEXT", "the thread has no GPU context")
	Uncorrectable     = newCode(214, "ECC_UNCORRECTABLE", "the GPU's memory has a fault")
	InvalidPTX        = newCode(218, "INVALID_PTX", "the driver could not assemble a kernel")
	NoPTXCompiler     = newCode(221, "JIT_COMPILER_NOT_FOUND", "the driver's PTX compiler is not installed")
	InvalidHandle     = newCode(400, "INVALID_HANDLE", "the driver refused a handle")
	NotFound          = newCode(500, "NOT_FOUND", "a kernel is missing")
	NotReady          = newCode(600, "NOT_READY", "queued work has not finished")
	IllegalAddress    = newCode(700, "ILLEGAL_ADDRESS", "a kernel used a bad address")
	OutOfResources    = newCode(701, "LAUNCH_OUT_OF_RESOURCES", "a kernel is too large for the GPU")
	LaunchTimeout     = newCode(702, "LAUNCH_TIMEOUT", "a kernel outran the display's watchdog")
	MisalignedAddress = newCode(716, "MISALIGNED_ADDRESS", "a kernel used a misaligned address")
	LaunchFailed      = newCode(719, "LAUNCH_FAILED", "a kernel failed")
	DriverMismatch    = newCode(803, "SYSTEM_DRIVER_MISMATCH", "the driver's library and kernel module differ, as after an update without a restart")
)

type description struct{ name, meaning string }

var descriptions = map[Code]description{}

func newCode(c Code, name, meaning string) Code {
	descriptions[c] = description{name, meaning}
	return c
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
