package cpu

import (
	"slices"

	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/kernel"
)

// position has one number for each axis of a mapping.
type position = [backend.MaxRank]int

// layout is the geometry of a mapping.
type layout[T kernel.Float] struct {
	shape              position
	tileRows, tileCols int
	inputs, outputs    []view[T]
	viewStore          [backend.MaxInputs + backend.MaxOutputs]view[T]
}

type view[T kernel.Float] struct {
	data    []T
	strides position
	// contiguous says that each tile is one run of memory.
	contiguous bool
	// overwritten marks an input that an output may replace while it is still needed.
	overwritten bool
}

// tile is a block of the last two axes.
type tile struct {
	at         position
	rows, cols int
}

// region is where a tile lies in one view.
type region struct{ offset, rows, cols int }

func (v *view[T]) region(t *tile) region {
	s := &v.strides
	return region{t.at[0]*s[0] + t.at[1]*s[1] + t.at[2]*s[2] + t.at[3]*s[3], t.rows, t.cols}
}

func (l *layout[T]) elements() int { return l.shape[0] * l.shape[1] * l.shape[2] * l.shape[3] }

func (l *layout[T]) arrange(m *backend.Mapping) {
	views := l.viewStore[:len(m.Inputs)+len(m.Outputs)]
	l.inputs, l.outputs = views[:len(m.Inputs)], views[len(m.Inputs):]
	for i := range l.outputs {
		l.outputs[i] = view[T]{data: backend.Elements[T](m.Outputs[i].Data), strides: m.Outputs[i].Strides}
	}
	for i := range l.inputs {
		in := &l.inputs[i]
		*in = view[T]{data: backend.Elements[T](m.Inputs[i].Data), strides: m.Inputs[i].Strides}
		// Nothing that matters follows the step that writes an only output.
		in.overwritten = len(l.outputs) > 1 && slices.ContainsFunc(l.outputs, func(out view[T]) bool { return &out.data[0] == &in.data[0] })
	}
	l.shape = m.Shape
	l.chooseTile(views)
}

func (l *layout[T]) chooseTile(views []view[T]) {
	length := blockLength * 4 / kernel.SizeOf[T]()
	l.tileCols = min(l.shape[3], length)
	for i := range views {
		if s := &views[i].strides; s[3] > 1 && s[2] == 1 && l.shape[2] >= transposedRows {
			l.tileCols = min(l.tileCols, transposedCols)
		}
	}
	l.tileRows = min(l.shape[2], length/l.tileCols)
	for i := range views {
		s := &views[i].strides
		views[i].contiguous = s[3] == 1 && (l.tileRows == 1 || s[2] == l.shape[3] && l.tileCols == l.shape[3])
	}
}

// share cuts the outermost axis that divides evenly enough among the parts.
func (l *layout[T]) share(p part) (lo, hi position) {
	hi = l.shape
	for axis, n := range l.shape[:3] {
		if n%p.count == 0 || n >= evenItems*p.count || n > l.shape[3] && axis == 2 {
			lo[axis], hi[axis] = p.of(n, 1)
			return lo, hi
		}
	}
	// Only tiles of one row stay contiguous when their columns are cut.
	if l.tileRows == 1 {
		lo[3], hi[3] = p.of(l.shape[3], vectorUnit)
	} else {
		lo[2], hi[2] = p.of(l.shape[2], 1)
	}
	return lo, hi
}
