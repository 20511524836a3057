package gpu

import (
	"errors"
	"fmt"

	"github.com/localmin/localmin/internal/backend"
)

// A denseTable is a copy on the GPU or, when that does not fit, streams from the host.
type denseTable struct {
	device         *device
	host, resident backend.Buffer
	rows, cols     int
}

func (t *denseTable) Release() {
	t.device.Free(t.resident)
	*t = denseTable{device: t.device}
}

// allocateIfRoomy returns zero, and no error, for a table that had better stream.
// A quarter of the free memory stays free, for the run that reads the table.
func (d *device) allocateIfRoomy(bytes int) (uint64, error) {
	if int64(bytes) > d.Available()/4*3 {
		return 0, nil
	}
	address, err := d.allocate(bytes)
	if _, full := errors.AsType[*backend.MemoryError](err); full {
		return 0, nil
	}
	return address, err
}

func (d *device) Place(host backend.Buffer, rows, cols int) (backend.Table, error) {
	if min(rows, cols) < 0 || float64(rows)*float64(cols) != float64(host.Len()) ||
		host.Len() > 0 && (!backend.OnHost(host) || host.DType() > backend.Float64) {
		return nil, fmt.Errorf("%s: a table of %d rows and %d columns needs that many floats on the host, not %d of %v",
			d.info.Name, rows, cols, host.Len(), host.DType())
	}
	t := &denseTable{device: d, host: host, rows: rows, cols: cols}
	address, err := d.allocateIfRoomy(len(backend.Bytes(host)))
	if err != nil {
		return nil, err
	}
	if address != 0 {
		t.resident = backend.Remote(address, host.DType(), host.Len())
		d.upload(address, backend.Bytes(host))
	}
	return t, d.err
}

type gatherArgs struct {
	dst, table, list      uint64
	rows, cols, teamShift int
}

// Gather keeps the length of its result after a failure, so that callers can go
// on slicing it until they next look at Err.
func (d *device) Gather(scratch backend.Buffer, table backend.Table, rows backend.Rows) backend.Buffer {
	t, ok := table.(*denseTable)
	if !ok || t.device != d {
		d.begin("Gather", scratch).fail("the table is not a dense one of this device")
		return scratch
	}
	c, n := d.begin("Gather", t.host), max(rows.Count, 0)*t.cols
	c.within(rows, t.rows)
	if first := rows.Start * t.cols; rows.List == nil && first >= 0 && first+n <= t.resident.Len() {
		return t.resident.Slice(first, first+n)
	}
	dst, rowBytes := c.holds("scratch", scratch, n), t.cols*c.dtype.Size()
	switch {
	case c.failed() || n == 0:
	case t.resident.Len() == 0:
		d.streamRows(dst, backend.Bytes(t.host), rowBytes, rows)
	default:
		d.eachList(rows, func(first int, part backend.Rows, list uint64) {
			args := gatherArgs{dst + uint64(first*rowBytes), address(t.resident), list, part.Count, t.cols, teamShift(t.cols)}
			launch(c, gatherKernel, covering(part.Count<<args.teamShift), &args)
		})
	}
	return scratch.Slice(0, min(n, scratch.Len()))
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
