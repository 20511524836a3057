package testgpu

import (
	"github.com/localmin/localmin/device/cuda/internal/driver"
	"github.com/localmin/localmin/device/cuda/internal/gpu"
)

// Counts tallies the calls that reach the driver. A test may zero it at any time.
type Counts struct {
	// Launches includes products by cuBLAS and the clearing of memory.
	Launches int
	// Allocations are of device or pinned memory.
	Allocations               int
	CopiesToGPU, CopiesToHost int
	Waits                     int
}

// Add counts a call that Watch has reported.
func (c *Counts) Add(call string) {
	switch call {
	case "Alloc":
		c.Allocations++
	case "CopyIn":
		c.CopiesToGPU++
	case "CopyOut":
		c.CopiesToHost++
	case "Wait":
		c.Waits++
	default:
		c.Launches++
	}
}

// Watch returns a machine that reports each call that costs time: "Alloc",
// "CopyIn", "CopyOut", "Wait", "Zero", "cuBLAS" or the name of a kernel.
func Watch(config gpu.Config, report func(call string)) gpu.Config {
	config.Driver = watchedDriver{config.Driver, report, map[driver.Handle]string{}}
	if open := config.OpenBLAS; open != nil {
		config.OpenBLAS = func(stream driver.Handle) (driver.BLAS, error) {
			blas, err := open(stream)
			return watchedBLAS{blas, report}, err
		}
	}
	return config
}

type watchedBLAS struct {
	driver.BLAS
	report func(string)
}

func (b watchedBLAS) Gemm(g driver.Gemm) error {
	b.report("cuBLAS")
	return b.BLAS.Gemm(g)
}

type watchedDriver struct {
	driver.Driver
	report  func(string)
	kernels map[driver.Handle]string
}

func (d watchedDriver) Function(module driver.Handle, name string) (driver.Handle, error) {
	function, err := d.Driver.Function(module, name)
	d.kernels[function] = name
	return function, err
}

func (d watchedDriver) Launch(function driver.Handle, grid driver.Grid, params []uint64, stream driver.Handle) error {
	d.report(d.kernels[function])
	return d.Driver.Launch(function, grid, params, stream)
}

func (d watchedDriver) Zero(address uint64, bytes int, stream driver.Handle) error {
	d.report("Zero")
	return d.Driver.Zero(address, bytes, stream)
}

func (d watchedDriver) Alloc(bytes int) (uint64, error) {
	d.report("Alloc")
	return d.Driver.Alloc(bytes)
}

func (d watchedDriver) AllocPinned(bytes int) ([]byte, error) {
	d.report("Alloc")
	return d.Driver.AllocPinned(bytes)
}

func (d watchedDriver) CopyIn(address uint64, pinned []byte, stream driver.Handle) error {
	d.report("CopyIn")
	return d.Driver.CopyIn(address, pinned, stream)
}

func (d watchedDriver) CopyOut(pinned []byte, address uint64, stream driver.Handle) error {
	d.report("CopyOut")
	return d.Driver.CopyOut(pinned, address, stream)
}

func (d watchedDriver) WaitStream(stream driver.Handle) error {
	d.report("Wait")
	return d.Driver.WaitStream(stream)
}

func (d watchedDriver) WaitEvent(event driver.Handle) error {
	d.report("Wait")
	return d.Driver.WaitEvent(event)
}
