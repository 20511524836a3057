package ir

import "slices"

// Where a wide row meets the parameters in one number, as ⟨A, UUᵀ⟩ does, that number's
// gradient is far shorter than the row. Given those gradients, and the mean of the
// rows weighted by the loss's slope, a Hessian product reads no row.

// bottleneck returns the widest such product in loss, or nil.
func bottleneck(loss *Node, dim int) (widest *Node) {
	width := leastNarrowing*dim - 1
	for _, n := range Reachable(loss) {
		if n.Op != Product || n.Size() != 1 || len(n.Shape) != 2 {
			continue
		}
		row, shared := n.Args[0], n.Args[1]
		sparse, _ := SparseOperand(row)
		if row.Batched && !row.Active && sparse == nil && shared.Active && !shared.Batched && row.Size() > width {
			widest, width = n, row.Size()
		}
	}
	return widest
}

// byJacobian returns the values to keep and the Hessian product that reads them, or nothing.
//
// For the number s, the Hessian of a loss is that of the loss with s made linear,
// plus that of s times the loss's slope in s.
func byJacobian(loss *Node, params []*Node) (kept, product []*Node) {
	dim := 0
	for _, p := range params {
		dim += p.Size()
	}
	s := bottleneck(loss, dim)
	if s == nil {
		return nil, nil
	}
	// What is read from the cache has no derivative, so it stands for a value at the point.
	keep := func(n *Node) *Node {
		if !slices.Contains(kept, n) {
			kept = append(kept, n)
		}
		return cachedAs(slices.Index(kept, n), n)
	}
	linear := keep(s)
	for i, slope := range SampleGradient(s, params) {
		if p := params[i]; slope.Batched {
			linear = Add(linear, MatMul(asRow(keep(slope)), Flip(asRow(Sub(p, keep(p))))))
		}
	}
	weightedRow := Mean(pullBack(s, 1, SampleGradient(loss, []*Node{s})[0]))
	bend := Reshape(SumAll(Mul(keep(weightedRow), s.Args[1])), loss.Shape)
	return kept, Tangent(Gradient(Add(Substitute([]*Node{loss}, map[*Node]*Node{s: linear})[0], bend), params))
}
