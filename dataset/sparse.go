package dataset

import (
	"fmt"
	"math"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/sparse"
)

type entry struct {
	index int32
	value float64
}

// sparseRows collects compressed rows whose index base and width are not yet known.
type sparseRows struct {
	ends    spool[int64]
	indices spool[int32]
	values  spool[float64]
}

// add takes entries with rising indices.
func (s *sparseRows) add(row []entry) {
	for _, e := range row {
		s.push(e)
	}
	s.ends.push(int64(s.values.length))
}

func (s *sparseRows) addDense(row []float64) {
	for j, v := range row {
		s.push(entry{int32(j), v})
	}
	s.ends.push(int64(s.values.length))
}

func (s *sparseRows) push(e entry) {
	if e.value != 0 {
		s.indices.push(e.index)
		s.values.push(e.value)
	}
}

func (s *sparseRows) matrix(width int) *sparse.Matrix {
	offsets := make([]int64, s.ends.length+1)
	s.ends.take(offsets[1:])
	return &sparse.Matrix{Cols: width, Offsets: offsets, Columns: s.indices.collect(), Values: s.values.collect()}
}

func (s *sparseRows) release() {
	s.ends.release()
	s.indices.release()
	s.values.release()
}

// buildSparse renumbers the indices from 0, and leaves out those past the width.
func (r *reading) buildSparse(width, base int) *sparse.Matrix {
	m := r.sparse.matrix(width)
	var from, kept int64
	for i := range m.Rows() {
		for ; from < m.Offsets[i+1]; from++ {
			if column := m.Columns[from] - int32(base); int(column) < width {
				m.Columns[kept], m.Values[kept] = column, m.Values[from]
				kept++
			}
		}
		m.Offsets[i+1] = kept
	}
	r.unknown += int(from - kept)
	m.Columns, m.Values = m.Columns[:kept], m.Values[:kept]
	return m
}

func (r *reading) divideSparse(m *sparse.Matrix, divisor float64) error {
	for k := range m.Values {
		if m.Values[k] /= divisor; r.overflows(m.Values[k]) {
			return fmt.Errorf("feature %d has the value %g, which is %w", m.Columns[k]+1, m.Values[k], errTooLarge)
		}
	}
	return nil
}

// overflows reports whether v is infinite in the working precision.
func (r *reading) overflows(v float64) bool {
	return math.IsInf(v, 0) || r.opts.DType == device.Float32 && math.Abs(v) > math.MaxFloat32
}
