package conformance

import (
	"math"
	"slices"

	"github.com/localmin/localmin/internal/backend"
)

type axes = [backend.MaxRank]int

// mapping checks the addressing of Map: broadcasts, padding, permuted axes and
// outputs that replace their inputs.
func (s *suite) mapping() {
	shapes := cases(s, []axes{{1, 1, 1, 1}, {1, 1, 7, 10}, {2, 3, 4, 5}, {1, 2, 37, 1}, {1, 1, 3, 70}},
		axes{1, 1, 700, 8}, axes{1, 2, 333, 10}, axes{1, 1, 65, 128}, axes{1, 1, 3, 5001}, axes{1, 1, 1, 9001},
		axes{1, 1, 4001, 1}, axes{5, 6, 14, 14}, axes{1, 3, 67, 45}, axes{1, 1, 5, 150})
	for _, shape := range shapes {
		for range s.trials(3, 14) {
			s.mapChain(shape)
			s.mapCopy(shape)
		}
	}
}

// strided is an operand of a mapping.
type strided struct {
	*operand
	strides axes
}

func (v strided) view() backend.View { return backend.View{Data: v.Buffer, Strides: v.strides} }

func (v strided) index(at axes) int {
	return at[0]*v.strides[0] + at[1]*v.strides[1] + at[2]*v.strides[2] + at[3]*v.strides[3]
}

func (s *suite) strided(shape axes, broadcast bool) strided {
	order := oneOf(s, []int{3, 2, 1, 0}, []int{3, 2, 1, 0}, []int{3, 2, 1, 0}, []int{2, 3, 1, 0}, s.rng.Perm(backend.MaxRank))
	padded := s.rng.IntN(4) == 0
	var strides axes
	size := 1
	if padded {
		size = oneOf(s, 1, 1, 2)
	}
	for _, axis := range order {
		if broadcast && s.coin() {
			continue
		}
		strides[axis] = size
		if size *= shape[axis]; padded && shape[axis] > 1 {
			size += s.between(0, 2)
		}
	}
	return strided{s.random(size), strides}
}

func eachIndex(shape axes, visit func(at axes)) {
	for i := range shape[0] * shape[1] * shape[2] * shape[3] {
		visit(axes{i / shape[3] / shape[2] / shape[1], i / shape[3] / shape[2] % shape[1], i / shape[3] % shape[2], i % shape[3]})
	}
}

func (s *suite) mapCopy(shape axes) {
	src, dst := s.strided(shape, s.coin()), s.strided(shape, false)
	s.ops.Map(&backend.Mapping{
		Chain: s.chain([]backend.Step{{Op: backend.Input}}, 0), Shape: shape,
		Inputs: []backend.View{src.view()}, Outputs: []backend.View{dst.view()},
	})
	eachIndex(shape, func(at axes) { dst.want[dst.index(at)] = src.want[src.index(at)] })
	s.verify("copy of %v from strides %v to %v", shape, src.strides, dst.strides)
}

// mapChain computes u = x·y + scalar and v = (tanh(z) − 0.5)·x, and copies x.
func (s *suite) mapChain(shape axes) {
	const scalar = 0.25
	steps := []backend.Step{
		{Op: backend.Input, Index: 0},
		{Op: backend.Input, Index: 1},
		{Op: backend.Scalar, Index: 2},
		{Op: backend.MulAdd, Args: [3]int{0, 1, 2}},
		{Op: backend.Input, Index: 2},
		{Op: backend.Tanh, Args: [3]int{4}},
		{Op: backend.Constant, Value: 0.5},
		{Op: backend.Sub, Args: [3]int{5, 6}},
		{Op: backend.Mul, Args: [3]int{7, 0}},
	}
	x, y, z := s.strided(shape, false), s.strided(shape, true), s.strided(shape, false)
	outputs := []strided{s.strided(shape, false), s.strided(shape, false), s.strided(shape, false)}[:s.between(1, 3)]
	if s.coin() {
		outputs[s.rng.IntN(len(outputs))] = oneOf(s, x, z)
	}
	m := &backend.Mapping{
		Chain: s.chain(steps, []int{3, 8, 0}[:len(outputs)]...), Shape: shape,
		Inputs: []backend.View{x.view(), y.view(), z.view()}, Scalars: [backend.MaxScalars]float64{2: scalar},
	}
	for _, out := range outputs {
		m.Outputs = append(m.Outputs, out.view())
	}
	s.ops.Map(m)

	xs, zs := slices.Clone(x.want), slices.Clone(z.want)
	eachIndex(shape, func(at axes) {
		a, b, c := xs[x.index(at)], y.want[y.index(at)], zs[z.index(at)]
		results := [...]total{
			{sum: a*b + scalar, size: math.Abs(a*b) + scalar},
			{sum: (math.Tanh(c) - 0.5) * a, size: 3 * math.Abs(a)},
			{sum: a},
		}
		for k, out := range outputs {
			out.expect(out.index(at), 1, results[k], 0)
		}
	})
	s.verify("Map of %v from %+v to %+v", shape, m.Inputs, m.Outputs)
}
