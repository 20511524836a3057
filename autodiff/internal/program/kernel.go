package program

import (
	"slices"

	"github.com/localmin/localmin/autodiff/internal/ir"
	"github.com/localmin/localmin/internal/backend"
)

// kernel is an elementwise chain whose last step goes to out. The shapes of its
// views differ at most in axes of length 1.
type kernel struct {
	steps  []backend.Step
	inputs []view
	out    view
}

func (k *kernel) views() []view { return append(slices.Clone(k.inputs), k.out) }

// absorb extends k over next if that is the same chain on the elements that follow,
// as a penalty's slope is from one parameter to the next.
func (k *kernel) absorb(next *kernel) bool {
	if !slices.Equal(k.steps, next.steps) {
		return false
	}
	views, size := k.views(), k.out.shape.Size()
	for i, w := range next.views() {
		v := views[i]
		if v.slot != w.slot || v.point != w.point || v.offset+size != w.offset || !v.packed() || !w.packed() {
			return false
		}
		views[i], _ = v.reshaped(ir.Shape{size})
		views[i].shape = ir.Shape{size + w.shape.Size()}
	}
	k.inputs, k.out = views[:len(k.inputs)], views[len(k.inputs)]
	return true
}

// axis is one loop of a kernel, with a stride for each view.
type axis struct {
	length  int
	strides []int
	// The number of samples in a chunk, and the strides over the points of a pair,
	// are known only when the kernel runs.
	overRows, overPair bool
}

// axes returns the loops of k, outermost first.
func (k *kernel) axes() []axis {
	views := k.views()
	var axes []axis
	add := func(next axis, stride func(v view) int) {
		for _, v := range views {
			next.strides = append(next.strides, stride(v))
		}
		axes = append(axes, next)
	}
	if k.out.paired() {
		add(axis{length: 2, overPair: true}, func(view) int { return 0 })
	}
	if k.out.slot.batched {
		add(axis{overRows: true}, view.rowStride)
	}
	for i, length := range k.out.shape.Squeezed() {
		add(axis{length: length}, func(v view) int { return v.longStrides()[i] })
	}
	for len(axes) < backend.MaxRank {
		axes = slices.Insert(axes, 0, axis{length: 1, strides: make([]int, len(views))})
	}
	return axes
}

// mapper runs a kernel.
type mapper struct {
	chain *backend.Chain
	views []view
	axes  []axis
}

// mapState is the kernel that a frame is running.
type mapState struct {
	mapping backend.Mapping
	// operands backs the Inputs and Outputs of mapping, and located holds their data.
	operands [mostViews]backend.View
	located  [mostViews]operand
	offsets  [mostViews]int
}

const mostViews = backend.MaxInputs + 1

func (c *compiler) emitKernel(when phase, k *kernel) {
	chain, err := backend.NewChain(k.steps, len(k.steps)-1)
	if err != nil {
		c.err = err
		return
	}
	m := &mapper{chain, k.views(), k.axes()}
	cost := elementCost * float64(k.out.shape.Size()*(1+len(k.steps)/2))
	c.emit(when, cost, step{run: m.run, reads: k.inputs, writes: []view{k.out}})
}

func (m *mapper) run(f *frame) {
	inputs, outer := len(m.views)-1, len(m.axes)-backend.MaxRank
	for i := range m.views {
		f.located[i] = f.locate(&m.views[i])
	}
	for position := range backend.MaxRank {
		a := &m.axes[outer+position]
		f.mapping.Shape[position] = a.extent(f)
		for i := range m.views {
			f.operands[i].Strides[position] = a.stride(f, i)
		}
	}
	f.mapping.Chain, f.mapping.Inputs, f.mapping.Outputs = m.chain, f.operands[:inputs], f.operands[inputs:inputs+1]
	f.mapping.Scalars[0] = f.weight
	m.loop(f, m.axes[:outer])
}

func (a *axis) extent(f *frame) int {
	if a.overRows {
		return f.rows.Count
	}
	return a.length
}

func (a *axis) stride(f *frame, view int) int {
	if a.overPair {
		return f.located[view].pair
	}
	return a.strides[view]
}

// loop walks the axes that are beyond the rank of one Mapping.
func (m *mapper) loop(f *frame, outer []axis) {
	if len(outer) == 0 {
		for i := range m.views {
			f.operands[i].Data = from(f.located[i].data, f.offsets[i])
		}
		f.ops.Map(&f.mapping)
		return
	}
	a, starts := &outer[0], f.offsets
	for range a.extent(f) {
		m.loop(f, outer[1:])
		for i := range m.views {
			f.offsets[i] += a.stride(f, i)
		}
	}
	f.offsets = starts
}
