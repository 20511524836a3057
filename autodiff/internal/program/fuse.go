package program

import (
	"slices"

	"github.com/localmin/localmin/autodiff/internal/ir"
	"github.com/localmin/localmin/internal/backend"
)

// demand says who reads a value.
type demand struct {
	// memory is set by a reader that is not elementwise.
	memory bool
	// kernel is the result of an elementwise kernel that reads the value, and
	// several says that it is not the only one.
	kernel  *ir.Node
	several bool
}

func (d demand) and(other demand) demand {
	d.several = d.several || other.several || d.kernel != nil && other.kernel != nil && d.kernel != other.kernel
	d.memory = d.memory || other.memory
	if d.kernel == nil {
		d.kernel = other.kernel
	}
	return d
}

// chooseStored decides which elementwise values get memory of their own, given the
// values that are needed in memory and those that a kernel writes to an output.
func (c *compiler) chooseStored(inMemory, written []*ir.Node) {
	demands := map[*ir.Node]demand{}
	for _, n := range inMemory {
		demands[n] = demand{memory: true}
	}
	for _, n := range written {
		demands[n] = demands[n].and(demand{kernel: new(ir.Node)})
	}
	c.stored = map[*ir.Node]bool{}
	for _, n := range slices.Backward(ir.Reachable(slices.Concat(inMemory, written)...)) {
		d := demands[n]
		switch {
		case transparent(n):
		case n.Op != ir.Elementwise:
			d = demand{memory: true}
		case d.memory || d.several:
			c.stored[n], d = true, demand{kernel: n}
		}
		for _, arg := range n.Args {
			// What samples share is computed once, not again for each.
			demands[arg] = demands[arg].and(d).and(demand{memory: arg.Batched != n.Batched})
		}
	}
}

// transparent reports whether a kernel can look through n at its argument.
func transparent(n *ir.Node) bool {
	return n.Op == ir.Half || n.Op == ir.Reshaped && slices.Equal(n.Shape.Squeezed(), n.Args[0].Shape.Squeezed())
}

// kernel returns the chain that writes n to out, after emitting what it reads.
// Where the chain would be too long for a device it stores a part.
func (c *compiler) kernel(n *ir.Node, out view) *kernel { return c.fuse(n, out, false) }

// fuse is kernel, with storing set when out is the memory of the stored n itself.
func (c *compiler) fuse(n *ir.Node, out view, storing bool) *kernel {
	for {
		t := c.trace(n, storing)
		if t.fits() {
			k := &kernel{steps: t.steps, out: out}
			for _, leaf := range t.leaves {
				k.inputs = append(k.inputs, c.view(leaf.node).at(leaf.point))
			}
			return k
		}
		// Later values hold more of the chain, and the earliest always fits.
		for i, inner := range slices.Backward(t.fused) {
			if i == 0 || inner != n && c.trace(inner, true).fits() {
				c.stored[inner] = true
				break
			}
		}
	}
}

// located is a value at one or both points of a pair.
type located struct {
	node  *ir.Node
	point int
}

// tracer turns a tree of fused values into the steps of a chain.
type tracer struct {
	stored map[*ir.Node]bool
	// root is computed although it is stored, for this is the kernel that stores it.
	root   *ir.Node
	steps  []backend.Step
	leaves []located
	fused  []*ir.Node
	known  map[located]int
}

func (c *compiler) trace(n *ir.Node, storing bool) *tracer {
	t := &tracer{stored: c.stored, known: map[located]int{}}
	if storing {
		t.root = n
	}
	t.value(n, bothPoints)
	return t
}

func (t *tracer) fits() bool {
	_, err := backend.NewChain(t.steps, len(t.steps)-1)
	return err == nil
}

func (t *tracer) inline(n *ir.Node) bool {
	return n.Op == ir.Elementwise && (n == t.root || !t.stored[n])
}

// value returns the number of the step that holds n.
func (t *tracer) value(n *ir.Node, point int) int {
	switch {
	case n.Op == ir.Half:
		return t.value(n.Args[0], n.Index)
	case transparent(n):
		return t.value(n.Args[0], point)
	case !n.Paired:
		point = bothPoints
	}
	at := located{n, point}
	if number, ok := t.known[at]; ok {
		return number
	}
	var s backend.Step
	switch {
	case n.Op == ir.Constant:
		s = backend.Step{Op: backend.Constant, Value: n.Value}
	case n.Op == ir.Weight:
		s = backend.Step{Op: backend.Scalar}
	case n.Op == ir.Sign && point != bothPoints:
		s = backend.Step{Op: backend.Constant, Value: float64(1 - 2*point)}
	case t.inline(n):
		var args []*ir.Node
		s.Op, args = t.instruction(n)
		for i, arg := range args {
			s.Args[i] = t.value(arg, point)
		}
		t.fused = append(t.fused, n)
	default:
		s = backend.Step{Op: backend.Input, Index: len(t.leaves)}
		t.leaves = append(t.leaves, at)
	}
	t.known[at] = len(t.steps)
	t.steps = append(t.steps, s)
	return t.known[at]
}

// instruction picks the device operation for n, which may cover an argument too.
func (t *tracer) instruction(n *ir.Node) (backend.Op, []*ir.Node) {
	if n.Is(backend.Add) {
		for i, arg := range n.Args {
			if arg.Is(backend.Mul) && t.inline(arg) {
				if arg.Args[0].Equals(-1) {
					return backend.Sub, []*ir.Node{n.Args[1-i], arg.Args[1]}
				}
				return backend.MulAdd, []*ir.Node{arg.Args[0], arg.Args[1], n.Args[1-i]}
			}
		}
	}
	return n.Func, n.Args
}
