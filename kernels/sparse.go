package kernels

import "github.com/localmin/localmin/internal/kernel"

func (s *set[T]) SparseMul(dst []T, x kernel.SparseBatch, w []T, cols int) {
	switch {
	case cols > 1:
		s.sparseMul(dst, w, x.Starts, x.Ends, x.Columns, x.Values, cols, x.Squared)
	case x.Ones:
		s.sumChosen(dst, w, x.Starts, x.Ends, x.Columns)
	default:
		for i, lo := range x.Starts {
			dst[i] = sparseDot(w, x.Columns[lo:x.Ends[i]], x.Values[lo:], x.Squared)
		}
	}
}

func (s *set[T]) SparseScatter(dst []T, alpha T, x kernel.SparseBatch, delta []T, cols int) {
	switch {
	case cols > 1:
		s.sparseScatter(delta, dst, x.Starts, x.Ends, x.Columns, x.Values, cols, x.Squared, alpha)
	case x.Ones:
		s.addToChosen(delta, dst, x.Starts, x.Ends, x.Columns, alpha)
	default:
		for i, lo := range x.Starts {
			sparseAxpy(dst, alpha*delta[i], x.Columns[lo:x.Ends[i]], x.Values[lo:], x.Squared)
		}
	}
}

func entry[T float](value float64, squared bool) T {
	if squared {
		return T(value * value)
	}
	return T(value)
}

func sparseDot[T float](w []T, columns []int32, values []float64, squared bool) T {
	sum := 0.0
	values = values[:len(columns)]
	for k, column := range columns {
		sum += entry[float64](values[k], squared) * float64(w[column])
	}
	return T(sum)
}

func sparseAxpy[T float](dst []T, a T, columns []int32, values []float64, squared bool) {
	values = values[:len(columns)]
	for k, column := range columns {
		dst[column] += a * entry[T](values[k], squared)
	}
}

func sparseMul[T float](batch, dense []T, starts, ends []int64, columns []int32, values []float64, cols int, squared bool) {
	for i := range starts {
		row := batch[i*cols:][:cols]
		clear(row)
		for k := starts[i]; k < ends[i]; k++ {
			combine(row, row, dense[int(columns[k])*cols:], 1, entry[T](values[k], squared))
		}
	}
}

func sparseScatter[T float](batch, dense []T, starts, ends []int64, columns []int32, values []float64, cols int, squared bool, alpha T) {
	for i := range starts {
		for k := starts[i]; k < ends[i]; k++ {
			row := dense[int(columns[k])*cols:][:cols]
			combine(row, row, batch[i*cols:], 1, alpha*entry[T](values[k], squared))
		}
	}
}

func sumChosen[T float](batch, dense []T, starts, ends []int64, columns []int32) {
	for i, lo := range starts {
		sum := 0.0
		for _, column := range columns[lo:ends[i]] {
			sum += float64(dense[column])
		}
		batch[i] = T(sum)
	}
}

func addToChosen[T float](batch, dense []T, starts, ends []int64, columns []int32, alpha T) {
	for i, lo := range starts {
		delta := alpha * batch[i]
		for _, column := range columns[lo:ends[i]] {
			dense[column] += delta
		}
	}
}

func oneHotScatter[T float](batch, dense []T, columns []int32, cols int, alpha T) {
	for i, column := range columns {
		row := dense[int(column)*cols:][:cols]
		combine(row, row, batch[i*cols:], 1, alpha)
	}
}
