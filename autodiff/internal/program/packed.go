package program

import (
	"slices"

	"github.com/localmin/localmin/autodiff/internal/ir"
	"github.com/localmin/localmin/internal/backend"
)

// operands are the result of an operation on packed buffers, then its arguments.
type operands [3]backend.Buffer

// stackedCall queues an operation on count samples that lie one after another.
type stackedCall func(ops backend.Backend, count int, b operands)

func repeated(w backend.Window, count int) backend.Window {
	w.Images *= count
	return w
}

// packedOperation emits one of the operations that take no strides.
func (c *compiler) packedOperation(n *ir.Node, out view) {
	w, first := n.Window, n.Args[0]
	cost := elementCost * float64(max(n.Size(), first.Size()))
	var call stackedCall
	switch n.Op {
	case ir.Entropy, ir.EntropySlope:
		c.crossEntropy(n, out)
		return
	case ir.Summed:
		outer, terms, inner := first.Shape[:n.Axis].Size(), first.Shape[n.Axis:n.End].Size(), first.Shape[n.End:].Size()
		call = func(ops backend.Backend, count int, b operands) {
			ops.Sum(backend.Reduction{Dst: b[0], Src: b[1], Outer: count * outer, Count: terms, Inner: inner, Alpha: 1})
		}
	case ir.Softmaxed, ir.LogSoftmaxed:
		call = func(ops backend.Backend, _ int, b operands) {
			ops.Softmax(b[0], b[1], n.Shape[len(n.Shape)-1], n.Op == ir.LogSoftmaxed)
		}
	case ir.Pooled:
		call = func(ops backend.Backend, count int, b operands) { ops.Pool(repeated(w, count), b[0], b[1], b[2]) }
	case ir.Unpooled:
		call = func(ops backend.Backend, count int, b operands) { ops.Unpool(repeated(w, count), b[0], b[1], b[2]) }
	case ir.Convolved:
		cost = ir.ConvolutionCost(w)
		call = func(ops backend.Backend, count int, b operands) {
			ops.Convolve(repeated(w, count), b[0], b[1], b[2], 0)
		}
	case ir.ConvolvedInput:
		cost = ir.ConvolutionCost(w)
		call = func(ops backend.Backend, count int, b operands) {
			ops.ConvolveInput(repeated(w, count), b[0], b[1], b[2], 0)
		}
	case ir.FilterSlope:
		cost = ir.ConvolutionCost(w)
		call = func(ops backend.Backend, count int, b operands) {
			ops.ConvolveFilter(repeated(w, count), b[0], b[1], b[2], 0, w.Images == 1)
		}
	}
	c.emitStacked(n, out, cost, call)
}

// emitStacked makes as few calls as the layout of the operands allows.
func (c *compiler) emitStacked(n *ir.Node, out view, cost float64, call stackedCall) {
	filtered := n.Op == ir.Convolved || n.Op == ir.ConvolvedInput
	oneByOne := filtered && n.Args[1].Batched || n.Op == ir.FilterSlope && n.Window.Images > 1
	views := []view{out}
	for i, arg := range n.Args {
		when := phaseOf(n)
		if filtered && i == 1 || !n.Batched {
			when = phaseOf(arg)
		}
		views = append(views, c.pack(c.view(arg), when))
	}
	apart := func(v view) bool { return !v.paired() || v.slot.space != inScratch }
	together := !filtered && !oneByOne && !slices.ContainsFunc(views, apart)

	c.emit(phaseOf(n), cost, step{reads: views[1:], writes: views[:1], run: func(f *frame) {
		pointCalls, rowCalls, count := points(out), 1, 1
		if n.Batched && oneByOne {
			rowCalls = f.rows.Count
		} else if n.Batched {
			count = f.rows.Count
		}
		if together {
			pointCalls, count = 1, 2*count
		}
		for i := range pointCalls * rowCalls {
			var b operands
			for k := range views {
				v, length := &views[k], views[k].shape.Size()
				if v.slot.batched || together {
					length *= count
				}
				b[k] = f.locate(v).part(i/rowCalls, i%rowCalls*v.rowStride(), length)
			}
			call(f.ops, count, b)
		}
	}})
}

// crossEntropy computes the loss or the slope n. Both points of a pair read the same targets.
func (c *compiler) crossEntropy(n *ir.Node, out view) {
	logits := c.pack(c.view(n.Args[0]), phaseOf(n))
	targets := c.pack(c.view(n.Args[1]), phaseOf(n.Args[1]))
	if n.Batched {
		targets = c.pack(targets, perChunk)
	}
	size, cols := logits.shape.Size(), logits.shape[len(logits.shape)-1]

	c.emit(phaseOf(n), entropyCost*float64(size), step{reads: []view{logits, targets}, writes: []view{out}, run: func(f *frame) {
		count, calls := 1, points(out)
		if n.Batched {
			count = f.rows.Count
		}
		e := backend.CrossEntropy{Cols: cols, Targets: f.locate(&targets).part(0, 0, count*size)}
		if logits.slot.space == inScratch {
			count, calls = count*calls, 1
		}
		for point := range calls {
			e.Rows, e.Logits = count*size/cols, f.locate(&logits).part(point, 0, count*size)
			if result := f.locate(&out).part(point, 0, count*n.Size()); n.Op == ir.Entropy {
				e.Loss = result
			} else {
				e.Slope = result
			}
			f.ops.CrossEntropy(e)
		}
	}})
}
