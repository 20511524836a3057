package kernels

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/gonum"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/localmin/localmin/internal/kernel"
)

type gemmCase struct {
	M, N, K, Count int
	TransA, TransB blas.Transpose
}

func TestProductsEqualGonum(t *testing.T) { forEachSet(t, products[float32], products[float64]) }

func products[T float](r *trial[T]) {
	// Between them these reach every way to multiply and every level of blocking.
	shapes := [][4]int{
		{64, 128, 784, 1}, {784, 128, 64, 1}, {256, 10, 784, 1}, {40, 300, 1100, 1}, {250, 140, 300, 1},
		{3, 5000, 20, 1}, {1, 300, 1100, 1}, {4200, 3, 40, 1}, {2, 2, 17000, 1}, {3, 4, 5, 300}, {1, 1, 8, 700},
		{36, 32, 16, 1}, {41, 55, 27, 2},
	}
	if testing.Short() {
		shapes = shapes[5:]
	}
	for range 60 {
		side := func() int { return 1 + r.IntN(r.oneOf(4, 20, 90)) }
		shapes = append(shapes, [4]int{side(), side(), side(), r.oneOf(1, 1, 5)})
	}
	w, forms := r.NewMultiplier(), []blas.Transpose{blas.NoTrans, blas.Trans}
	for _, s := range shapes {
		for form := range 4 {
			r.product(w, gemmCase{s[0], s[1], s[2], s[3], forms[form/2], forms[form%2]})
		}
	}
}

// matrices returns count matrices, the stride between stored rows and that between matrices.
func (r *trial[T]) matrices(rows, cols, count int, form blas.Transpose) (m kernel.Matrix[T], stride, next int) {
	if form == blas.Trans {
		m, stride, next = r.matrices(cols, rows, count, blas.NoTrans)
		return m.Transposed(), stride, next
	}
	stride = cols + r.oneOf(0, 0, 1, 7)
	if rows*count <= 300 && r.IntN(8) == 0 {
		stride = ceilDiv(cols, 256) * 256 // rows far apart
	}
	next = rows*stride + r.IntN(3)
	return kernel.Packed(r.vector((count-1)*next+(rows-1)*stride+cols), stride), stride, next
}

func (r *trial[T]) product(w kernel.Multiplier[T], g gemmCase) {
	alpha, beta := float64(r.oneOf(4, -3))/4, float64(r.oneOf(0, 0, 2, 1))/2
	a, aStride, aNext := r.matrices(g.M, g.K, g.Count, g.TransA)
	b, bStride, bNext := r.matrices(g.K, g.N, g.Count, g.TransB)
	c, cStride, cNext := r.matrices(g.M, g.N, g.Count, blas.NoTrans)
	wideA, wideB, want := widened(a.Data), widened(b.Data), widened(c.Data)
	for i := range g.Count {
		gonum.Implementation{}.Dgemm(g.TransA, g.TransB, g.M, g.N, g.K, alpha, wideA[i*aNext:], aStride, wideB[i*bNext:], bStride, beta, want[i*cNext:], cStride)
		for row := 0; beta == 0 && row < g.M; row++ {
			fill(c.Data[i*cNext+row*cStride:][:g.N], T(math.NaN())) // it must not be read
		}
	}
	w.MultiplyBatch(kernel.Product[T]{M: g.M, N: g.N, K: g.K, Alpha: T(alpha), Beta: T(beta), A: a, B: b, C: c}, kernel.Batch{Count: g.Count, A: aNext, B: bNext, C: cNext})
	r.expect(g, r.contents(), slices.Concat(wideA, wideB, want), float64(8+4*g.K))
}

func TestSumsOfProductsEqualGonum(t *testing.T) { forEachSet(t, sums[float32], sums[float64]) }

func sums[T float](r *trial[T]) {
	for round := range 120 {
		m, n, k, count := 1+r.IntN(20), 1+r.IntN(r.oneOf(6, 80)), 1+r.IntN(40), 1+r.IntN(5)
		form := []blas.Transpose{blas.NoTrans, blas.Trans}[round%2]
		a, aStride, aNext := r.matrices(m, k, count, blas.NoTrans)
		b, bStride, bNext := r.matrices(k, n, count, form)
		c, cStride, _ := r.matrices(m, n, 1, blas.NoTrans)
		wideA, wideB, want := widened(a.Data), widened(b.Data), widened(c.Data)
		for i := range count {
			gonum.Implementation{}.Dgemm(blas.NoTrans, form, m, n, k, 0.5, wideA[i*aNext:], aStride, wideB[i*bNext:], bStride, 1, want, cStride)
		}
		p, terms := kernel.Product[T]{M: m, N: n, K: k, Alpha: 0.5, Beta: 1, A: a, B: b, C: c}, kernel.Terms{Count: count, A: aNext, B: bNext}
		if form == blas.Trans {
			r.SumDots(p, kernel.Batch{Count: 1}, terms)
		} else {
			r.SumTiles(p, terms)
		}
		r.expect([]int{m, n, k, count}, r.contents(), slices.Concat(wideA, wideB, want), float64(8+4*k*count))
	}
}

func TestVectorsEqualGonum(t *testing.T) { forEachSet(t, vectors[float32], vectors[float64]) }

func vectors[T float](r *trial[T]) {
	for n := range 150 {
		dst, x, y := r.vector(n), r.vector(n), r.vector(n)
		wideX, wideY, want := widened(x), widened(y), make([]float64, n)
		r.Scale(dst, x, -1.5)
		r.expect("Scale", widened(dst), floats.ScaleTo(want, -1.5, wideX), 1)
		r.Combine(dst, x, y, -1.5, 0.25)
		r.expect("Combine", widened(dst), floats.AddScaledTo(want, want, 0.25, wideY), 4)
		// Sums are in float64 whatever the precision.
		r.expect("Dot", []float64{r.Dot(x, y)}, []float64{floats.Dot(wideX, wideY)}, float64(4*n)*0x1p-53/roundoff[T]())
		r.Update(dst, x, y, nil, nil, 0, 0.5)
		r.expect("Update", widened(dst), floats.AddScaledTo(want, want, -0.5, floats.AddTo(wideX, wideX, wideY)), 16)
		r.contents()
	}
}

func TestRowsEqualGonum(t *testing.T) { forEachSet(t, rowKernels[float32], rowKernels[float64]) }

func rowKernels[T float](r *trial[T]) {
	for range 100 {
		rows, cols := 1+r.IntN(40), 1+r.IntN(70)
		src, flipped, maxima, across, down := r.vector(rows*cols), r.vector(rows*cols), r.vector(rows), r.wide(rows), r.wide(cols)
		m := mat.NewDense(rows, cols, widened(src))
		clear(down)
		r.Transpose(flipped, src, rows, cols, rows, cols)
		r.RowMaxima(maxima, src, cols)
		r.RowSums(across, src, cols)
		r.AddRows(down, src, rows, cols)
		r.expect("Transpose", widened(flipped), mat.DenseCopyOf(m.T()).RawMatrix().Data, 0)
		for i := range rows {
			r.expect("RowMaxima", widened(maxima[i:]), []float64{floats.Max(m.RawRowView(i))}, 0)
			r.expect("RowSums", across[i:], []float64{floats.Sum(m.RawRowView(i))}, 100*0x1p-53/roundoff[T]())
		}
		for j := range cols {
			r.expect("AddRows", down[j:], []float64{floats.Sum(mat.Col(nil, j, m))}, 100*0x1p-53/roundoff[T]())
		}
		r.contents()
	}
}
