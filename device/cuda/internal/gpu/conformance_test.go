package gpu_test

import (
	"os"
	"strings"
	"testing"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/device/cuda/internal/emulator"
	"github.com/localmin/localmin/device/cuda/internal/gpu"
	"github.com/localmin/localmin/device/cuda/internal/testgpu"
	"github.com/localmin/localmin/device/internal/conformance"
	"github.com/localmin/localmin/internal/backend"
)

func open(t *testing.T, config gpu.Config) backend.Backend {
	t.Helper()
	dev, _ := testgpu.Open(t, device.Float32, config)
	return backend.Of(dev)
}

func TestConformance(t *testing.T) {
	conformance.Run(t, func(t *testing.T) backend.Backend { return open(t, testgpu.Machine(t, false)) },
		conformance.Options{Small: true, Seed: 1})
}

func TestLongConformance(t *testing.T) {
	if os.Getenv("LOCALMIN_LONG") != "1" {
		t.Skip("set LOCALMIN_LONG=1")
	}
	conformance.Run(t, func(t *testing.T) backend.Backend { return open(t, testgpu.Machine(t, false)) },
		conformance.Options{Seed: 4})
}

func TestConformanceWithBLAS(t *testing.T) {
	if testing.Short() {
		t.Skip("it repeats TestConformance but for the products")
	}
	if description := open(t, testgpu.Machine(t, true)).Info().Description; !strings.Contains(description, "cuBLAS") {
		t.Skip("this GPU has no cuBLAS: ", description)
	}
	conformance.Run(t, func(t *testing.T) backend.Backend { return open(t, testgpu.Machine(t, true)) },
		conformance.Options{Small: true, Seed: 2})
}

// crowded reports too little free memory for any table, though allocations succeed.
type crowded struct{ *emulator.Driver }

func (c crowded) MemoryInfo() (free, total int64, err error) {
	_, total, err = c.Driver.MemoryInfo()
	return 1, total, err
}

// With pinned buffers of a few words, every copy and every list of rows goes in
// pieces. The GPU is a large one, so sums are split in other places.
func TestConformanceInPieces(t *testing.T) {
	for name, streaming := range map[string]bool{"resident": false, "streaming": true} {
		t.Run(name, func(t *testing.T) {
			if testing.Short() && !streaming {
				t.Skip("streaming covers most of it")
			}
			conformance.Run(t, func(t *testing.T) backend.Backend {
				machine := testgpu.Emulate(t, emulator.Config{Multiprocessors: 108, Seed: 3})
				config := gpu.Config{Driver: machine, StagingBytes: 48}
				if streaming {
					config.Driver = crowded{machine}
				}
				return open(t, config)
			}, conformance.Options{Small: true, Seed: 3})
		})
	}
}
