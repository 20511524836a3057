package emulator

import (
	"math"

	"github.com/localmin/localmin/device/cuda/internal/driver"
	"github.com/localmin/localmin/internal/backend"
)

type blas struct {
	driver         *Driver
	handle, stream driver.Handle
}

// OpenBLAS returns a stand-in for cuBLAS: plain column-major loops, queued on a stream.
func (d *Driver) OpenBLAS(on driver.Handle) (driver.BLAS, error) {
	b := &blas{driver: d, stream: on}
	var err error
	b.handle, err = d.create(b)
	return b, err
}

func (b *blas) Close() error { return destroy[*blas](b.driver, b.handle) }

// storedRows is the least leading dimension of an operand that is used as rows×cols.
func storedRows(m driver.Matrix, rows, cols int) int {
	if m.Transposed {
		return max(cols, 1)
	}
	return max(rows, 1)
}

func (b *blas) Gemm(g driver.Gemm) error {
	d := b.driver
	return with(d, b.stream, func(s *stream) error {
		if min(g.M, g.N, g.K, g.Batch) < 0 || g.C.Transposed ||
			max(g.M, g.N, g.K, g.Batch, g.A.Leading, g.B.Leading, g.C.Leading) > math.MaxInt32 ||
			g.A.Leading < storedRows(g.A, g.M, g.K) || g.B.Leading < storedRows(g.B, g.K, g.N) || g.C.Leading < max(g.M, 1) {
			return refuse(driver.InvalidValue, "cuBLAS cannot take %+v", g)
		}
		run := multiply[float32]
		if g.Wide {
			run = multiply[float64]
		}
		d.enqueueKernel(s, func() error { return run(d, g) })
		return nil
	})
}

func multiply[T float32 | float64](d *Driver, g driver.Gemm) (err error) {
	cell := make([]T, 1)
	raw := backend.Bytes(backend.Host(cell))
	address := func(m driver.Matrix, batch, row, col int) uint64 {
		if m.Transposed {
			row, col = col, row
		}
		return m.Address + uint64((batch*m.BatchStride+col*m.Leading+row)*len(raw))
	}
	read := func(m driver.Matrix, batch, row, col int) T {
		if err == nil {
			err = d.memory.Read(raw, address(m, batch, row, col))
		}
		return cell[0]
	}
	for i := 0; i < g.Batch*g.N*g.M && err == nil; i++ {
		batch, col, row := i/g.M/g.N, i/g.M%g.N, i%g.M
		var sum T
		for k := range g.K {
			sum += read(g.A, batch, row, k) * read(g.B, batch, k, col)
		}
		if sum *= T(g.Alpha); g.Beta != 0 {
			sum += T(g.Beta) * read(g.C, batch, row, col)
		}
		if cell[0] = sum; err == nil {
			err = d.memory.Write(address(g.C, batch, row, col), raw)
		}
	}
	return err
}
