package gpu

import (
	"errors"

	"github.com/localmin/localmin/device/internal/operands"
	"github.com/localmin/localmin/internal/backend"
)

// A denseTable is a copy on the GPU or, when that does not fit, streams from the host.
type denseTable struct {
	operands.Table
	device *device
	host   backend.Buffer
}

func (t *denseTable) Release() {
	t.device.Free(t.Data)
	*t = denseTable{device: t.device}
}

// allocateIfRoomy returns zero, and no error, for a table that had better stream.
func (d *device) allocateIfRoomy(bytes int) (uint64, error) {
	if int64(bytes) > d.Available()/runShare*(runShare-1) {
		return 0, nil
	}
	address, err := d.allocate(bytes)
	if _, full := errors.AsType[*backend.MemoryError](err); full {
		return 0, nil
	}
	return address, err
}

func (d *device) Place(host backend.Buffer, rows, cols int) (backend.Table, error) {
	shape, err := d.DenseTable(host, rows, cols)
	if err != nil {
		return nil, err
	}
	t := &denseTable{shape, d, host}
	address, err := d.allocateIfRoomy(len(backend.Bytes(host)))
	if err != nil {
		return nil, err
	}
	if address != 0 {
		t.Data = backend.Remote(address, host.DType(), host.Len())
		d.upload(address, backend.Bytes(host))
	}
	return t, d.Failure
}

type gatherArgs struct {
	dst, table, list      uint64
	rows, cols, teamShift int
}

func (d operations) GatherRows(dst backend.Buffer, table backend.Table, rows backend.Rows) {
	t := table.(*denseTable)
	if t.Data.Len() == 0 {
		d.streamRows(address(dst), backend.Bytes(t.host), t.Cols*t.DType.Size(), rows)
		return
	}
	d.eachList(rows, func(first int, part backend.Rows, list uint64) {
		args := gatherArgs{element(dst, first*t.Cols), address(t.Data), list, part.Count, t.Cols, teamShift(t.Cols)}
		launch(d.device, "gather", t.DType, covering(part.Count<<args.teamShift), &args)
	})
}

// streamRows packs rows straight into the pinned buffers. A piece may end inside a row.
func (d *device) streamRows(dst uint64, table []byte, rowBytes int, rows backend.Rows) {
	d.send(dst, rows.Count*rowBytes, func(piece []byte, offset int) {
		for i, skip := offset/rowBytes, offset%rowBytes; len(piece) > 0; i, skip = i+1, 0 {
			piece = piece[copy(piece, table[rows.At(i)*rowBytes:][skip:rowBytes]):]
		}
	})
}

// eachList visits a choice of rows in parts whose numbers are on the GPU. The
// list is null for a range.
func (d *device) eachList(rows backend.Rows, visit func(first int, part backend.Rows, list uint64)) {
	if rows.List == nil {
		visit(0, rows, 0)
		return
	}
	if rows.Resident.Len() > 0 {
		visit(0, rows, address(rows.Resident))
		return
	}
	limit := d.staging.halfBytes() / 8
	for first := 0; first < rows.Count; first += limit {
		part := rows.Slice(first, min(first+limit, rows.Count))
		d.upload(d.list, backend.Bytes(backend.Host(part.List)))
		visit(first, part, d.list)
	}
}
