package gpu

import (
	"fmt"
	"unsafe"

	"github.com/localmin/localmin/device/internal/operands"
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/sparse"
)

// A sparseTable has room on the GPU for compressed rows: for all of its own, or,
// when it streams, for a part of a batch.
type sparseTable struct {
	operands.Table
	device *device
	host   sparse.Matrix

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
	t.columns = t.values + uint64(t.DType.Size()*t.roomEntries)
	return int(t.columns-t.room) + 4*t.roomEntries
}

func (d *device) PlaceSparse(host *sparse.Matrix, dtype backend.DType) (_ backend.Table, err error) {
	shape, err := d.SparseTable(host, dtype)
	if err != nil {
		return nil, err
	}
	t := &sparseTable{Table: shape, device: d, host: *host, roomRows: host.Rows(), roomEntries: len(host.Values)}
	if t.room, err = d.allocateIfRoomy(t.layOut()); err == nil && t.room == 0 {
		err = t.prepareToStream()
	}
	if err != nil {
		return nil, fmt.Errorf("placing a sparse table: %w", err)
	}
	if t.layOut(); !t.streams {
		t.load(host)
	}
	return t, d.Failure
}

// prepareToStream makes room for about one pinned buffer, and at least for the longest row.
func (t *sparseTable) prepareToStream() (err error) {
	t.streams, t.roomEntries = true, t.device.staging.halfBytes()/16
	t.roomRows = t.roomEntries
	for i := range t.Rows {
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
	if t.DType == backend.Float64 {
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
	args := sparseArgs{offsets: t.offsets, columns: t.columns, values: t.values, width: t.Cols, squared: flag(x.Squared)}
	if !t.streams {
		d.eachList(x.Rows, func(first int, part backend.Rows, list uint64) {
			args.list, args.start, args.rows = list, part.Start, part.Count
			visit(first, args)
		})
		return
	}
	for first := 0; first < x.Rows.Count && d.Failure == nil; first += args.rows {
		args.rows = t.loadPart(x.Rows.Slice(first, x.Rows.Count))
		visit(first, args)
	}
}

func (t *sparseTable) meanEntries() int { return ceilDiv(len(t.host.Values), max(t.Rows, 1)) }

// element returns the address of element i of a buffer.
func element(b backend.Buffer, i int) uint64 { return address(b) + uint64(i*b.DType().Size()) }

func (d operations) Densify(dst backend.Buffer, table backend.Table, rows backend.Rows) {
	t, x := table.(*sparseTable), backend.SparseRows{Table: table, Rows: rows}
	d.zero(address(dst), rows.Count*t.Cols*t.DType.Size())
	t.eachPart(x, func(first int, args sparseArgs) {
		args.dst, args.teamShift = element(dst, first*args.width), teamShift(t.meanEntries())
		launch(d.device, "densify", dst.DType(), covering(args.rows<<args.teamShift), &args)
	})
}

func (d operations) SparseMul(dst backend.Buffer, x backend.SparseRows, w backend.Buffer, cols int) {
	t := x.Table.(*sparseTable)
	t.eachPart(x, func(first int, args sparseArgs) {
		args.dst, args.dense, args.cols = element(dst, first*cols), address(w), cols
		// With many columns, a warp's reads of w coalesce best when no lanes share a row.
		args.teamShift = teamShift(min(t.meanEntries()/2, warpLanes/cols))
		launch(d.device, "sparse_mul", dst.DType(), covering(args.rows*cols<<args.teamShift), &args)
	})
}

func (d operations) SparseMulTransposed(dst backend.Buffer, alpha float64, x backend.SparseRows, delta backend.Buffer, cols int) {
	t := x.Table.(*sparseTable)
	// Every warp searches every row, so their number is capped, not tied to the width.
	warps := min(t.Cols, d.busyBlocks(warpLanes))
	t.eachPart(x, func(first int, args sparseArgs) {
		args.dst, args.dense, args.cols, args.alpha = address(dst), element(delta, first*cols), cols, alpha
		launch(d.device, "sparse_mul_transposed", dst.DType(), covering(warps*warpLanes), &args)
	})
}
