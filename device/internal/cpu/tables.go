package cpu

import (
	"github.com/localmin/localmin/device/internal/operands"
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/kernel"
)

// denseTable reads the caller's memory in place.
type denseTable struct{ operands.Table }

func (t *denseTable) Release() { *t = denseTable{} }

func (d *device) Place(host backend.Buffer, rows, cols int) (backend.Table, error) {
	t, err := d.DenseTable(host, rows, cols)
	if err != nil {
		return nil, err
	}
	t.Data = host
	return &denseTable{t}, nil
}

type gatherJob[T kernel.Float] struct {
	*engine[T]
	dst, table []T
	list       []int
	cols       int
}

func (e operations[T]) GatherRows(dst backend.Buffer, table backend.Table, rows backend.Rows) {
	t, list := table.(*denseTable), rows.List
	e.gathering = gatherJob[T]{e.engine, backend.Elements[T](dst), backend.Elements[T](t.Data), list, t.Cols}
	e.team.run(&e.gathering, e.team.parts(len(list)*t.Cols, gatherGrain))
}

func (j *gatherJob[T]) run(p part) {
	lo, hi := p.of(len(j.list), 1)
	j.GatherRows(j.dst[lo*j.cols:], j.table, j.list[lo:hi], j.cols)
}
