package gpu

import (
	"slices"

	"github.com/localmin/localmin/internal/backend"
)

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

func (d operations) Map(m *backend.Mapping) {
	args := mapArgs{count: m.Shape[0] * m.Shape[1] * m.Shape[2] * m.Shape[3], stepCount: len(m.Chain.Steps), outputCount: len(m.Outputs)}
	copy(args.outputRegisters[:], m.Chain.Outputs)
	for i, s := range m.Chain.Steps {
		switch s.Op {
		case backend.Scalar:
			s.Value = m.Scalars[s.Index]
		case backend.Input:
			args.views[s.Index] = viewOf(m.Inputs[s.Index])
		}
		args.steps[i] = mapStep{int32(s.Op), int32(s.Dst), int32(s.Args[0]), int32(s.Args[1]), int32(s.Args[2]), int32(s.Index), s.Value}
	}
	for i, v := range m.Outputs {
		args.views[backend.MaxInputs+i] = viewOf(v)
	}
	args.mergeAxes(m.Shape)
	launch(d.device, mapKernel, m.Outputs[0].Data.DType(), d.striding(args.count, mapThreads), &args)
}

func viewOf(v backend.View) mapView {
	slices.Reverse(v.Strides[:])
	return mapView{address(v.Data), v.Strides}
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
