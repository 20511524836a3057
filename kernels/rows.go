package kernels

import (
	"slices"

	"github.com/localmin/localmin/internal/kernel"
)

func addRows[T float](sums []float64, src []T, rows, stride int) {
	for i := range rows {
		for j, v := range src[i*stride:][:len(sums)] {
			sums[j] += float64(v)
		}
	}
}

func rowSums[T float](sums []float64, src []T, cols int) {
	for i := range sums {
		sum := 0.0
		for _, v := range src[i*cols:][:cols] {
			sum += float64(v)
		}
		sums[i] = sum
	}
}

func rowMaxima[T float](dst, src []T, cols int) {
	for i := range dst {
		dst[i] = slices.Max(src[i*cols:][:cols])
	}
}

func spread[T float](dst, src []T, cols int) {
	for i, v := range src {
		fill(dst[i*cols:][:cols], v)
	}
}

func copyRows[T float](dst, src []T, rows, cols, dstStride, srcStride int) {
	for i := range rows {
		copy(dst[i*dstStride:][:cols], src[i*srcStride:][:cols])
	}
}

func addMatrix[T float](dst, src []T, rows, cols, dstStride, srcStride int) {
	for i := range rows {
		row := dst[i*dstStride:][:cols]
		add(row, row, src[i*srcStride:], nil)
	}
}

func (s *set[T]) Transpose(dst, src []T, rows, cols, dstStride, srcStride int) {
	side := 32 / kernel.SizeOf[T]()
	if s.transposeBand == nil || rows < side || cols < side {
		transpose(dst, src, rows, cols, dstStride, srcStride)
		return
	}
	// The last band and the last square step back to overlap their neighbours.
	for next := 0; next < rows; next += side {
		top := min(next, rows-side)
		s.transposeBand(&dst[top], &src[top*srcStride], cols/side, dstStride, srcStride)
		if left := cols - side; cols%side != 0 {
			s.transposeBand(&dst[left*dstStride+top], &src[top*srcStride+left], 1, dstStride, srcStride)
		}
	}
}

func transpose[T float](dst, src []T, rows, cols, dstStride, srcStride int) {
	for j := range cols {
		line, column := dst[j*dstStride:][:rows], src[j:]
		for i := range line {
			line[i] = column[i*srcStride]
		}
	}
}

func gatherRows[T float, I int | int32](dst, table []T, list []I, cols int) {
	for i, row := range list {
		copy(dst[i*cols:][:cols], table[int(row)*cols:][:cols])
	}
}
