package mpi

import (
	"fmt"
	"runtime"
	"slices"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/kernel"
	"github.com/localmin/localmin/internal/scramble"
)

// OpenDevice opens the GPU that has this process's local rank as its number, if
// that works. Otherwise it opens the CPU, and whyCPU gives the reason.
func (w *World) OpenDevice(dtype device.DType) (d *device.Device, whyCPU string, err error) {
	d, gpuErr := device.Open(fmt.Sprintf("cuda:%d", w.localRank), dtype)
	if gpuErr == nil {
		return d, "", nil
	}
	d, err = device.Open("cpu", dtype)
	return d, gpuErr.Error(), err
}

// hardware is what decides how a rank rounds. Its fields are exported for encoding/gob.
type hardware struct {
	Architecture string
	// Device names a GPU's model and library, or a CPU's kernels and threads.
	Device  string
	ISAs    []kernel.ISA
	Threads int
}

func hardwareOf(dev *device.Device) hardware {
	isas := kernel.Supported()
	if chosen, err := kernel.Chosen(); err == nil {
		isas = isas[slices.Index(isas, chosen):]
	}
	return hardware{runtime.GOARCH, dev.Description(), isas, runtime.GOMAXPROCS(0)}
}

// chooseDevice settles where the solver's own vectors live. The all-reduce gives
// all ranks the same bits, and they keep them only if they go on to round alike.
func (f *joined) chooseDevice(dev *device.Device, shards []shard) (err error) {
	common, alike := shards[0].Hardware, true
	for r, s := range shards {
		h := s.Hardware
		if h.Architecture != common.Architecture {
			return fmt.Errorf("mpi: rank 0 runs on %s and rank %d on %s, which round differently; use machines of one architecture", common.Architecture, r, h.Architecture)
		}
		alike = alike && h.Device == common.Device
		common.Threads = min(common.Threads, h.Threads)
		if len(h.ISAs) < len(common.ISAs) { // each list is a tail of the longest
			common.ISAs = h.ISAs
		}
	}
	f.dev = dev
	if !alike {
		f.dev = backend.Bind(new(device.Device), backend.NewCPU(string(common.ISAs[0]), common.Threads), dev.DType())
		f.world.closers = append(f.world.closers, func() { _ = f.dev.Close() })
		f.whole.Traits.Notes = append(f.whole.Traits.Notes,
			"the ranks' devices or thread counts differ, so each evaluates the model on its own device and takes the solver's steps on its CPU")
	}
	if !alike && f.local != nil {
		if f.bridge, err = newBridge(dev, f.Dim()); err != nil {
			return err
		}
		f.world.closers = append(f.world.closers, f.bridge.close)
	}
	return f.drawWeights()
}

func (f *joined) drawWeights() (err error) {
	if f.weights, err = f.dev.Alloc(f.Dim()); err != nil {
		return err
	}
	f.world.closers = append(f.world.closers, func() { f.dev.Free(f.weights) })
	weights := make([]float64, f.Dim())
	for i := range weights {
		weights[i] = scramble.Signed(uint64(i))
	}
	return f.dev.Write(f.weights, weights)
}
