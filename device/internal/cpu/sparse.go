package cpu

import (
	"slices"

	"github.com/localmin/localmin/device/internal/operands"
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/kernel"
	"github.com/localmin/localmin/sparse"
)

// sparseTable reads the caller's matrix in place, rounding values as it goes.
type sparseTable struct {
	operands.Table
	host sparse.Matrix
	// ones says that every value is 1, and oneHot that each row also has just one.
	ones, oneHot bool
}

func (t *sparseTable) Release() { *t = sparseTable{} }

func (d *device) PlaceSparse(host *sparse.Matrix, dtype backend.DType) (backend.Table, error) {
	shape, err := d.SparseTable(host, dtype)
	if err != nil {
		return nil, err
	}
	t := &sparseTable{Table: shape, host: *host}
	t.ones = !slices.ContainsFunc(t.host.Values, func(v float64) bool { return v != 1 })
	t.oneHot = t.ones
	for i := 0; t.oneHot && i < len(t.host.Offsets); i++ {
		t.oneHot = t.host.Offsets[i] == int64(i)
	}
	return t, nil
}

func (e operations[T]) Densify(dst backend.Buffer, table backend.Table, rows backend.Rows) {
	t, dense := table.(*sparseTable), backend.Elements[T](dst)
	for i := range rows.Count {
		row := dense[i*t.Cols:][:t.Cols]
		clear(row)
		columns, values := t.host.Row(rows.At(i))
		for k, column := range columns {
			row[column] = T(values[k])
		}
	}
}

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
func (t *sparseTable) entries(rows int) int { return rows * max(1, len(t.host.Values)/t.Rows) }

func (e operations[T]) SparseMul(dst backend.Buffer, x backend.SparseRows, w backend.Buffer, cols int) {
	t := x.Table.(*sparseTable)
	e.sparse = sparseJob[T]{e.engine, t, x, backend.Elements[T](dst), backend.Elements[T](w), cols, 1, forward}
	e.team.run(&e.sparse, e.team.parts(t.entries(x.Rows.Count)*(1+cols/sparseLanes), sparseGrain))
}

func (e operations[T]) SparseMulTransposed(dst backend.Buffer, alpha float64, x backend.SparseRows, delta backend.Buffer, cols int) {
	t, j := x.Table.(*sparseTable), &e.sparse
	*j = sparseJob[T]{e.engine, t, x, backend.Elements[T](delta), section[T](dst, 0, t.Cols*cols), cols, T(alpha), scatterInPlace}
	entries := t.entries(x.Rows.Count)
	if entries < scatterEntries*t.Cols || t.Cols == 0 {
		e.team.run(j, 1)
		return
	}
	j.way = scatterInBlocks
	parts := e.team.parts(entries, max(sparseGrain, partEntries*t.Cols))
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
	for rows := max(blockLength, blockEntries*j.table.Cols/j.table.entries(1)); lo < hi; lo += rows {
		clear(partial)
		j.multiply(space, partial, lo, min(lo+rows, hi))
		j.Accumulate(sums, partial, sums, 1, 1)
	}
}

// multiply looks up a block of rows before it reads any, so that their cache misses overlap.
func (j *sparseJob[T]) multiply(space *workspace[T], dense []T, lo, hi int) {
	for ; lo < hi; lo += lookUpRows {
		rows, batch := j.x.Rows.Slice(lo, min(lo+lookUpRows, hi)), j.batch[lo*j.cols:]
		if j.table.oneHot && j.cols > 1 {
			columns := lookUp(&space.columns, j.table.host.Columns, rows)
			if j.way == forward {
				j.OneHotMul(batch, dense, columns, j.cols)
			} else {
				j.OneHotScatter(batch, dense, columns, j.cols, j.alpha)
			}
			continue
		}
		x := kernel.SparseBatch{
			Starts: lookUp(&space.starts, j.table.host.Offsets, rows), Ends: lookUp(&space.ends, j.table.host.Offsets[1:], rows),
			Columns: j.table.host.Columns, Values: j.table.host.Values, Squared: j.x.Squared, Ones: j.table.ones,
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
