package gpu

import (
	"slices"

	"github.com/localmin/localmin/internal/backend"
)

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
		if s.Op == backend.Scalar {
			s.Value = m.Scalars[s.Index]
		}
		args.steps[i] = mapStep{int32(s.Op), int32(s.Dst), int32(s.Args[0]), int32(s.Args[1]), int32(s.Args[2]), int32(s.Index), s.Value}
	}
	for i, v := range m.Inputs {
		args.views[i] = viewOf(v)
	}
	for i, v := range m.Outputs {
		args.views[backend.MaxInputs+i] = viewOf(v)
	}
	for _, extent := range slices.Backward(m.Shape[:]) {
		if extent > 1 {
			args.shape[args.rank] = extent
			args.rank++
		}
	}
	launch(d.device, "map", m.Outputs[0].Data.DType(), d.striding(args.count, mapThreads), &args)
}

func viewOf(v backend.View) mapView {
	slices.Reverse(v.Strides[:])
	return mapView{address(v.Data), v.Strides}
}
