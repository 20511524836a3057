package ptx

import (
	"gonum.org/v1/gonum/graph/flow"
	"gonum.org/v1/gonum/graph/simple"
)

// successors returns where control can go from instruction i. The end of the
// code stands for having left the kernel.
func successors(code []instruction, i int) []int {
	in := &code[i]
	switch {
	case in.kind == exit:
		return []int{len(code)}
	case in.kind != branch:
		return []int{i + 1}
	case in.text[0] == '@':
		return []int{in.target, i + 1}
	}
	return []int{in.target}
}

// findRejoins gives each branch its nearest post-dominator: the first instruction
// that every way on from it must reach. That is its dominator once the edges are reversed.
func findRejoins(code []instruction) {
	reversed := simple.NewDirectedGraph()
	for i := range code {
		for _, next := range successors(code, i) {
			if next != i { // gonum refuses such an edge, and it decides nothing
				reversed.SetEdge(simple.Edge{F: simple.Node(next), T: simple.Node(i)})
			}
		}
	}
	tree := flow.Dominators(simple.Node(len(code)), reversed)
	for i := range code {
		code[i].rejoin = finished // if no way on ever leaves the kernel
		if rejoin := tree.DominatorOf(int64(i)); rejoin != nil {
			code[i].rejoin = int(rejoin.ID())
		}
	}
}
