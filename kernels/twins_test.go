package kernels

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/kernel"
)

// calls has, by its field in Set, a call of each kernel on a rows×cols problem.
func calls[T float]() map[string]func(r *trial[T], rows, cols int) {
	type call = func(r *trial[T], rows, cols int)
	perhaps := func(r *trial[T], n int) []T { return r.vector(n * r.IntN(2)) }
	move := func(r *trial[T], kernel func(dst, src []T, rows, cols, dstStride, srcStride int), rows, cols int) {
		kernel(r.vector(rows*(cols+3)), r.vector(rows*(cols+1)), rows, cols, cols+3, cols+1)
	}
	all := map[string]call{
		"Fill":       func(r *trial[T], _, n int) { r.Fill(r.vector(n), 3) },
		"Scale":      func(r *trial[T], _, n int) { r.Scale(r.vector(n), r.vector(n), 3) },
		"Combine":    func(r *trial[T], _, n int) { r.Combine(r.vector(n), r.vector(n), r.vector(n), 3, -2) },
		"Widen":      func(r *trial[T], _, n int) { r.Widen(r.wide(n), r.vector(n), 3) },
		"Narrow":     func(r *trial[T], _, n int) { r.Narrow(r.vector(n), r.wide(n), 3) },
		"Accumulate": func(r *trial[T], _, n int) { r.Accumulate(r.wide(n), r.vector(n), r.wide(n), 3, -2) },
		"Dot":        func(r *trial[T], _, n int) { r.wide(1)[0] = r.Dot(r.vector(n), r.vector(n)) },
		"Update": func(r *trial[T], _, n int) {
			r.Update(r.vector(n), r.vector(n), perhaps(r, n), perhaps(r, n), perhaps(r, n), 0.9, 0.1)
		},
		"AddRows":   func(r *trial[T], m, n int) { r.AddRows(r.wide(n), r.vector(m*(n+2)), m, n+2) },
		"RowSums":   func(r *trial[T], m, n int) { r.RowSums(r.wide(m), r.vector(m*n), n) },
		"RowMaxima": func(r *trial[T], m, n int) { r.RowMaxima(r.vector(m), r.vector(m*n), n) },
		"Spread":    func(r *trial[T], m, n int) { r.Spread(r.vector(m*n), r.vector(m), n) },
		"CopyRows":  func(r *trial[T], m, n int) { move(r, r.CopyRows, m, n) },
		"AddMatrix": func(r *trial[T], m, n int) { move(r, r.AddMatrix, m, n) },
		"GatherRows": func(r *trial[T], m, n int) {
			r.GatherRows(r.vector(m*n), r.vector(2*m*n), r.Perm(2 * m)[:m], n)
		},
		"pool2x2":   func(r *trial[T], m, n int) { r.pool2x2(r.vector(m*n), r.vector(4*m*n), perhaps(r, 4*m*n), m, n) },
		"unpool2x2": func(r *trial[T], m, n int) { r.unpool2x2(r.vector(m*n), r.vector(4*m*n), perhaps(r, 4*m*n), m, n) },
		"transposeBand": func(r *trial[T], m, n int) {
			r.Transpose(r.vector(n*(m+1)), r.vector(m*(n+2)), m, n, m+1, n+2)
		},
		"sparseMul": func(r *trial[T], m, n int) { r.SparseMul(r.vector(m*n), r.sparseBatch(m), r.vector(sparseCols*n), n) },
		"sparseScatter": func(r *trial[T], m, n int) {
			r.SparseScatter(r.vector(sparseCols*n), 0.5, r.sparseBatch(m), r.vector(m*n), n)
		},
		"sumChosen": func(r *trial[T], m, _ int) {
			x := r.sparseBatch(m)
			r.sumChosen(r.vector(m), r.vector(sparseCols), x.Starts, x.Ends, x.Columns)
		},
		"addToChosen": func(r *trial[T], m, _ int) {
			x := r.sparseBatch(m)
			r.addToChosen(r.vector(m), r.vector(sparseCols), x.Starts, x.Ends, x.Columns, 0.5)
		},
		"OneHotMul": func(r *trial[T], _, n int) {
			columns := r.sparseBatch(2).Columns
			r.OneHotMul(r.vector(len(columns)*n), r.vector(sparseCols*n), columns, n)
		},
		"OneHotScatter": func(r *trial[T], _, n int) {
			columns := r.sparseBatch(2).Columns
			r.OneHotScatter(r.vector(len(columns)*n), r.vector(sparseCols*n), columns, n, 0.5)
		},
	}
	for op := backend.Neg; op < backend.OpCount; op++ {
		all[fmt.Sprint("Elementwise/", op)] = func(r *trial[T], _, n int) {
			a := r.vector(n)
			if op == backend.Sqrt || op == backend.Log || op == backend.Log1p || op == backend.Pow {
				multiply(a, a, a, nil)
			}
			r.Elementwise[op](r.vector(n), a, r.vector(n), r.vector(n))
		}
	}
	return all
}

const sparseCols = 40

func (r *trial[T]) sparseBatch(rows int) kernel.SparseBatch {
	x := kernel.SparseBatch{Squared: r.IntN(2) == 0}
	for range rows {
		x.Starts = append(x.Starts, int64(len(x.Columns)))
		for _, column := range r.Perm(sparseCols)[:r.IntN(r.oneOf(3, sparseCols))] {
			x.Columns = append(x.Columns, int32(column))
		}
		x.Ends = append(x.Ends, int64(len(x.Columns)))
	}
	x.Values = r.wide(len(x.Columns))
	return x
}

func TestAssemblyEqualsItsPortableTwin(t *testing.T) { forEachSet(t, twins[float32], twins[float64]) }

func twins[T float](r *trial[T]) {
	twin := newSet[T](kernel.Generic)
	for name, call := range calls[T]() {
		ours, theirs := newTrial(r.T, r.set, 3), newTrial(r.T, twin, 3)
		for cols := 1; cols <= 70; cols++ {
			rows := 1 + cols*7%19
			call(ours, rows, cols)
			call(theirs, rows, cols)
			r.expect(fmt.Sprintf("%s on %d×%d", name, rows, cols), ours.contents(), theirs.contents(), 64)
		}
	}
}

func TestEveryKernelIsCompared(t *testing.T) {
	compared := map[string]bool{"wideRow": true, "multiplyAdds": true} // by the tests of products and of the peak
	for name := range calls[float32]() {
		field, _, _ := strings.Cut(name, "/")
		compared[field] = true
	}
	for _, field := range reflect.VisibleFields(reflect.TypeFor[set[float32]]()) {
		if field.Type.Kind() != reflect.Func && field.Name != "Elementwise" {
			continue
		}
		if !compared[field.Name] {
			t.Errorf("no test compares %s with its portable twin", field.Name)
		}
	}
}
