package gpu

import (
	"math"
	"math/bits"
	"regexp"
	"strings"
	"unsafe"

	"github.com/localmin/localmin/device/cuda/internal/driver"
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/kernel"
	_ "github.com/localmin/localmin/kernels/cuda" // sets kernel.PTX
)

// modules lists the files of kernels/cuda.
const modules = "fill combine dot update gather gemm map sum softmax cross_entropy convolve pool sparse peak"

// kernelName finds each kernel of a module once, by the first of its two precisions.
var kernelName = regexp.MustCompile(`\.entry (\w+)_f32\(`)

var floatTypes = [...]backend.DType{backend.Float32, backend.Float64}

type function struct {
	name  string
	dtype backend.DType
}

func (d *device) loadKernels() error {
	for file := range strings.FieldsSeq(modules) {
		text, err := kernel.PTX(file)
		if err != nil {
			return err
		}
		module, err := d.driver.LoadModule(text)
		if err != nil {
			return err
		}
		d.modules = append(d.modules, module)
		for _, match := range kernelName.FindAllStringSubmatch(text, -1) {
			name := match[1]
			for _, dtype := range floatTypes {
				if d.functions[function{name, dtype}], err = d.driver.Function(module, name+"_"+dtype.String()); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// launch queues a kernel. Args mirrors the kernel's struct in kernels/cuda.
// An empty grid is nothing to do.
func launch[Args any](d *device, name string, dtype backend.DType, grid driver.Grid, args *Args) {
	if grid.BlocksX > math.MaxInt32 {
		d.Fail(name, "%d blocks are more than a launch can have", grid.BlocksX)
	}
	if grid.BlocksX == 0 {
		return
	}
	params := d.params[:copy(d.params[:], unsafe.Slice((*uint64)(unsafe.Pointer(args)), unsafe.Sizeof(*args)/8))]
	d.do("launching a kernel", func() error { return d.driver.Launch(d.functions[function{name, dtype}], grid, params, d.stream) })
}

// busyBlocks returns how many blocks of that size it takes to keep the GPU at work.
func (d *device) busyBlocks(threads int) int { return d.multiprocessors * busyThreads / threads }

// mostBlocks limits a grid whose threads loop.
func (d *device) mostBlocks(threads int) int { return maxWaves * d.busyBlocks(threads) }

// threadsFor returns the smallest block, of whole warps, for that many items.
func threadsFor(items int) int { return min(roundUp(max(items, 1), warpLanes), maxThreads) }

// covering returns a grid with a thread for each item.
func covering(items int) driver.Grid {
	threads := threadsFor(items)
	return driver.Grid{BlocksX: ceilDiv(items, threads), BlocksY: 1, Threads: threads}
}

// striding returns a grid for a kernel whose threads loop over the items.
func (d *device) striding(items, maxThreads int) driver.Grid {
	threads := min(threadsFor(items), maxThreads)
	return driver.Grid{BlocksX: min(ceilDiv(items, threads), d.mostBlocks(threads)), BlocksY: 1, Threads: threads}
}

// teamShift returns log₂ of the lanes that should share that many items, at most a warp.
func teamShift(items int) int { return bits.Len(uint(min(max(items, 1), warpLanes) - 1)) }

// address is null for an absent buffer.
func address(b backend.Buffer) uint64 {
	if b.Len() == 0 {
		return 0
	}
	return backend.Address(b)
}

func flag(set bool) int {
	if set {
		return 1
	}
	return 0
}
