package conformance

import (
	"math"

	"github.com/localmin/localmin/internal/backend"
)

type productShape struct{ m, k, n, batch int }

func (s *suite) gemm() {
	shapes := cases(s,
		[]productShape{{1, 1, 1, 0}, {3, 0, 5, 1}, {13, 21, 10, 1}, {67, 5, 35, 0}, {1, 70, 19, 1}, {19, 70, 1, 1}, {5, 1, 9, 7}, {3, 300, 2, 2}},
		productShape{64, 784, 128, 1}, productShape{20, 500, 70, 2}, productShape{784, 30, 70, 1}, productShape{130, 784, 10, 2},
		productShape{128, 500, 10, 1}, productShape{200, 10, 128, 3}, productShape{64, 1797, 8, 1},
		productShape{29, 1100, 150, 1}, productShape{9, 33, 2100, 1}, productShape{300, 1001, 1, 1},
		productShape{1, 301, 2500, 1}, productShape{5, 20011, 1, 1}, productShape{1, 7, 20011, 1},
		productShape{4, 30000, 3, 1}, productShape{300, 1, 301, 1}, productShape{1, 8, 1, 3001}, productShape{3, 4, 5, 1001})
	for range s.trials(2, 80) {
		limit := s.trials(12, 70)
		shapes = append(shapes, productShape{s.between(1, limit), s.between(1, limit), s.between(1, limit), s.between(0, 2)})
	}
	for _, shape := range shapes {
		for transposed := range 4 {
			s.product(shape, transposed&1 == 1, transposed&2 == 2)
		}
	}
}

// matrix is an operand of a product with padding between its rows and matrices.
type matrix struct {
	*operand
	layout backend.Matrix
}

func (m *matrix) index(batch, i, j int) int {
	if m.layout.Transposed {
		i, j = j, i
	}
	return batch*m.layout.BatchStride + i*m.layout.Stride + j
}

// matrix fills the padding with NaN and the elements from value.
func (s *suite) matrix(rows, cols, batch int, transposed bool, value func() float64) *matrix {
	if transposed {
		rows, cols = cols, rows
	}
	layout := backend.Matrix{Stride: cols + oneOf(s, 0, 0, 1, 5), Transposed: transposed}
	if batch > 1 {
		layout.BatchStride = rows*layout.Stride + oneOf(s, 0, 3)
	}
	values := nans(max(0, (batch-1)*layout.BatchStride+(rows-1)*layout.Stride+cols))
	for row := range batch * rows {
		for col := range cols {
			values[row/rows*layout.BatchStride+row%rows*layout.Stride+col] = value()
		}
	}
	o := s.operand(s.dtype, values)
	layout.Data = o.Buffer
	return &matrix{o, layout}
}

func (s *suite) product(shape productShape, aTransposed, bTransposed bool) {
	m, k, n, batch := shape.m, shape.k, shape.n, max(shape.batch, 1)
	alpha, beta := oneOf(s, 1, -0.75), oneOf(s, 0, 0, 1, 0.5)
	// Now and then one element of A or B is NaN, which must spoil exactly one row or column.
	untilNaN := s.rng.IntN(4*(m*k+k*n) + 1)
	factor := func() float64 {
		if untilNaN--; untilNaN == 0 {
			return math.NaN()
		}
		return s.rng.NormFloat64()
	}
	initial := s.rng.NormFloat64
	if beta == 0 {
		initial = math.NaN
	}
	a := s.matrix(m, k, oneOf(s, 1, batch), aTransposed, factor)
	b := s.matrix(k, n, oneOf(s, 1, batch, batch), bTransposed, factor)
	c := s.matrix(m, n, batch, false, initial)
	p := backend.Product{M: m, N: n, K: k, Batch: shape.batch, Alpha: alpha, Beta: beta, A: a.layout, B: b.layout, C: c.layout}
	s.ops.Gemm(p)

	aStep, bStep := a.index(0, 0, 1), b.index(0, 1, 0)
	for row := range batch * m {
		z, i := row/m, row%m
		for j := range n {
			var t total
			x, y := a.index(z, i, 0), b.index(z, 0, j)
			for step := range k {
				t.add(a.want[x+step*aStep] * b.want[y+step*bStep])
			}
			c.expect(c.index(z, i, j), alpha, t, beta)
		}
	}
	s.verify("Gemm %+v", p)
}
