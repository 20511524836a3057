package gpu

import "github.com/localmin/localmin/internal/backend"

const mapThreads = 128

type mapStep struct {
	op, dst, a, b, c, input int32
	value                   float64
}

// mapView numbers its axes from the fastest, as mapArgs does.
type mapView struct {
	address uint64
	strides [backend.MaxRank]int
}

type mapArgs struct {
	count, rank            int
	shape                  [backend.MaxRank]int
	stepCount, outputCount int
	outputRegisters        [backend.MaxOutputs]int
	views                  [backend.MaxInputs + backend.MaxOutputs]mapView
	steps                  [backend.MaxSteps]mapStep
}

func (d *device) Map(m *backend.Mapping) {
	if m.Chain == nil || len(m.Outputs) != len(m.Chain.Outputs) || len(m.Outputs) > backend.MaxOutputs ||
		len(m.Inputs) > backend.MaxInputs || len(m.Chain.Steps) > backend.MaxSteps {
		check{device: d, operation: "Map"}.fail("the views do not suit the chain")
		return
	}
	if len(m.Outputs) == 0 {
		return
	}
	c := d.begin("Map", m.Outputs[0].Data)
	args := mapArgs{count: 1, stepCount: len(m.Chain.Steps), outputCount: len(m.Outputs)}
	for _, extent := range m.Shape {
		c.notNegative(extent)
		args.count *= extent
	}
	if args.count == 0 {
		return
	}
	copy(args.outputRegisters[:], m.Chain.Outputs)
	for i, s := range m.Chain.Steps {
		switch {
		case s.Op == backend.Scalar:
			s.Value = m.Scalars[s.Index]
		case s.Op != backend.Input:
		case s.Index < len(m.Inputs):
			args.views[s.Index] = c.view("an input", m.Inputs[s.Index], m.Shape)
		default:
			c.fail("the chain reads input %d of %d", s.Index, len(m.Inputs))
		}
		args.steps[i] = mapStep{int32(s.Op), int32(s.Dst), int32(s.Args[0]), int32(s.Args[1]), int32(s.Args[2]), int32(s.Index), s.Value}
	}
	for i, v := range m.Outputs {
		args.views[backend.MaxInputs+i] = c.view("an output", v, m.Shape)
	}
	args.mergeAxes(m.Shape)
	launch(c, mapKernel, d.striding(args.count, mapThreads), &args)
}

func (c check) view(name string, v backend.View, shape [backend.MaxRank]int) (reversed mapView) {
	last := 0
	for axis, stride := range v.Strides {
		c.notNegative(stride)
		last += (shape[axis] - 1) * stride
		reversed.strides[backend.MaxRank-1-axis] = stride
	}
	reversed.address = c.holds(name, v.Data, last+1)
	return reversed
}

// mergeAxes drops axes of extent one and joins those that every view walks as
// one, since each axis that is left costs the kernel a division.
func (a *mapArgs) mergeAxes(shape [backend.MaxRank]int) {
	for axis := range backend.MaxRank {
		extent := shape[backend.MaxRank-1-axis]
		switch {
		case extent == 1:
		case a.rank > 0 && a.continues(axis):
			a.shape[a.rank-1] *= extent
		default:
			for i := range a.views {
				a.views[i].strides[a.rank] = a.views[i].strides[axis]
			}
			a.shape[a.rank] = extent
			a.rank++
		}
	}
}

// continues reports whether an axis carries on from the last one kept, in every view.
func (a *mapArgs) continues(axis int) bool {
	for i := range a.views {
		if strides := &a.views[i].strides; strides[axis] != strides[a.rank-1]*a.shape[a.rank-1] {
			return false
		}
	}
	return true
}
