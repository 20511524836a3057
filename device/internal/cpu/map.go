package cpu

import (
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/kernel"
)

// mapJob runs a chain one step at a time over tiles that fit the first-level
// cache. A tile spans the last two axes, so that short rows still make long
// vectors. Contiguous operands are used where they lie.
type mapJob[T kernel.Float] struct {
	*engine[T]
	layout[T]
	steps     []mapStep[T]
	results   [backend.MaxOutputs]int // the step behind each output
	slots     int
	slotSize  int
	stepStore [backend.MaxSteps]mapStep[T]
}

// mapStep is a step whose arguments are earlier steps.
type mapStep[T kernel.Float] struct {
	op     backend.Op
	args   [3]int
	slot   int // its block of scratch
	input  int
	value  T
	output int // the output that it writes in place, or -1
}

func (e operations[T]) Map(m *backend.Mapping) {
	j := &e.mapping
	j.engine = e.engine
	j.arrange(m)
	cost := j.compile(m)
	j.slotSize = roundUp(j.tileRows*j.tileCols, vectorUnit)
	e.team.run(j, e.team.parts(cost*j.elements(), mapGrain))
}

// compile fills in the steps and returns their cost for one element. Sources get
// slots of their own, so that what repeats from tile to tile is written once.
func (j *mapJob[T]) compile(m *backend.Mapping) (cost int) {
	var holder [backend.MaxRegisters]int
	j.steps, j.slots = j.stepStore[:len(m.Chain.Steps)], m.Chain.Registers
	for i := range j.steps {
		s, step := &m.Chain.Steps[i], &j.steps[i]
		*step = mapStep[T]{op: s.Op, slot: s.Dst, input: s.Index, value: T(s.Value), output: -1}
		for k := range s.Op.Arity() {
			step.args[k] = holder[s.Args[k]]
		}
		if s.Op == backend.Scalar {
			step.value = T(m.Scalars[s.Index])
		}
		if s.Op.Arity() == 0 {
			step.slot = j.slots
			j.slots++
		}
		holder[s.Dst] = i
		cost += opCost(s.Op)
	}
	for k, register := range m.Chain.Outputs {
		j.results[k] = holder[register]
		if step := &j.steps[holder[register]]; step.op.Arity() > 0 && j.outputs[k].contiguous {
			step.output = k
		}
	}
	return cost
}

func opCost(op backend.Op) int {
	switch {
	case op == backend.Pow || op == backend.Sin || op == backend.Cos:
		return portableCost
	case op >= backend.Sqrt && op < backend.Add:
		return functionCost
	}
	return 1
}

// mapState is what one part knows of the tile that it is working on.
type mapState[T kernel.Float] struct {
	scratch []T
	values  [backend.MaxSteps][]T
	loaded  [backend.MaxSteps]region
}

func (j *mapJob[T]) run(p part) {
	space := j.spaces[p.index]
	state := &space.mapState
	state.scratch = space.blocks.Take(j.slots * j.slotSize)
	for i := range j.steps {
		state.loaded[i] = region{}
		if s := &j.steps[i]; s.op == backend.Scalar || s.op == backend.Constant {
			state.values[i] = state.scratch[s.slot*j.slotSize:][:j.slotSize]
			j.Fill(state.values[i], s.value)
		}
	}
	lo, hi := j.share(p)
	var t tile
	for t.at[0] = lo[0]; t.at[0] < hi[0]; t.at[0]++ {
		for t.at[1] = lo[1]; t.at[1] < hi[1]; t.at[1]++ {
			for t.at[2] = lo[2]; t.at[2] < hi[2]; t.at[2] += j.tileRows {
				for t.at[3] = lo[3]; t.at[3] < hi[3]; t.at[3] += j.tileCols {
					t.rows, t.cols = min(j.tileRows, hi[2]-t.at[2]), min(j.tileCols, hi[3]-t.at[3])
					j.evaluate(state, &t)
				}
			}
		}
	}
}

func (j *mapJob[T]) evaluate(state *mapState[T], t *tile) {
	n, values := t.rows*t.cols, &state.values
	// Inputs come first, since an output may overwrite one.
	for i := range j.steps {
		s := &j.steps[i]
		if s.op != backend.Input {
			continue
		}
		in := &j.inputs[s.input]
		if r := in.region(t); in.contiguous && !in.overwritten {
			values[i] = in.data[r.offset:][:n]
		} else if r != state.loaded[i] {
			values[i], state.loaded[i] = state.scratch[s.slot*j.slotSize:][:n], r
			j.load(values[i], in, r)
		}
	}
	for i := range j.steps {
		s := &j.steps[i]
		if s.op.Arity() == 0 {
			continue
		}
		if s.output >= 0 {
			out := &j.outputs[s.output]
			values[i] = out.data[out.region(t).offset:][:n]
		} else {
			values[i] = state.scratch[s.slot*j.slotSize:][:n]
		}
		j.Elementwise[s.op](values[i], values[s.args[0]], values[s.args[1]], values[s.args[2]])
	}
	for k := range j.outputs {
		if out, step := &j.outputs[k], j.results[k]; j.steps[step].output != k {
			j.store(out, out.region(t), values[step][:n])
		}
	}
}

// load packs a region of a view.
func (e *engine[T]) load(dst []T, v *view[T], r region) {
	src, down, across := v.data[r.offset:], v.strides[2], v.strides[3]
	switch {
	case across == 1:
		e.CopyRows(dst, src, r.rows, r.cols, r.cols, down)
	case across == 0 && (down == 0 || r.rows == 1):
		e.Fill(dst, src[0])
	case across == 0 && down == 1:
		e.Spread(dst, src[:r.rows], r.cols)
	case down == 1:
		e.Transpose(dst, src, r.cols, r.rows, r.cols, across)
	default:
		for i := range r.rows {
			for k := range r.cols {
				dst[i*r.cols+k] = src[i*down+k*across]
			}
		}
	}
}

// store unpacks src into a region of a view.
func (e *engine[T]) store(v *view[T], r region, src []T) {
	dst, down, across := v.data[r.offset:], v.strides[2], v.strides[3]
	switch {
	case across == 1:
		e.CopyRows(dst, src, r.rows, r.cols, down, r.cols)
	case down == 1:
		e.Transpose(dst, src, r.rows, r.cols, across, r.cols)
	default:
		for i := range r.rows {
			for k := range r.cols {
				dst[i*down+k*across] = src[i*r.cols+k]
			}
		}
	}
}
