package cpu

import (
	"errors"
	"fmt"

	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/kernel"
)

// denseTable reads the caller's memory in place.
type denseTable struct {
	data       backend.Buffer
	rows, cols int
}

func (t *denseTable) Release() { *t = denseTable{} }

func (d *device) Place(host backend.Buffer, rows, cols int) (backend.Table, error) {
	switch {
	case !d.usable():
		return nil, d.err
	case rows < 0 || cols < 0 || float64(rows)*float64(cols) != float64(host.Len()):
		return nil, fmt.Errorf("cpu: %d values do not make a table of %d rows and %d columns", host.Len(), rows, cols)
	case host.Len() > 0 && (!backend.OnHost(host) || !isFloat(host.DType())):
		return nil, errors.New("cpu: a table needs float32 or float64 host memory")
	}
	return &denseTable{host, rows, cols}, nil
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
	for _, row := range r.List {
		if uint(row) >= uint(n) {
			c.fail("row %d is outside a table of %d", row, n)
			return
		}
	}
}

// Gather keeps the length of its result after a failure, so that callers can go
// on slicing it until they next look at Err.
func (d *device) Gather(scratch backend.Buffer, table backend.Table, rows backend.Rows) backend.Buffer {
	t, ok := table.(*denseTable)
	if !ok {
		d.check("Gather", scratch).fail("the table is not a dense one of this device")
		return scratch
	}
	c, n := d.check("Gather", t.data), max(rows.Count, 0)*t.cols
	c.rows(rows, t.rows)
	if rows.List == nil && rows.Start >= 0 && rows.Start*t.cols+n <= t.data.Len() {
		return t.data.Slice(rows.Start*t.cols, rows.Start*t.cols+n)
	}
	c.atLeast("scratch", scratch, n)
	scratch = scratch.Slice(0, min(n, scratch.Len()))
	if c.passed() && n > 0 {
		d.engine(c.dtype).gather(scratch, t, rows.List)
	}
	return scratch
}

type gatherJob[T kernel.Float] struct {
	*engine[T]
	dst, table []T
	list       []int
	cols       int
}

func (e *engine[T]) gather(dst backend.Buffer, t *denseTable, list []int) {
	const missCost = 32 // a row that misses the cache costs as much as copying this many elements
	e.gathering = gatherJob[T]{e, backend.Elements[T](dst), backend.Elements[T](t.data), list, t.cols}
	e.team.run(&e.gathering, e.team.parts(len(list)*(t.cols+missCost), vectorGrain/2))
}

func (j *gatherJob[T]) run(p part) {
	// A few long rows are divided as the products that read them will be.
	if j.cols >= 3*p.count*len(j.list) && j.cols >= 8*vectorUnit*p.count {
		lo, hi := p.of(j.cols, vectorUnit)
		j.GatherRows(j.dst[lo:], j.table[lo:], j.list, hi-lo, j.cols)
		return
	}
	lo, hi := p.of(len(j.list), 1)
	j.GatherRows(j.dst[lo*j.cols:], j.table, j.list[lo:hi], j.cols, j.cols)
}
