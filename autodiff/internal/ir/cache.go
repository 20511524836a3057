package ir

import (
	"slices"

	"github.com/localmin/localmin/internal/backend"
)

// CachePlan describes the passes over all samples that a cache is to serve.
type CachePlan struct {
	Samples int
	// Budget is the most elements to keep.
	Budget int
	// Precise allows moments. Their rounding is relative to the largest curvature,
	// so in float32 it could hide a small negative one.
	Precise bool
	// Entries gives the mean length of an input's rows.
	Entries func(input int) float64
}

// Cache chooses the values that a Hessian product of loss most gains from having at
// hand. It returns them, and the product that reads them.
func (p CachePlan) Cache(loss *Node, params []*Node) (kept, product []*Node) {
	plain := Tangent(Gradient(loss, params))
	if kept, product = byMoments(plain); p.Precise && p.pays(kept, product, plain, dearestMoments) {
		return kept, reading(kept, product)
	}
	if kept, product = byJacobian(loss, params); p.pays(kept, product, plain, dearestJacobian) {
		return kept, product
	}
	kept = p.choose(plain)
	return kept, reading(kept, plain)
}

// reading rewrites roots to read kept from the cache.
func reading(kept, roots []*Node) []*Node {
	replacements := map[*Node]*Node{}
	for i, n := range kept {
		replacements[n] = cachedAs(i, n)
	}
	return Substitute(roots, replacements)
}

func cachedAs(index int, n *Node) *Node {
	return n.graph.intern(Node{Attributes: Attributes{Op: Cached, Index: index}, Shape: n.Shape, Batched: n.Batched})
}

// pays reports whether computing kept once, for the work of at most so many plain
// products, and rewritten each time, beats plain.
func (p CachePlan) pays(kept, rewritten, plain []*Node, products float64) bool {
	if len(kept) == 0 || p.lengthOf(kept) > p.Budget {
		return false
	}
	work := func(roots, kept []*Node) float64 { return p.work(Reachable(roots...), roots, kept) }
	each := work(plain, nil)
	return work(kept, nil) <= products*each && work(rewritten, kept) <= each/leastGain
}

// choose takes, one after another, the value that saves the most for its size.
func (p CachePlan) choose(roots []*Node) (kept []*Node) {
	nodes := Reachable(roots...)
	for used := 0; len(kept) < mostKept; {
		var best *Node
		bestRate, now := 0.0, p.work(nodes, roots, kept)
		for _, n := range nodes {
			length := p.Length(n)
			if n.Directed || p.cost(n) == 0 || used+length > p.Budget {
				continue
			}
			if rate := (now-p.work(nodes, roots, append(kept, n)))/float64(length) - readCost; rate > bestRate {
				best, bestRate = n, rate
			}
		}
		if best == nil {
			break
		}
		// A later choice may make an earlier one needless.
		kept = append(kept, best)
		needed := needs(nodes, roots, kept)
		kept = slices.DeleteFunc(kept, func(n *Node) bool { return !needed[n.ID] })
		used = p.lengthOf(kept)
	}
	return kept
}

func (p CachePlan) lengthOf(nodes []*Node) (length int) {
	for _, n := range nodes {
		length += p.Length(n)
	}
	return length
}

// Length returns the elements that keeping n takes.
func (p CachePlan) Length(n *Node) int {
	if n.Batched {
		return p.Samples * n.Size()
	}
	return n.Size()
}

// needs marks, by ID, which of nodes the roots still read once kept are at hand.
func needs(nodes, roots, kept []*Node) []bool {
	needed := make([]bool, len(roots[0].graph.nodes))
	for _, root := range roots {
		needed[root.ID] = true
	}
	for _, n := range slices.Backward(nodes) {
		if needed[n.ID] && !slices.Contains(kept, n) {
			for _, arg := range n.Args {
				needed[arg.ID] = true
			}
		}
	}
	return needed
}

// work returns the cost of what is left to compute once kept are at hand.
func (p CachePlan) work(nodes, roots, kept []*Node) (total float64) {
	needed := needs(nodes, roots, kept)
	for _, n := range nodes {
		if needed[n.ID] && !slices.Contains(kept, n) {
			total += p.cost(n)
		}
	}
	return total
}

// cost estimates the work in n for all samples. It is zero for views and data.
func (p CachePlan) cost(n *Node) float64 {
	if n.Batched || n.Reduces() {
		return float64(p.Samples) * p.costOnce(n)
	}
	return p.costOnce(n)
}

func (p CachePlan) costOnce(n *Node) float64 {
	size := float64(n.Size())
	if input, _ := SparseOperand(n); input != nil || len(n.Args) == 0 {
		return 0
	}
	switch first := n.Args[0]; n.Op {
	case Reshaped, Broadcasted, Transposed, Sliced:
		return 0
	case Elementwise:
		if n.Func >= backend.Sqrt && n.Func < backend.Add || n.Func == backend.Pow {
			return functionCost * size
		}
		return arithmeticCost * size
	case Product, MeanProduct:
		last := len(n.Shape) - 1
		if input, _ := SparseOperand(first); input != nil {
			return SparseRowCost + p.Entries(input.Index)*float64(SparseEntryCost+arithmeticCost*n.Shape[last])
		}
		if n.Op == MeanProduct {
			return 2 * size * float64(first.Shape[last])
		}
		return size * float64(2*first.Shape[last]+arithmeticCost)
	case Convolved, ConvolvedInput, FilterSlope, FilterTotal:
		return ConvolutionCost(n.Window)
	case Softmaxed, LogSoftmaxed, Entropy, EntropySlope:
		return 2 * functionCost * float64(first.Size())
	default:
		return 2 * arithmeticCost * max(size, float64(first.Size()))
	}
}

// ConvolutionCost returns the floating-point operations in a convolution or an adjoint.
func ConvolutionCost(w backend.Window) float64 {
	return 2 * float64(w.Images*w.Filters*w.OutRows()*w.OutCols()*w.Channels*w.Height*w.Width)
}
