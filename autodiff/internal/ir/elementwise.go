package ir

import (
	"math"

	"github.com/localmin/localmin/internal/backend"
)

func elementwise(f backend.Op, args ...*Node) *Node {
	return build(Attributes{Op: Elementwise, Func: f}, args[0].Shape, args...)
}

// Peel splits n into a constant factor and the rest. It leaves extreme factors
// where they are, for they may be what keeps a float32 in range.
func Peel(n *Node) (float64, *Node) {
	if n.Is(backend.Mul) && n.Args[0].Op == Constant {
		if c := n.Args[0].Value; math.Abs(c) > 1/largestFactor && math.Abs(c) < largestFactor {
			return c, n.Args[1]
		}
	}
	return 1, n
}

// Scale returns c·n.
func Scale(c float64, n *Node) *Node {
	inner, n := Peel(n)
	switch c *= inner; {
	case c == 1:
		return n
	case c == 0:
		return Like(n, 0)
	case n.Op == Constant:
		return Like(n, c*n.Value)
	}
	return elementwise(backend.Mul, Like(n, c), n)
}

// ordered gives the arguments of a commutative operation one order.
func ordered(a, b *Node) []*Node {
	if a.ID > b.ID {
		return []*Node{b, a}
	}
	return []*Node{a, b}
}

// Add returns a + b. As everywhere here, the shapes must be equal.
func Add(a, b *Node) *Node {
	ca, restA := Peel(a)
	cb, restB := Peel(b)
	switch {
	case a.Equals(0):
		return b
	case b.Equals(0):
		return a
	case a.Op == Constant && b.Op == Constant:
		return Like(a, a.Value+b.Value)
	case restA == restB:
		return Scale(ca+cb, restA)
	case ca == cb && ca != 1:
		return Scale(ca, Add(restA, restB))
	}
	return elementwise(backend.Add, ordered(a, b)...)
}

// Sub returns a − b.
func Sub(a, b *Node) *Node { return Add(a, Scale(-1, b)) }

// Mul returns the elementwise product.
func Mul(a, b *Node) *Node {
	if a.Op == Constant {
		return Scale(a.Value, b)
	}
	if b.Op == Constant {
		return Scale(b.Value, a)
	}
	ca, a := Peel(a)
	cb, b := Peel(b)
	return Scale(ca*cb, elementwise(backend.Mul, ordered(a, b)...))
}

// Div returns a / b.
func Div(a, b *Node) *Node {
	if b.Op == Constant {
		return Scale(1/b.Value, a)
	}
	c, a := Peel(a)
	return Scale(c, elementwise(backend.Div, a, b))
}

func power(a, b *Node) *Node {
	switch {
	case b.Equals(0):
		return Like(a, 1)
	case b.Equals(0.5):
		return Apply(backend.Sqrt, a)
	case b.Equals(-1):
		return Div(Like(a, 1), a)
	case b.Equals(1), b.Equals(2), b.Equals(3), b.Equals(4):
		return Mul(a, power(a, Like(b, b.Value-1)))
	}
	return elementwise(backend.Pow, a, b)
}

// Apply returns the elementwise function f of args.
func Apply(f backend.Op, args ...*Node) *Node {
	switch a := args[0]; {
	case f == backend.Neg:
		return Scale(-1, a)
	case f == backend.Add:
		return Add(a, args[1])
	case f == backend.Sub:
		return Sub(a, args[1])
	case f == backend.Mul:
		return Mul(a, args[1])
	case f == backend.Div:
		return Div(a, args[1])
	case f == backend.Pow:
		return power(a, args[1])
	case f == backend.Exp && a.Op == LogSoftmaxed:
		return Softmax(a.Args[0])
	case f == backend.Log && a.Op == Softmaxed:
		return LogSoftmax(a.Args[0])
	}
	return elementwise(f, args...)
}

// Term is one part of a sum.
type Term struct {
	Factor float64
	Node   *Node
}

// Terms takes n apart at its outer additions. The parts have the size of n, but
// perhaps not its shape.
func Terms(n *Node) []Term {
	// Weights pass from the root down, so a shared part is listed once.
	factors := map[*Node]float64{n: 1}
	var terms []Term
	nodes := Reachable(n)
	for i := len(nodes) - 1; i >= 0; i-- {
		part := nodes[i]
		factor := factors[part]
		switch c, rest := Peel(part); {
		case factor == 0 || part.Equals(0):
		case rest != part:
			factors[rest] += factor * c
		case part.Op == Reshaped || part.Is(backend.Add):
			for _, arg := range part.Args {
				factors[arg] += factor
			}
		default:
			terms = append(terms, Term{factor, part})
		}
	}
	return terms
}

// AddTerms returns the sum of terms, in the shape of like.
func AddTerms(like *Node, terms []Term) *Node {
	sum := Like(like, 0)
	for _, t := range terms {
		sum = Add(sum, Scale(t.Factor, Reshape(t.Node, like.Shape)))
	}
	return sum
}
