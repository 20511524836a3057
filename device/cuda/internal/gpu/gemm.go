package gpu

import (
	"math"

	"github.com/localmin/localmin/device/cuda/internal/driver"
	"github.com/localmin/localmin/internal/backend"
)

type tiling struct {
	kernel        string
	side, threads int
}

var (
	largeTile = tiling{"gemm_large", 64, 256}
	smallTile = tiling{"gemm_small", 16, 64}
)

// gemmOperand is read as (outer, k), where outer is the row of A or the column of B.
type gemmOperand struct {
	address                                  uint64
	outer, outerStride, kStride, batchStride int
}

type gemmArgs struct {
	a, b                  gemmOperand
	c                     uint64
	cStride, cBatchStride int
	k, kPerSplit          int
	alpha, beta           float64
	partials, counters    uint64
}

func (d operations) Gemm(p backend.Product) {
	a, aSuits := blasMatrix(p.A, p.M, p.K)
	b, bSuits := blasMatrix(p.B, p.K, p.N)
	result, resultSuits := blasMatrix(p.C, p.M, p.N)
	// With Alpha zero, cuBLAS would skip A and B and so lose a NaN in them.
	if d.blas == nil || !aSuits || !bSuits || !resultSuits || p.K == 0 || p.Batch > maxBLASBatch || p.Alpha == 0 {
		d.multiply(p)
		return
	}
	// A row-major matrix is its transpose in column-major order, and Cᵀ = Bᵀ·Aᵀ.
	d.do("multiplying with cuBLAS", func() error {
		return d.blas.Gemm(driver.Gemm{
			Wide: p.C.Data.DType() == backend.Float64, M: p.N, N: p.M, K: p.K, Batch: p.Batch,
			Alpha: p.Alpha, Beta: p.Beta, A: b, B: a, C: result,
		})
	})
}

// blasMatrix describes an operand, and says whether cuBLAS, with its 32-bit sizes, can take it.
func blasMatrix(m backend.Matrix, rows, cols int) (_ driver.Matrix, suits bool) {
	if m.Transposed {
		rows, cols = cols, rows
	}
	if rows == 1 {
		m.Stride = cols
	}
	return driver.Matrix{Address: address(m.Data), Leading: m.Stride, BatchStride: m.BatchStride, Transposed: m.Transposed},
		m.Stride >= cols && max(m.Stride, rows) <= math.MaxInt32
}

func operandOf(m backend.Matrix, outer int, kAlongRows bool) gemmOperand {
	if kAlongRows {
		return gemmOperand{address(m.Data), outer, m.Stride, 1, m.BatchStride}
	}
	return gemmOperand{address(m.Data), outer, 1, m.Stride, m.BatchStride}
}

// multiply uses our own kernels. It splits K when the tiles alone would leave the GPU idle.
func (d *device) multiply(p backend.Product) {
	tile := smallTile
	if min(p.M, p.N) > largeTile.side/2 {
		tile = largeTile
	}
	tiles := ceilDiv(p.M, tile.side) * ceilDiv(p.N, tile.side) * p.Batch
	splits := max(d.busyBlocks(tile.threads)/max(tiles, 1), 1)
	depth := max(roundUp(ceilDiv(p.K, splits), slabDepth), minSplitDepth)
	launch(d, tile.kernel, p.C.Data.DType(), driver.Grid{BlocksX: tiles, BlocksY: max(ceilDiv(p.K, depth), 1), Threads: tile.threads}, &gemmArgs{
		a: operandOf(p.A, p.M, !p.A.Transposed), b: operandOf(p.B, p.N, p.B.Transposed),
		c: address(p.C.Data), cStride: p.C.Stride, cBatchStride: p.C.BatchStride,
		k: p.K, kPerSplit: depth, alpha: p.Alpha, beta: p.Beta,
		partials: d.partials, counters: d.counters,
	})
}
