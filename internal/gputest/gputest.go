// Package gputest gives tests a CUDA device: a real GPU when there is one, and
// the PTX interpreter otherwise.
package gputest

import (
	"os"
	"testing"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/cuda/driver"
	"github.com/localmin/localmin/internal/cuda/emulator"
	"github.com/localmin/localmin/internal/cuda/gpu"
)

// Open returns a device that closes when the test ends, and the counts of its calls.
func Open(t testing.TB, dtype device.DType) (*device.Device, *Counts) {
	t.Helper()
	return OpenWith(t, dtype, Machine(t, false))
}

// Machine describes the first real GPU, or else an emulated one. With blas, its
// products go to cuBLAS or the stand-in for it. With LOCALMIN_REQUIRE_GPU=1, the
// test fails rather than fall back on the emulator.
func Machine(t testing.TB, blas bool) gpu.Config {
	config := gpu.Config{OpenBLAS: driver.OpenBLAS}
	var err error
	if config.Driver, err = driver.Load(); err == nil {
		_, err = gpu.Count(config.Driver)
	}
	if err != nil && os.Getenv("LOCALMIN_REQUIRE_GPU") == "1" {
		t.Fatal(err)
	}
	if err != nil {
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

// OpenWith is Open on a given machine. It leaves the self-check to the tests of that.
func OpenWith(t testing.TB, dtype device.DType, config gpu.Config) (*device.Device, *Counts) {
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
