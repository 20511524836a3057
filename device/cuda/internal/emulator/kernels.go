package emulator

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/localmin/localmin/device/cuda/internal/driver"
	"github.com/localmin/localmin/device/cuda/internal/ptx"
)

type module struct {
	kernels   map[string]*ptx.Kernel
	functions []driver.Handle
}

// decoded holds the kernels of each module text, since every test loads the same ones.
var decoded sync.Map

// LoadModule decodes PTX.
func (d *Driver) LoadModule(text string) (driver.Handle, error) {
	if d.config.Rewrite != nil {
		text = d.config.Rewrite(text)
	}
	cached, _ := decoded.Load(text)
	kernels, ok := cached.(map[string]*ptx.Kernel)
	if !ok {
		var err error
		if kernels, err = ptx.Parse(text); err != nil {
			return 0, fmt.Errorf("%w: %w", driver.InvalidPTX, err)
		}
		decoded.Store(text, kernels)
	}
	return d.create(&module{kernels: kernels})
}

// UnloadModule frees a module and its functions.
func (d *Driver) UnloadModule(handle driver.Handle) error {
	return with(d, handle, func(m *module) error {
		for _, h := range append(m.functions, handle) {
			delete(d.objects, h)
		}
		return nil
	})
}

// Function finds a kernel.
func (d *Driver) Function(handle driver.Handle, name string) (function driver.Handle, err error) {
	err = with(d, handle, func(m *module) error {
		if m.kernels[name] == nil {
			return driver.NotFound
		}
		function = d.newHandle()
		d.objects[function], m.functions = m.kernels[name], append(m.functions, function)
		return nil
	})
	return function, err
}

// ParamWords returns how many words the driver reads for a function's parameter.
func (d *Driver) ParamWords(function driver.Handle) (words int, err error) {
	err = with(d, function, func(k *ptx.Kernel) error {
		words = k.ParamBytes / 8
		return nil
	})
	return words, err
}

var errPlanted = errors.New("a failure that the test asked for")

// Launch checks the limits of a grid and queues it.
func (d *Driver) Launch(function driver.Handle, grid driver.Grid, params []uint64, on driver.Handle) error {
	return with(d, on, func(s *stream) error {
		k, ok := d.objects[function].(*ptx.Kernel)
		switch {
		case !ok:
			return driver.InvalidHandle
		case min(grid.BlocksX, grid.BlocksY, grid.Threads) < 1,
			grid.BlocksX > math.MaxInt32, grid.BlocksY > math.MaxUint16, grid.Threads > k.MaxThreads:
			return refuse(driver.InvalidValue, "%s cannot have the grid %+v", k.Name, grid)
		case 8*len(params) != k.ParamBytes, k.ParamBytes > 4096:
			return refuse(driver.InvalidValue, "%s takes %d bytes, not %d", k.Name, k.ParamBytes, 8*len(params))
		}
		launch := ptx.Launch{BlocksX: grid.BlocksX, BlocksY: grid.BlocksY, Threads: grid.Threads, Params: slices.Clone(params)}
		d.enqueueKernel(s, func() error { return k.Run(&d.memory, launch, d.order) })
		return nil
	})
}

func (d *Driver) enqueueKernel(s *stream, run func() error) {
	if d.launches++; d.launches == d.failing {
		d.enqueue(s, func() error { return errPlanted })
	} else if !d.config.SkipKernels {
		d.enqueue(s, run)
	}
}
