package cpu

import (
	"errors"
	"fmt"
	"slices"

	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/kernel"
	"github.com/localmin/localmin/sparse"
)

// sparseTable reads the caller's matrix in place, rounding values as it goes.
type sparseTable struct {
	sparse.Matrix
	dtype backend.DType
	// ones says that every value is 1, and oneHot that each row also has just one.
	ones, oneHot bool
}

func (t *sparseTable) Release() { t.Matrix = sparse.Matrix{} }

func (d *device) PlaceSparse(host *sparse.Matrix, dtype backend.DType) (backend.Table, error) {
	switch {
	case !d.usable():
		return nil, d.err
	case host == nil:
		return nil, errors.New("cpu: the sparse matrix is nil")
	case !isFloat(dtype):
		return nil, fmt.Errorf("cpu: a sparse table needs float32 or float64, not %v", dtype)
	}
	if err := host.Validate(); err != nil {
		return nil, err
	}
	t := &sparseTable{Matrix: *host, dtype: dtype}
	t.ones = !slices.ContainsFunc(t.Values, func(v float64) bool { return v != 1 })
	t.oneHot = t.ones
	for i := 0; t.oneHot && i < len(t.Offsets); i++ {
		t.oneHot = t.Offsets[i] == int64(i)
	}
	return t, nil
}

func (c check) sparseRows(table backend.Table, rows backend.Rows) *sparseTable {
	t, ok := table.(*sparseTable)
	if !ok {
		c.fail("the table is not a sparse one of this device")
		return &sparseTable{}
	}
	c.rows(rows, t.Rows())
	if rows.Count > 0 && t.Cols > 0 && t.dtype != c.dtype {
		c.fail("the table was placed for %v, not %v", t.dtype, c.dtype)
	}
	return t
}

func (d *device) Densify(dst backend.Buffer, table backend.Table, rows backend.Rows) {
	c := d.check("Densify", dst)
	t := c.sparseRows(table, rows)
	c.atLeast("dst", dst, rows.Count*t.Cols)
	if c.passed() {
		d.engine(c.dtype).densify(dst, t, rows)
	}
}

func (e *engine[T]) densify(dst backend.Buffer, t *sparseTable, rows backend.Rows) {
	dense := backend.Elements[T](dst)
	for i := range rows.Count {
		row := dense[i*t.Cols:][:t.Cols]
		clear(row)
		columns, values := t.Row(rows.At(i))
		for k, column := range columns {
			row[column] = T(values[k])
		}
	}
}

func (d *device) SparseMul(dst backend.Buffer, x backend.SparseRows, w backend.Buffer, cols int) {
	c := d.check("SparseMul", dst)
	t := c.sparseRows(x.Table, x.Rows)
	c.sizes(cols)
	c.atLeast("dst", dst, x.Rows.Count*cols)
	c.atLeast("w", w, t.Cols*cols)
	if c.passed() && x.Rows.Count*cols > 0 {
		d.engine(c.dtype).sparseMul(dst, x, w, cols)
	}
}

func (d *device) SparseMulTransposed(dst backend.Buffer, alpha float64, x backend.SparseRows, delta backend.Buffer, cols int) {
	c := d.check("SparseMulTransposed", dst)
	t := c.sparseRows(x.Table, x.Rows)
	c.sizes(cols)
	c.atLeast("dst", dst, t.Cols*cols)
	c.atLeast("delta", delta, x.Rows.Count*cols)
	if c.passed() && x.Rows.Count*cols > 0 {
		d.engine(c.dtype).sparseMulTransposed(dst, alpha, x, delta, cols)
	}
}

// sparseGrain is the fewest entries worth a thread.
const sparseGrain = 2000

// sparseJob multiplies between batch, which has a row for each chosen row, and
// dense, which has one for each column of the table.
type sparseJob[T kernel.Float] struct {
	*engine[T]
	table        *sparseTable
	x            backend.SparseRows
	batch, dense []T
	cols         int
	alpha        T
	way          sparseWay
}

type sparseWay uint8

const (
	forward sparseWay = iota
	// scatterInPlace suits a batch with few entries for the size of dense.
	scatterInPlace
	// scatterInBlocks sums blocks of rows apart and adds those in float64, so that
	// threads can share the work and a popular column's error stays small.
	scatterInBlocks
)

// entries estimates how many entries some rows have.
func (t *sparseTable) entries(rows int) int { return rows * max(1, len(t.Values)/t.Rows()) }

func (e *engine[T]) sparseMul(dst backend.Buffer, x backend.SparseRows, w backend.Buffer, cols int) {
	t := x.Table.(*sparseTable)
	e.sparse = sparseJob[T]{e, t, x, backend.Elements[T](dst), backend.Elements[T](w), cols, 1, forward}
	e.team.run(&e.sparse, e.team.parts(t.entries(x.Rows.Count)*(1+cols/4), sparseGrain))
}

func (e *engine[T]) sparseMulTransposed(dst backend.Buffer, alpha float64, x backend.SparseRows, delta backend.Buffer, cols int) {
	t, j := x.Table.(*sparseTable), &e.sparse
	*j = sparseJob[T]{e, t, x, backend.Elements[T](delta), section[T](dst, 0, t.Cols*cols), cols, T(alpha), scatterInPlace}
	entries := t.entries(x.Rows.Count)
	if entries < 4*t.Cols || t.Cols == 0 {
		e.team.run(j, 1)
		return
	}
	j.way = scatterInBlocks
	parts := e.team.parts(entries, max(sparseGrain, 2*t.Cols))
	e.team.run(j, parts)
	e.addSums(j.dense, parts)
}

func (j *sparseJob[T]) run(p part) {
	space := j.spaces[p.index]
	lo, hi := p.of(j.x.Rows.Count, 1)
	if j.way != scatterInBlocks {
		j.multiply(space, j.dense, lo, hi)
		return
	}
	partial, sums := space.partial.Take(len(j.dense)), space.sums.Take(len(j.dense))
	clear(sums)
	for rows := max(blockLength, 16*j.table.Cols/j.table.entries(1)); lo < hi; lo += rows {
		clear(partial)
		j.multiply(space, partial, lo, min(lo+rows, hi))
		j.Accumulate(sums, partial, sums, 1, 1)
	}
}

// multiply looks up a block of rows before it reads any, so that their cache misses overlap.
func (j *sparseJob[T]) multiply(space *workspace[T], dense []T, lo, hi int) {
	const block = 512
	for ; lo < hi; lo += block {
		rows, batch := j.x.Rows.Slice(lo, min(lo+block, hi)), j.batch[lo*j.cols:]
		if j.table.oneHot && j.cols > 1 {
			columns := lookUp(&space.columns, j.table.Columns, rows)
			if j.way == forward {
				j.OneHotMul(batch, dense, columns, j.cols)
			} else {
				j.OneHotScatter(batch, dense, columns, j.cols, j.alpha)
			}
			continue
		}
		x := kernel.SparseBatch{
			Starts: lookUp(&space.starts, j.table.Offsets, rows), Ends: lookUp(&space.ends, j.table.Offsets[1:], rows),
			Columns: j.table.Columns, Values: j.table.Values, Squared: j.x.Squared, Ones: j.table.ones,
		}
		if j.way == forward {
			j.SparseMul(batch, x, dense, j.cols)
		} else {
			j.SparseScatter(dense, j.alpha, x, batch, j.cols)
		}
	}
}

// lookUp returns the chosen elements, in scratch unless they are a range.
func lookUp[E int32 | int64](scratch *kernel.Scratch[E], all []E, rows backend.Rows) []E {
	if rows.List == nil {
		return all[rows.Start:][:rows.Count]
	}
	chosen := scratch.Take(rows.Count)
	for i, row := range rows.List {
		chosen[i] = all[row]
	}
	return chosen
}
