// Package cudatest lets localmin's own tests outside device/cuda reach the GPU
// emulator, which is internal to that folder. It exports nothing, and does nothing
// for other programs.
package cudatest

import (
	"testing"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/device/cuda/internal/testgpu"
	"github.com/localmin/localmin/internal/gputest"
)

func init() {
	gputest.Open = func(t testing.TB, dtype device.DType) *device.Device {
		dev, _ := testgpu.Open(t, dtype, testgpu.Machine(t, false))
		return dev
	}
}
