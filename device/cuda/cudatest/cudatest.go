// Package cudatest lets localmin's own tests outside device/cuda reach the GPU
// emulator, which is internal to that folder. It exports nothing, and does nothing
// for other programs.
package cudatest

import (
	"errors"
	"fmt"

	"github.com/localmin/localmin/device/cuda/internal/emulator"
	"github.com/localmin/localmin/device/cuda/internal/gpu"
	"github.com/localmin/localmin/device/cuda/internal/testgpu"
	"github.com/localmin/localmin/internal/backend"
)

func init() { backend.Register("cudatest", backend.Accelerator{Open: open}) }

func open(int) (backend.Backend, error) {
	machine := emulator.New(emulator.Config{})
	config, err := testgpu.Find(func() *emulator.Driver { return machine })
	if err != nil {
		return nil, err
	}
	config.OpenBLAS = nil
	ops, err := gpu.OpenUnchecked(config)
	return leakChecked{ops, machine}, err
}

// leakChecked fails at every Close that finds something left on the emulator.
type leakChecked struct {
	backend.Backend
	machine *emulator.Driver
}

func (d leakChecked) Close() error {
	err := d.Backend.Close()
	if left := d.machine.Leaked(); left != 0 {
		return errors.Join(err, fmt.Errorf("closing the GPU left %d bytes and handles behind", left))
	}
	return err
}
