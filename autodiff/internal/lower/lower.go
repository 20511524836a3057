// Package lower turns a Gorgonia graph into the graph of one sample that package
// ir works on, or says why it cannot.
//
// Gorgonia's shapes are static, so the graph is built for two batch sizes and both
// are walked in step. The axis that differs is the batch, and a constant that
// differs is a power of its size.
package lower

import (
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"

	"gorgonia.org/gorgonia"

	"github.com/localmin/localmin/autodiff/internal/ir"
	"github.com/localmin/localmin/autodiff/internal/safe"
)

// Batches are the two batch sizes. As primes, they are unlikely to coincide with
// the other lengths of a graph.
var Batches = [2]int{7, 11}

// Graph is autodiff.Graph.
type Graph struct {
	Inputs, Params        []*gorgonia.Node
	Loss, Penalty, Output *gorgonia.Node
}

// Model is a lowered graph.
type Model struct {
	// Root is one sample's loss, with the penalty, or its output.
	Root   *ir.Node
	Params []*ir.Node
	// Unsupported names an operation that cannot be lowered. Root is then nil.
	Unsupported string
	Nonsmooth   bool
	Notes       []string
}

// twins are one node in the two graphs.
type twins [2]*gorgonia.Node

// term is a node's value as that of a single sample.
type term struct {
	// value has the shape that the node would have in a batch of one.
	value *ir.Node
	// axis is where the node has its samples, or noAxis. Should the axis also hold
	// something else, the sample is what changes most slowly along it.
	axis int
	// mean makes the node the mean of value over the batch.
	mean bool
	// power multiplies the node by that power of the batch size.
	power int
}

const noAxis = -1

type lowering struct {
	Model
	graph ir.Graph
	terms map[twins]*term
}

// errOpaque ends a walk that has lost sight of the samples.
var errOpaque = errors.New("an unknown operation consumes the batch")

var errDiffers = errors.New("the builder describes different functions for different batch sizes; let only the shapes depend on it")

func begin(graphs [2]Graph, sparse []bool, roots func(Graph) []*gorgonia.Node) (*lowering, error) {
	l := &lowering{terms: map[twins]*term{}}
	for _, g := range graphs {
		notes, err := findTraps(g, roots(g))
		if err != nil {
			return nil, err
		}
		l.Notes = notes
	}
	for i, n := range graphs[0].Inputs {
		shape := ir.Shape(n.Shape()).With(0, 1)
		l.terms[twins{n, graphs[1].Inputs[i]}] = &term{value: l.graph.Input(i, shape, sparse[i])}
	}
	offset := 0
	for i, n := range graphs[0].Params {
		p := l.graph.Param(offset, ir.Shape(n.Shape().Clone()))
		l.terms[twins{n, graphs[1].Params[i]}] = &term{value: p, axis: noAxis}
		l.Params, offset = append(l.Params, p), offset+p.Size()
	}
	return l, nil
}

func (l *lowering) finish(root *ir.Node, roots []*gorgonia.Node, err error) (*Model, error) {
	switch {
	case err != nil && !errors.Is(err, errOpaque):
		return nil, err
	case l.Unsupported != "":
		l.Nonsmooth = hasKinks(roots)
	default:
		l.Root, l.Nonsmooth = root, ir.Nonsmooth(root)
	}
	return &l.Model, nil
}

// Loss lowers the loss and penalty of graphs, which have passed Check. sparse says
// which inputs have sparse data.
func Loss(graphs [2]Graph, sparse []bool) (*Model, error) {
	roots := func(g Graph) []*gorgonia.Node { return []*gorgonia.Node{g.Loss, g.Penalty} } // A walk skips a nil one.
	l, err := begin(graphs, sparse, roots)
	if err != nil {
		return nil, err
	}
	root, err := l.loss(graphs)
	return l.finish(root, roots(graphs[0]), err)
}

func (l *lowering) loss(graphs [2]Graph) (*ir.Node, error) {
	loss, err := l.term(twins{graphs[0].Loss, graphs[1].Loss})
	switch {
	case err != nil:
		return nil, err
	case loss.value.Size() != 1:
		return nil, fmt.Errorf("Graph.Loss has shape %v for a batch of %d; make it one number for each sample, or their mean",
			graphs[0].Loss.Shape(), Batches[0])
	case loss.power != 0:
		return nil, errors.New("Graph.Loss grows or shrinks with the batch size; use Mean over the samples, not Sum, or return a loss for each")
	case graphs[0].Penalty == nil:
		return ir.Reshape(loss.value, nil), nil
	}
	penalty, err := l.term(twins{graphs[0].Penalty, graphs[1].Penalty})
	switch {
	case err != nil:
		return nil, err
	case penalty.value.Batched || penalty.axis != noAxis || penalty.power != 0:
		return nil, errors.New("Graph.Penalty depends on the data or the batch size; move that part to Loss")
	case penalty.value.Size() != 1:
		return nil, fmt.Errorf("Graph.Penalty has shape %v; sum it to a scalar", graphs[0].Penalty.Shape())
	}
	return ir.Add(ir.Reshape(loss.value, nil), ir.Reshape(penalty.value, nil)), nil
}

// Output lowers the output of graphs, which have passed Check.
func Output(graphs [2]Graph, sparse []bool) (*Model, error) {
	roots := func(g Graph) []*gorgonia.Node { return []*gorgonia.Node{g.Output} }
	l, err := begin(graphs, sparse, roots)
	if err != nil {
		return nil, err
	}
	output := twins{graphs[0].Output, graphs[1].Output}
	if shape, axis, err := layout(output); err != nil || axis != 0 || shape[0] != 1 {
		return nil, fmt.Errorf("Graph.Output has shape %v for a batch of %d; its first axis must be the batch", output[0].Shape(), Batches[0])
	}
	t, err := l.term(output)
	if err == nil && t.power != 0 {
		err = errors.New("Graph.Output grows or shrinks with the batch size; compute it from each sample alone")
	}
	return l.finish(t.value, roots(graphs[0]), err)
}

func interaction(what string) error {
	return fmt.Errorf("samples interact in the graph: %s; each sample's loss must depend on that sample and the parameters alone", what)
}

// layout returns the shape that n would have in a batch of one, and its batch axis.
func layout(n twins) (shape ir.Shape, axis int, err error) {
	small, large := n[0].Shape(), n[1].Shape()
	if len(small) != len(large) {
		return nil, 0, errDiffers
	}
	shape, axis = ir.Shape(small.Clone()), noAxis
	for i := range small {
		if small[i] == large[i] {
			continue
		}
		if axis != noAxis || small[i]*Batches[1] != large[i]*Batches[0] {
			return nil, 0, interaction(fmt.Sprintf("a %s has shape %v for a batch of %d", recognise(n[0]).name, small, Batches[0]))
		}
		shape[i], axis = small[i]/Batches[0], i
	}
	return shape, axis, nil
}

func (n twins) operands() ([]twins, error) {
	small, large := operands(n[0]), operands(n[1])
	if len(small) != len(large) {
		return nil, errDiffers
	}
	args := make([]twins, len(small))
	for i := range args {
		args[i] = twins{small[i], large[i]}
	}
	return args, nil
}

func (l *lowering) term(n twins) (term, error) {
	if t := l.terms[n]; t != nil {
		return *t, nil
	}
	t, err := l.lower(n)
	if err != nil {
		return term{}, err
	}
	if t.mean = t.mean && t.value.Batched; t.mean && t.axis != noAxis {
		return term{}, interaction("a sum or mean over the batch is fed back to each sample")
	}
	l.terms[n] = &t
	return t, nil
}

// site is one node being lowered.
type site struct {
	operation
	node  twins
	shape ir.Shape
	axis  int
	args  []term
}

func (l *lowering) lower(n twins) (t term, err error) {
	s := site{operation: recognise(n[0]), node: n}
	if s.shape, s.axis, err = layout(n); err != nil {
		return t, err
	}
	other := recognise(n[1])
	args, err := n.operands()
	if err != nil {
		return t, err
	}
	if s.kind == slice {
		// A slice to the end of its axis is the same slice whatever that length.
		s.end, other.end = toEnd(s.end, args[0][0], s.axes[0]), toEnd(other.end, args[0][1], s.axes[0])
	}
	if !reflect.DeepEqual(s.operation, other) {
		return t, errDiffers
	}

	switch columns, filter := convolution(n[0]); {
	case s.kind == variable || s.kind == constant:
		return l.fixed(s)
	case s.kind == sizeOf:
		return l.size(s, args[0])
	case s.kind == repeat:
		args = args[:1] // the other is the count, which the shape tells
	case columns != nil:
		columns2, filter2 := convolution(n[1])
		if columns2 == nil || !reflect.DeepEqual(recognise(columns), recognise(columns2)) {
			return t, errDiffers
		}
		s.operation = recognise(columns)
		s.kind, args = convolve, []twins{{operands(columns)[0], operands(columns2)[0]}, {filter, filter2}}
	}
	for _, arg := range args {
		t, err := l.term(arg)
		if err != nil {
			return t, err
		}
		s.args = append(s.args, t)
	}

	if t, err = s.apply(); errors.Is(err, errUnknown) || err == nil && t.value.Size() != s.shape.Size() {
		return l.opaque(s)
	} else if err != nil {
		return t, err
	}
	t.value, t.axis = ir.Reshape(t.value, s.shape), s.axis
	return t, nil
}

func toEnd(end int, n *gorgonia.Node, axis int) int {
	if end >= n.Shape()[axis] {
		return wholeAxis
	}
	return end
}

// opaque stands in for an operation that cannot be lowered, so that the rest of the
// graph is still checked.
func (l *lowering) opaque(s site) (term, error) {
	if l.Unsupported == "" {
		l.Unsupported = s.name
	}
	if slices.ContainsFunc(s.args, func(t term) bool { return t.mean || t.power != 0 || t.axis != noAxis && s.axis == noAxis }) {
		return term{}, errOpaque
	}
	if s.axis == noAxis {
		return term{value: l.graph.Param(-1-len(l.terms), s.shape), axis: noAxis}, nil
	}
	return term{value: l.graph.Input(-1-len(l.terms), s.shape, false), axis: s.axis}, nil
}

func (l *lowering) size(s site, of twins) (term, error) {
	shape, axis, err := layout(of)
	if err != nil {
		return term{}, err
	}
	t := term{value: l.graph.Constant(float64(shape[s.axes[0]]), nil), axis: noAxis}
	if axis == s.axes[0] {
		t.power = 1
	}
	return t, nil
}

// fixed lowers a constant, or a variable that has a value and is not trained.
func (l *lowering) fixed(s site) (t term, err error) {
	var values [2][]float64
	for i, n := range s.node {
		if n.Value() == nil {
			return t, fmt.Errorf("node %q is in neither Graph.Inputs nor Graph.Params and has no value; list it, in the same place each time", n.Name())
		}
		if values[i], err = safe.Floats(n.Value()); err != nil {
			return t, err
		}
	}
	if s.axis == noAxis && slices.Equal(values[0], values[1]) {
		return term{value: l.graph.Tensor(slices.Clone(values[0]), s.shape), axis: noAxis}, nil
	}
	small, large := values[0][0], values[1][0]
	if slices.Min(values[0]) == slices.Max(values[0]) && slices.Min(values[1]) == slices.Max(values[1]) {
		for _, power := range []int{0, 1, -1} {
			unit := small / math.Pow(float64(Batches[0]), float64(power))
			tolerance := 8 * 0x1p-53 // roundoffs, for the few operations on either side
			if s.node[0].Dtype() == gorgonia.Float32 {
				tolerance = 4 * 0x1p-24
			}
			if math.Abs(unit*math.Pow(float64(Batches[1]), float64(power))-large) <= tolerance*math.Abs(large) {
				return term{value: l.graph.Constant(unit, s.shape), axis: s.axis, power: power}, nil
			}
		}
	}
	return t, fmt.Errorf("the fixed value %.40q differs from sample to sample or from one call of the builder to the next; "+
		"make it an input or a parameter, or create it once outside the builder", s.node[0].Name())
}
