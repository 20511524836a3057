package program

import (
	"slices"

	"github.com/localmin/localmin/autodiff/internal/ir"
	"github.com/localmin/localmin/internal/backend"
)

// lossTerms returns values whose elements add up to the loss, so that every
// outer sum is left to float64.
func lossTerms(loss *ir.Node) (terms []ir.Term) {
	if loss == nil {
		return nil
	}
	for _, t := range ir.Terms(loss) {
		for t.Node.Op == ir.Summed {
			t.Node = t.Node.Args[0].Bare()
		}
		if t.Node.Op == ir.Constant {
			t = ir.Term{Factor: t.Factor * t.Node.Value, Node: ir.Like(t.Node, 1)}
		}
		terms = append(terms, t)
	}
	return terms
}

func (c *compiler) addToLoss(t ir.Term) {
	when, size := phaseOf(t.Node), t.Node.Size()
	src := c.pack(c.view(t.Node), when)
	c.emit(when, elementCost*float64(size), step{reads: []view{src}, run: func(f *frame) {
		count, alpha := size, t.Factor
		if when == perChunk {
			count, alpha = size*f.rows.Count, alpha*f.weight
		}
		f.ops.Sum(backend.Reduction{
			Dst: f.loss, Src: f.locate(&src).data.Slice(0, count),
			Outer: 1, Count: count, Inner: 1, Alpha: alpha, Beta: 1,
		})
	}})
}

// part is one value of a Vector: rest is written to the output, and each of totals
// is then added to it in place.
type part struct {
	rest   *ir.Node
	totals []ir.Term
}

func splitVector(vector []*ir.Node) []part {
	parts := make([]part, len(vector))
	for i, n := range vector {
		var totals, others []ir.Term
		for _, t := range ir.Terms(n) {
			if t.Node.Op == ir.MeanRows || t.Node.Op == ir.MeanProduct {
				totals = append(totals, t)
			} else {
				others = append(others, t)
			}
		}
		if parts[i] = (part{ir.AddTerms(n, others), totals}); parts[i].rest.Late {
			parts[i] = part{rest: n}
		}
	}
	return parts
}

func (c *compiler) writeVector(parts []part) {
	size := 0
	for _, p := range parts {
		size += p.rest.Size()
	}
	result := c.external(slot{space: inResult, size: size})

	// The last layer comes first, as its slope is the first to be ready.
	var kernels [phases][]*kernel
	offset := size
	for _, p := range slices.Backward(parts) {
		offset -= p.rest.Size()
		when := phaseOf(p.rest)
		k := c.kernel(p.rest, result.view(offset, p.rest.Shape))
		if last := len(kernels[when]) - 1; last >= 0 && k.absorb(kernels[when][last]) {
			kernels[when] = kernels[when][:last]
		}
		kernels[when] = append(kernels[when], k)
		for _, t := range p.totals {
			c.addTotal(t, result.view(offset, t.Node.Shape))
		}
		if len(p.totals) > 0 && !slices.Contains(c.totals, result) {
			c.totals = append(c.totals, result)
		}
	}
	for when, list := range kernels {
		for _, k := range list {
			c.emitKernel(phase(when), k)
		}
	}
}

func (c *compiler) writeRows(values []*ir.Node) {
	size := 0
	for _, n := range values {
		size += n.Size()
	}
	result := c.external(slot{space: inResult, size: size, batched: true})
	offset := 0
	for _, n := range values {
		c.emitKernel(perChunk, c.kernel(n, result.view(offset, n.Shape)))
		offset += n.Size()
	}
}
