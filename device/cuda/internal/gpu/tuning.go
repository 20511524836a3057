package gpu

import "math"

// None of these has been timed on a GPU. Each follows from a limit or an estimate.

// Limits of CUDA, and what the kernels in kernels/cuda are compiled for.
const (
	warpLanes              = 32
	maxThreads, mapThreads = 256, 128
	slabDepth              = 16 // the steps of K that a product holds in shared memory
	// maxParamWords is CUDA's limit of 4 KiB on a kernel's parameters.
	maxParamWords = 4096 / 8
	// Some releases of cuBLAS fail on a batch longer than the last axis of a grid.
	maxBLASBatch = math.MaxUint16
)

// Grids.
const (
	// busyThreads on a multiprocessor are 16 warps, enough for some to run while others wait.
	busyThreads = 16 * warpLanes
	// maxWaves of blocks even out their finishing times, and more would only add starts.
	maxWaves = 8
	// A shorter share of K would cost more to join than it saves.
	minSplitDepth = 4 * slabDepth
	// A thread adds up to so many terms of a sum, and of a Dot, before it is worth sharing them.
	termsPerThread, dotTermsPerThread = 16, 8
	// dotBlocks bounds what a Dot reads back, one float64 from each block, at 4 KiB.
	dotBlocks = 512
	// logitsPerLane keeps the teams of short rows small, so that few lanes idle.
	logitsPerLane = 4
	// A step is about 20 launches of 5 µs. This is what a multiprocessor computes
	// in that time at a quarter of its peak, going by data sheets.
	busyFlopsEach = 1e7
)

// Memory.
const (
	// A chunk's scratch takes one part in chunkShare of the total, up to maxChunkBytes.
	chunkShare, maxChunkBytes = 16, 256 << 20
	// A table streams unless it leaves one part in runShare of the free memory for the run.
	runShare = 4
	// stagingBytes in a pinned buffer take about 0.3 ms over PCIe 3 ×16, far more than queueing a copy.
	stagingBytes = 4 << 20
)
