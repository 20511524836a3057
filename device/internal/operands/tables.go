package operands

import (
	"fmt"

	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/sparse"
)

// Table is what checks need to know of a backend.Table, which embeds it.
type Table struct {
	Rows, Cols int
	DType      backend.DType
	// Data is a dense table where the device can read it. It is empty if the table streams.
	Data backend.Buffer

	owner *Checker
	kind  string
}

func (t *Table) shape() *Table { return t }

// DenseTable checks the arguments of Place, and describes the table.
func (c *Checker) DenseTable(host backend.Buffer, rows, cols int) (Table, error) {
	switch {
	case !c.Usable():
		return Table{}, c.Failure
	case rows < 0 || cols < 0 || float64(rows)*float64(cols) != float64(host.Len()):
		return Table{}, fmt.Errorf("%s: %d values do not make a table of %d rows and %d columns", c.Name, host.Len(), rows, cols)
	case host.Len() > 0 && (!backend.OnHost(host) || !isFloat(host.DType())):
		return Table{}, fmt.Errorf("%s: a table needs float32 or float64 host memory", c.Name)
	}
	return Table{Rows: rows, Cols: cols, DType: host.DType(), owner: c, kind: "dense"}, nil
}

// SparseTable does the same for PlaceSparse.
func (c *Checker) SparseTable(host *sparse.Matrix, dtype backend.DType) (Table, error) {
	switch {
	case !c.Usable():
		return Table{}, c.Failure
	case host == nil || !isFloat(dtype):
		return Table{}, fmt.Errorf("%s: a sparse table needs a matrix, and float32 or float64", c.Name)
	}
	return Table{Rows: host.Rows(), Cols: host.Cols, DType: dtype, owner: c, kind: "sparse"}, host.Validate()
}

// Gather implements backend.Backend. The result keeps its length after a failure, so
// that callers can go on slicing it until they next look at Err.
func (c *Checker) Gather(scratch backend.Buffer, table backend.Table, rows backend.Rows) backend.Buffer {
	k := c.begin("Gather", backend.Buffer{})
	t := k.table(table, "dense", rows)
	if t.owner == nil {
		return scratch
	}
	first, n := rows.Start*t.Cols, max(rows.Count, 0)*t.Cols
	if rows.List == nil && first >= 0 && first+n <= t.Data.Len() {
		return t.Data.Slice(first, first+n)
	}
	k.dtype = t.DType
	k.atLeast("scratch", scratch, n)
	if c.Failure == nil && n > 0 {
		c.Run[k.dtype].GatherRows(scratch, table, rows)
	}
	return scratch.Slice(0, min(n, scratch.Len()))
}

// Densify implements backend.Backend.
func (c *Checker) Densify(dst backend.Buffer, table backend.Table, rows backend.Rows) {
	k := c.begin("Densify", dst)
	n := rows.Count * k.sparseCols(table, rows)
	k.atLeast("dst", dst, n)
	if c.Failure == nil && n > 0 {
		c.Run[k.dtype].Densify(dst, table, rows)
	}
}

// SparseMul implements backend.Backend.
func (c *Checker) SparseMul(dst backend.Buffer, x backend.SparseRows, w backend.Buffer, cols int) {
	k := c.begin("SparseMul", dst)
	k.sizes(cols)
	k.atLeast("w", w, k.sparseCols(x.Table, x.Rows)*cols)
	k.atLeast("dst", dst, x.Rows.Count*cols)
	if c.Failure == nil && x.Rows.Count*cols > 0 {
		c.Run[k.dtype].SparseMul(dst, x, w, cols)
	}
}

// SparseMulTransposed implements backend.Backend.
func (c *Checker) SparseMulTransposed(dst backend.Buffer, alpha float64, x backend.SparseRows, delta backend.Buffer, cols int) {
	k := c.begin("SparseMulTransposed", dst)
	k.sizes(cols)
	k.atLeast("dst", dst, k.sparseCols(x.Table, x.Rows)*cols)
	k.atLeast("delta", delta, x.Rows.Count*cols)
	if c.Failure == nil && x.Rows.Count*cols > 0 {
		c.Run[k.dtype].SparseMulTransposed(dst, alpha, x, delta, cols)
	}
}

func (c check) sparseCols(table backend.Table, rows backend.Rows) int {
	t := c.table(table, "sparse", rows)
	if rows.Count > 0 && t.Cols > 0 && t.DType != c.dtype {
		c.fail("the table was placed for %v, not %v", t.DType, c.dtype)
	}
	return t.Cols
}

// table requires rows of a table that this device can read; CPUs share theirs. For any
// other table it returns an empty one.
func (c check) table(table backend.Table, kind string, rows backend.Rows) *Table {
	if placed, ok := table.(interface{ shape() *Table }); ok {
		if t := placed.shape(); t.kind == kind && (t.owner == c.Checker || t.owner.OnHost && c.OnHost) {
			c.rows(rows, t.Rows)
			return t
		}
	}
	c.fail("the table is not a %s one of this device", kind)
	return &Table{}
}

// rows requires that every chosen row is among a table's first n.
func (c check) rows(r backend.Rows, n int) {
	c.sizes(r.Count)
	if r.List == nil {
		if r.Start < 0 || r.Start > n-r.Count {
			c.fail("rows %d to %d are outside a table of %d", r.Start, r.Start+r.Count, n)
		}
		return
	}
	if len(r.List) != r.Count {
		c.fail("%d rows are listed but Count is %d", len(r.List), r.Count)
	}
	if !c.OnHost { // the CPU reads List alone
		check{c.Checker, c.operation, backend.Int64}.optional("Resident", r.Resident, r.Count)
	}
	for _, row := range r.List {
		if uint(row) >= uint(n) {
			c.fail("row %d is outside a table of %d", row, n)
			return
		}
	}
}
