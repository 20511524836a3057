package gpu

import (
	"math"

	"github.com/localmin/localmin/device/cuda/internal/driver"
	"github.com/localmin/localmin/internal/backend"
)

type tiling struct {
	kernel        kernelID
	side, threads int
}

var (
	largeTile = tiling{gemmLargeKernel, 64, 256}
	smallTile = tiling{gemmSmallKernel, 16, 64}
)

const (
	slabDepth = 16
	// A shorter share of K would cost more to join than it saves.
	minSplitDepth = 4 * slabDepth
	// Some releases of cuBLAS fail on a batch longer than the last axis of a grid.
	maxBLASBatch = math.MaxUint16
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

func (d *device) Gemm(p backend.Product) {
	c := d.begin("Gemm", p.C.Data)
	if c.notNegative(p.M, p.N, p.K, p.Batch); p.M == 0 || p.N == 0 {
		return
	}
	p.Batch = max(p.Batch, 1)
	if p.C.Transposed {
		c.fail("C is transposed")
	}
	a, aSuits := c.matrix("A", p.A, p.M, p.K, p.Batch)
	b, bSuits := c.matrix("B", p.B, p.K, p.N, p.Batch)
	result, resultSuits := c.matrix("C", p.C, p.M, p.N, p.Batch)
	// With Alpha zero, cuBLAS would skip A and B and so lose a NaN in them.
	if d.blas == nil || !aSuits || !bSuits || !resultSuits || p.Alpha == 0 {
		d.multiply(c, p)
		return
	}
	// A row-major matrix is its transpose in column-major order, and Cᵀ = Bᵀ·Aᵀ.
	d.do("multiplying with cuBLAS", func() error {
		return d.blas.Gemm(driver.Gemm{
			Wide: c.dtype == backend.Float64, M: p.N, N: p.M, K: p.K, Batch: p.Batch,
			Alpha: p.Alpha, Beta: p.Beta, A: b, B: a, C: result,
		})
	})
}

// matrix vets an operand and says whether cuBLAS, with its 32-bit sizes, can take it.
func (c check) matrix(name string, m backend.Matrix, rows, cols, batch int) (_ driver.Matrix, suits bool) {
	if rows == 0 || cols == 0 {
		return driver.Matrix{}, false
	}
	if m.Transposed {
		rows, cols = cols, rows
	}
	c.notNegative(m.Stride, m.BatchStride)
	at := c.holds(name, m.Data, (batch-1)*m.BatchStride+(rows-1)*m.Stride+cols)
	if rows == 1 {
		m.Stride = cols
	}
	return driver.Matrix{Address: at, Leading: m.Stride, BatchStride: m.BatchStride, Transposed: m.Transposed},
		m.Stride >= cols && max(m.Stride, rows) <= math.MaxInt32 && batch <= maxBLASBatch
}

func operandOf(m backend.Matrix, outer int, kAlongRows bool) gemmOperand {
	if kAlongRows {
		return gemmOperand{address(m.Data), outer, m.Stride, 1, m.BatchStride}
	}
	return gemmOperand{address(m.Data), outer, 1, m.Stride, m.BatchStride}
}

// multiply uses our own kernels. It splits K when the tiles alone would leave the GPU idle.
func (d *device) multiply(c check, p backend.Product) {
	tile := smallTile
	if min(p.M, p.N) > largeTile.side/2 {
		tile = largeTile
	}
	tiles := ceilDiv(p.M, tile.side) * ceilDiv(p.N, tile.side) * p.Batch
	splits := max(d.busyBlocks(tile.threads)/max(tiles, 1), 1)
	depth := max(roundUp(ceilDiv(p.K, splits), slabDepth), minSplitDepth)
	launch(c, tile.kernel, driver.Grid{BlocksX: tiles, BlocksY: max(ceilDiv(p.K, depth), 1), Threads: tile.threads}, &gemmArgs{
		a: operandOf(p.A, p.M, !p.A.Transposed), b: operandOf(p.B, p.N, p.B.Transposed),
		c: address(p.C.Data), cStride: p.C.Stride, cBatchStride: p.C.BatchStride,
		k: p.K, kPerSplit: depth, alpha: p.Alpha, beta: p.Beta,
		partials: d.partials, counters: d.counters,
	})
}
