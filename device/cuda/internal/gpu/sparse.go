package gpu

import (
	"errors"
	"fmt"
	"unsafe"

	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/sparse"
)

// A sparseTable has room on the GPU for compressed rows: for all of its own, or,
// when it streams, for a part of a batch.
type sparseTable struct {
	device *device
	host   sparse.Matrix
	dtype  backend.DType

	room                     uint64
	roomRows, roomEntries    int
	offsets, values, columns uint64
	streams                  bool
	part                     sparse.Matrix
}

func (t *sparseTable) Release() {
	t.device.free(t.room)
	*t = sparseTable{device: t.device}
}

// layOut returns the bytes of a room, and places its three arrays.
func (t *sparseTable) layOut() int {
	t.offsets = t.room
	t.values = t.offsets + uint64(8*(t.roomRows+1))
	t.columns = t.values + uint64(t.dtype.Size()*t.roomEntries)
	return int(t.columns-t.room) + 4*t.roomEntries
}

func (d *device) PlaceSparse(host *sparse.Matrix, dtype backend.DType) (_ backend.Table, err error) {
	if host == nil || dtype > backend.Float64 {
		return nil, errors.New(d.info.Name + ": a sparse table needs a matrix, and float32 or float64")
	}
	if err := host.Validate(); err != nil {
		return nil, err
	}
	t := &sparseTable{device: d, host: *host, dtype: dtype, roomRows: host.Rows(), roomEntries: len(host.Values)}
	if t.room, err = d.allocateIfRoomy(t.layOut()); err == nil && t.room == 0 {
		err = t.prepareToStream()
	}
	if err != nil {
		return nil, fmt.Errorf("placing a sparse table: %w", err)
	}
	if t.layOut(); !t.streams {
		t.load(host)
	}
	return t, d.err
}

// prepareToStream makes room for about one pinned buffer, and at least for the longest row.
func (t *sparseTable) prepareToStream() (err error) {
	t.streams, t.roomEntries = true, t.device.staging.halfBytes()/16
	t.roomRows = t.roomEntries
	for i := range t.host.Rows() {
		t.roomEntries = max(t.roomEntries, int(t.host.Offsets[i+1]-t.host.Offsets[i]))
	}
	t.part = sparse.Matrix{
		Offsets: make([]int64, 1, t.roomRows+1),
		Columns: make([]int32, 0, t.roomEntries),
		Values:  make([]float64, 0, t.roomEntries),
	}
	t.room, err = t.device.allocate(t.layOut())
	return err
}

// load copies rows into the room.
func (t *sparseTable) load(m *sparse.Matrix) {
	d := t.device
	d.upload(t.offsets, backend.Bytes(backend.Host(m.Offsets)))
	d.upload(t.columns, backend.Bytes(backend.Host(m.Columns)))
	if t.dtype == backend.Float64 {
		d.upload(t.values, backend.Bytes(backend.Host(m.Values)))
		return
	}
	d.send(t.values, 4*len(m.Values), func(piece []byte, offset int) {
		narrow := unsafe.Slice((*float32)(unsafe.Pointer(&piece[0])), len(piece)/4)
		for i := range narrow {
			narrow[i] = float32(m.Values[offset/4+i])
		}
	})
}

// loadPart loads as many of the chosen rows as fit, and returns how many.
func (t *sparseTable) loadPart(rows backend.Rows) int {
	p := &t.part
	p.Offsets, p.Columns, p.Values = p.Offsets[:1], p.Columns[:0], p.Values[:0]
	for i := range min(rows.Count, t.roomRows) {
		columns, values := t.host.Row(rows.At(i))
		if len(p.Values)+len(values) > t.roomEntries {
			break
		}
		p.Columns, p.Values = append(p.Columns, columns...), append(p.Values, values...)
		p.Offsets = append(p.Offsets, int64(len(p.Values)))
	}
	t.load(p)
	return p.Rows()
}

type sparseArgs struct {
	offsets, columns, values, list uint64
	start, rows, width, squared    int

	dst, dense      uint64
	cols, teamShift int
	alpha           float64
}

// eachPart visits a batch in parts that a kernel can read, each with the number
// of its first row and the arguments that describe it.
func (t *sparseTable) eachPart(x backend.SparseRows, visit func(first int, args sparseArgs)) {
	d := t.device
	args := sparseArgs{offsets: t.offsets, columns: t.columns, values: t.values, width: t.host.Cols, squared: flag(x.Squared)}
	switch {
	case d.err != nil:
	case t.streams:
		for first := 0; first < x.Rows.Count && d.err == nil; first += args.rows {
			args.rows = t.loadPart(x.Rows.Slice(first, x.Rows.Count))
			visit(first, args)
		}
	case x.Rows.Count > 0:
		d.eachList(x.Rows, func(first int, part backend.Rows, list uint64) {
			args.list, args.start, args.rows = list, part.Start, part.Count
			visit(first, args)
		})
	}
}

func (t *sparseTable) meanEntries() int { return ceilDiv(len(t.host.Values), max(t.host.Rows(), 1)) }

func (c check) sparseTable(x backend.SparseRows) *sparseTable {
	t, ok := x.Table.(*sparseTable)
	if !ok || t.device != c.device {
		c.fail("the table is not a sparse one of this device")
		return &sparseTable{device: c.device}
	}
	c.within(x.Rows, t.host.Rows())
	if t.dtype != c.dtype && x.Rows.Count > 0 && t.host.Cols > 0 {
		c.fail("the table was placed for %v, not %v", t.dtype, c.dtype)
	}
	return t
}

// element returns the address of element i of a buffer.
func (c check) element(buffer uint64, i int) uint64 { return buffer + uint64(i*c.dtype.Size()) }

func (d *device) Densify(dst backend.Buffer, table backend.Table, rows backend.Rows) {
	c, x := d.begin("Densify", dst), backend.SparseRows{Table: table, Rows: rows}
	t := c.sparseTable(x)
	out := c.holds("dst", dst, rows.Count*t.host.Cols)
	d.zero(out, rows.Count*t.host.Cols*c.dtype.Size())
	t.eachPart(x, func(first int, args sparseArgs) {
		args.dst, args.teamShift = c.element(out, first*args.width), teamShift(t.meanEntries())
		launch(c, densifyKernel, covering(args.rows<<args.teamShift), &args)
	})
}

func (d *device) SparseMul(dst backend.Buffer, x backend.SparseRows, w backend.Buffer, cols int) {
	c := d.begin("SparseMul", dst)
	t := c.sparseTable(x)
	c.notNegative(cols)
	out, weights := c.holds("dst", dst, x.Rows.Count*cols), c.holds("w", w, t.host.Cols*cols)
	t.eachPart(x, func(first int, args sparseArgs) {
		args.dst, args.dense, args.cols = c.element(out, first*cols), weights, cols
		// With many columns, a warp's reads of w coalesce best when no lanes share a row.
		args.teamShift = teamShift(min(t.meanEntries()/2, warpLanes/max(cols, 1)))
		launch(c, sparseMulKernel, covering(args.rows*cols<<args.teamShift), &args)
	})
}

func (d *device) SparseMulTransposed(dst backend.Buffer, alpha float64, x backend.SparseRows, delta backend.Buffer, cols int) {
	c := d.begin("SparseMulTransposed", dst)
	t := c.sparseTable(x)
	c.notNegative(cols)
	out, deltas := c.holds("dst", dst, t.host.Cols*cols), c.holds("delta", delta, x.Rows.Count*cols)
	// Every warp searches every row, so their number is capped, not tied to the width.
	warps := min(t.host.Cols, d.busyBlocks(warpLanes))
	t.eachPart(x, func(first int, args sparseArgs) {
		args.dst, args.dense, args.cols, args.alpha = out, c.element(deltas, first*cols), cols, alpha
		launch(c, sparseMulTransposedKernel, covering(warps*warpLanes), &args)
	})
}
