// Package cuda lets [device.Open] use NVIDIA GPUs. Import it for that effect:
//
//	import _ "github.com/localmin/localmin/device/cuda"
//
// It needs NVIDIA's driver when the program runs, and neither a CUDA toolkit nor
// cgo. Matrix products go to cuBLAS when that library loads, unless the
// environment variable LOCALMIN_CUBLAS is "off".
//
// This package is verified by emulation and has not yet run on hardware. Opening
// a GPU therefore compares every kernel with the CPU, and fails if one differs.
package cuda

import (
	"os"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/device/cuda/internal/driver"
	"github.com/localmin/localmin/device/cuda/internal/gpu"
	"github.com/localmin/localmin/internal/backend"
)

func init() {
	backend.Register("cuda", backend.Accelerator{Count: count, Open: open})
}

func count() (int, error) {
	api, err := driver.Load()
	if err != nil {
		return 0, err
	}
	return gpu.Count(api)
}

func open(ordinal int) (backend.Backend, error) {
	config, err := configure(ordinal)
	if err != nil {
		return nil, err
	}
	return gpu.Open(config)
}

func configure(ordinal int) (gpu.Config, error) {
	api, err := driver.Load()
	config := gpu.Config{Driver: api, Ordinal: ordinal}
	if os.Getenv("LOCALMIN_CUBLAS") != "off" {
		config.OpenBLAS = driver.OpenBLAS
	}
	return config, err
}

// KernelCheck compares one kernel, in one precision, with the CPU.
type KernelCheck struct {
	Kernel string
	DType  device.DType
	// Error is the largest difference, relative to the CPU's value where that
	// exceeds 1. It is NaN if the kernel failed or gave a NaN.
	Error float64
	OK    bool
}

// Check runs the comparison that opening GPU number ordinal makes, and returns
// its table. The error is the one that opening would give; the rows that were
// reached come with it.
func Check(ordinal int) ([]KernelCheck, error) {
	config, err := configure(ordinal)
	if err != nil {
		return nil, err
	}
	rows, err := gpu.Check(config)
	var table []KernelCheck
	for _, row := range rows {
		table = append(table, KernelCheck(row))
	}
	return table, err
}
