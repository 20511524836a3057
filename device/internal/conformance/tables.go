package conformance

import (
	"slices"

	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/sparse"
)

// eachChoice visits ranges of rows, and lists with repeats that are and are not resident.
func (s *suite) eachChoice(n int, visit func(backend.Rows)) {
	visit(backend.Rows{Count: n})
	visit(backend.Rows{Start: n / 3, Count: n - n/2})
	list := make([]int, n+3)
	for i := range list {
		list[i] = s.rng.IntN(n)
	}
	visit(backend.Rows{Count: len(list), List: list})

	resident, err := s.ops.Alloc(backend.Int64, len(list))
	s.must(err)
	s.ops.Upload(resident, backend.Host(list))
	visit(backend.Rows{Count: len(list), List: list, Resident: resident}.Slice(2, len(list)))
	s.ops.Free(resident)
}

func (s *suite) gather() {
	for _, shape := range cases(s, [][2]int{{1, 1}, {9, 10}, {5, 67}}, [2]int{70, 784}, [2]int{3000, 1}, [2]int{500, 16}) {
		n, cols := shape[0], shape[1]
		values := s.normals(n * cols)
		table, err := s.ops.Place(host(s.dtype, values), n, cols)
		s.must(err)
		s.eachChoice(n, func(rows backend.Rows) {
			var want []float64
			for i := range rows.Count {
				for _, v := range values[rows.At(i)*cols:][:cols] {
					want = append(want, round(s.dtype, v))
				}
			}
			scratch := s.random(len(want) + 3)
			result := s.ops.Gather(scratch.Buffer, table, rows)
			if !slices.Equal(s.download(result), want) {
				s.Fatalf("Gather of %+v from %v returned other rows", rows, shape)
			}
			if _, _, inScratch := backend.Span(scratch.Buffer, result); inScratch {
				copy(scratch.want, want)
			}
			s.verify("Gather of %+v from %v", rows, shape)
		})
		table.Release()
	}
}

// sparseShape has rows of fewest to most entries, multiplied by cols columns.
type sparseShape struct{ rows, features, fewest, most, cols int }

func (s *suite) sparseMatrix(shape sparseShape) *sparse.Matrix {
	m := &sparse.Matrix{Cols: shape.features, Offsets: []int64{0}}
	for range shape.rows {
		columns := s.rng.Perm(shape.features)[:s.between(shape.fewest, shape.most)]
		slices.Sort(columns)
		for _, c := range columns {
			m.Columns, m.Values = append(m.Columns, int32(c)), append(m.Values, round(s.dtype, s.rng.NormFloat64()))
		}
		m.Offsets = append(m.Offsets, int64(len(m.Columns)))
	}
	return m
}

func (s *suite) sparse() {
	shapes := cases(s, []sparseShape{{9, 13, 0, 6, 1}, {11, 5, 1, 1, 8}, {5, 40, 0, 40, 3}},
		sparseShape{1500, 123, 11, 14, 1}, sparseShape{3000, 50, 1, 1, 8}, sparseShape{300, 60, 0, 9, 37},
		sparseShape{200, 900, 0, 30, 10}, sparseShape{40, 90, 0, 70, 1}, sparseShape{700, 300, 1, 1, 19}, sparseShape{30, 9, 0, 2, 4})
	// Each shape comes again with nothing but ones, for which a device may have a shortcut.
	for k, shape := range slices.Concat(shapes, shapes) {
		m := s.sparseMatrix(shape)
		if k >= len(shapes) {
			m.Values = slices.Repeat([]float64{1}, len(m.Values))
		}
		table, err := s.ops.PlaceSparse(m, s.dtype)
		s.must(err)
		s.eachChoice(shape.rows, func(rows backend.Rows) {
			dense := s.output(s.dtype, rows.Count*m.Cols, 0)
			s.ops.Densify(dense.Buffer, table, rows)
			clear(dense.want)
			eachEntry(m, rows, func(i, column int, v float64) { dense.want[i*m.Cols+column] = v })
			s.verify("Densify of %+v", shape)
			s.sparseProducts(m, backend.SparseRows{Table: table, Rows: rows, Squared: s.coin()}, shape.cols)
		})
		table.Release()
	}
}

func eachEntry(m *sparse.Matrix, rows backend.Rows, visit func(i, column int, v float64)) {
	for i := range rows.Count {
		columns, values := m.Row(rows.At(i))
		for k, column := range columns {
			visit(i, int(column), values[k])
		}
	}
}

func (s *suite) sparseProducts(m *sparse.Matrix, x backend.SparseRows, cols int) {
	const alpha = -0.3
	w, product := s.random(m.Cols*cols), s.output(s.dtype, x.Rows.Count*cols, 0)
	delta, gradient := s.random(x.Rows.Count*cols), s.random(m.Cols*cols)
	s.ops.SparseMul(product.Buffer, x, w.Buffer, cols)
	s.ops.SparseMulTransposed(gradient.Buffer, alpha, x, delta.Buffer, cols)

	products, gradients := make([]total, product.Len()), make([]total, gradient.Len())
	eachEntry(m, x.Rows, func(i, column int, v float64) {
		if x.Squared {
			v *= v
		}
		for j := range cols {
			products[i*cols+j].add(v * w.want[column*cols+j])
			gradients[column*cols+j].add(v * delta.want[i*cols+j])
		}
	})
	product.expectAll(1, products, 0)
	gradient.expectAll(alpha, gradients, 1)
	s.verify("sparse products of %d rows and %d columns, squared = %v", x.Rows.Count, cols, x.Squared)
}

func (o *operand) expectAll(alpha float64, totals []total, beta float64) {
	for i, t := range totals {
		o.expect(i, alpha, t, beta)
	}
}
