// Package gputest gives any test a CUDA device: a real GPU when there is one, and
// the PTX interpreter otherwise.
package gputest

import (
	"testing"

	"github.com/localmin/localmin/device"
	_ "github.com/localmin/localmin/device/cuda/cudatest" // registers the kind "cudatest"
	"github.com/localmin/localmin/internal/backend"
)

// Open returns a device that closes when the test ends. The test fails if it leaks.
func Open(t testing.TB, dtype device.DType) *device.Device {
	t.Helper()
	gpus, _ := backend.Registered("cudatest")
	ops, err := gpus.Open(0)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := ops.Close(); err != nil {
			t.Error(err)
		}
	})
	return backend.Bind(new(device.Device), ops, dtype)
}
