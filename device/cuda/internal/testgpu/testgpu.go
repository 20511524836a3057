// Package testgpu gives the tests under device/cuda a real GPU when there is one, and
// the PTX interpreter otherwise. Other tests use internal/gputest.
package testgpu

import (
	"os"
	"testing"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/device/cuda/internal/driver"
	"github.com/localmin/localmin/device/cuda/internal/emulator"
	"github.com/localmin/localmin/device/cuda/internal/gpu"
	"github.com/localmin/localmin/internal/backend"
)

// Machine describes the first real GPU, or else an emulated one, unless
// LOCALMIN_REQUIRE_GPU=1. With blas, its products go to cuBLAS or the stand-in for it.
func Machine(t testing.TB, blas bool) gpu.Config {
	api, err := driver.Load()
	if err == nil {
		_, err = gpu.Count(api)
	}
	config := gpu.Config{Driver: api, OpenBLAS: driver.OpenBLAS}
	if err != nil {
		if os.Getenv("LOCALMIN_REQUIRE_GPU") == "1" {
			t.Fatal(err)
		}
		machine := Emulate(t, emulator.Config{})
		config = gpu.Config{Driver: machine, OpenBLAS: machine.OpenBLAS, StagingBytes: 1 << 20}
	}
	if !blas {
		config.OpenBLAS = nil
	}
	return config
}

// Emulate returns an emulated machine, and fails the test if a device leaves anything on it.
func Emulate(t testing.TB, config emulator.Config) *emulator.Driver {
	machine := emulator.New(config)
	t.Cleanup(func() {
		if machine.Leaked() != 0 {
			t.Errorf("closing the GPU left %d bytes and handles behind", machine.Leaked())
		}
	})
	return machine
}

// Open returns a device that closes when the test ends, and the counts of its calls.
// It leaves the self-check to the tests of that.
func Open(t testing.TB, dtype device.DType, config gpu.Config) (*device.Device, *Counts) {
	t.Helper()
	counts := new(Counts)
	ops, err := gpu.OpenUnchecked(Watch(config, counts.Add))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := ops.Close(); err != nil {
			t.Error(err)
		}
	})
	*counts = Counts{}
	return backend.Bind(new(device.Device), ops, dtype), counts
}
