package gpu

import (
	"math"
	"math/bits"
	"unsafe"

	"github.com/localmin/localmin/device/cuda/internal/driver"
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/kernel"
	_ "github.com/localmin/localmin/kernels/cuda" // sets kernel.PTX
)

type kernelID int

const (
	fillKernel kernelID = iota
	combineKernel
	dotKernel
	updateKernel
	gatherKernel
	gemmLargeKernel
	gemmSmallKernel
	mapKernel
	sumShortKernel
	sumLongKernel
	softmaxKernel
	crossEntropyKernel
	convolveKernel
	convolveInputKernel
	convolveFilterKernel
	poolKernel
	unpoolKernel
	densifyKernel
	sparseMulKernel
	sparseMulTransposedKernel
	peakKernel
	kernelCount
)

var kernels = [kernelCount]struct{ file, name string }{
	fillKernel:                {"fill", "fill"},
	combineKernel:             {"combine", "combine"},
	dotKernel:                 {"dot", "dot"},
	updateKernel:              {"update", "update"},
	gatherKernel:              {"gather", "gather"},
	gemmLargeKernel:           {"gemm", "gemm_large"},
	gemmSmallKernel:           {"gemm", "gemm_small"},
	mapKernel:                 {"map", "map"},
	sumShortKernel:            {"sum", "sum_short"},
	sumLongKernel:             {"sum", "sum_long"},
	softmaxKernel:             {"softmax", "softmax"},
	crossEntropyKernel:        {"cross_entropy", "cross_entropy"},
	convolveKernel:            {"convolve", "convolve"},
	convolveInputKernel:       {"convolve", "convolve_input"},
	convolveFilterKernel:      {"convolve", "convolve_filter"},
	poolKernel:                {"pool", "pool"},
	unpoolKernel:              {"pool", "unpool"},
	densifyKernel:             {"sparse", "densify"},
	sparseMulKernel:           {"sparse", "sparse_mul"},
	sparseMulTransposedKernel: {"sparse", "sparse_mul_transposed"},
	peakKernel:                {"peak", "peak"},
}

var floatTypes = [...]backend.DType{backend.Float32, backend.Float64}

func (d *device) loadKernels() error {
	modules := map[string]driver.Handle{}
	for k, source := range kernels {
		if modules[source.file] == 0 {
			text, err := kernel.PTX(source.file)
			if err != nil {
				return err
			}
			if modules[source.file], err = d.driver.LoadModule(text); err != nil {
				return err
			}
			d.modules = append(d.modules, modules[source.file])
		}
		for _, dtype := range floatTypes {
			function, err := d.driver.Function(modules[source.file], source.name+"_"+dtype.String())
			if err != nil {
				return err
			}
			d.functions[k][dtype] = function
		}
	}
	return nil
}

const (
	warpLanes  = 32
	maxThreads = 256
	// busyThreads on a multiprocessor are 16 warps, enough for some to run while others wait.
	busyThreads = 512
	maxWaves    = 8
	// maxParamWords is CUDA's limit of 4 KiB on a kernel's parameters.
	maxParamWords = 512
)

// launch queues a kernel. Args mirrors the kernel's struct in kernels/cuda.
// An empty grid is nothing to do.
func launch[Args any](d *device, k kernelID, dtype backend.DType, grid driver.Grid, args *Args) {
	if grid.BlocksX > math.MaxInt32 {
		d.Fail(kernels[k].name, "%d blocks are more than a launch can have", grid.BlocksX)
	}
	if grid.BlocksX == 0 {
		return
	}
	params := d.params[:copy(d.params[:], unsafe.Slice((*uint64)(unsafe.Pointer(args)), unsafe.Sizeof(*args)/8))]
	d.do("launching a kernel", func() error { return d.driver.Launch(d.functions[k][dtype], grid, params, d.stream) })
}

// busyBlocks returns how many blocks of that size it takes to keep the GPU at work.
func (d *device) busyBlocks(threads int) int { return d.multiprocessors * busyThreads / threads }

// mostBlocks limits a grid whose threads loop. A few waves of blocks even out their
// finishing times, and more would only add starts.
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
