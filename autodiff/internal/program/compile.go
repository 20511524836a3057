// Package program compiles values of package ir to device operations, and runs
// them over a batch, a chunk of samples at a time.
package program

import (
	"github.com/localmin/localmin/autodiff/internal/ir"
	"github.com/localmin/localmin/internal/backend"
)

// Spec lists what a Program computes. It has Vector or Rows, not both.
type Spec struct {
	// Dim is the number of parameters.
	Dim int
	// Loss, if not nil, is a scalar whose mean over the batch Run returns.
	Loss *ir.Node
	// Vector lists values of the whole batch, to be laid end to end in Call.Out.
	Vector []*ir.Node
	// Rows lists values to be laid end to end in each sample's row of Call.Out.
	Rows []*ir.Node
	// Keep lists values that go to the buffers of Call.Cache.
	Keep []*ir.Node
}

// phase is when a step runs.
type phase uint8

const (
	before   phase = iota // once, from the parameters alone
	perChunk              // for each chunk
	after                 // once, from the sums over the batch
	phases
)

func phaseOf(n *ir.Node) phase {
	switch {
	case n.Batched:
		return perChunk
	case n.Late:
		return after
	}
	return before
}

// step queues one device operation, or a few that differ only in their place.
type step struct {
	run           func(f *frame)
	reads, writes []view
}

// Program is a compiled Spec. It belongs to the Machine that compiled it.
type Program struct {
	// RowCost and FixedCost estimate the work for each sample and for each call,
	// in the operations that a dense product would do in the same time.
	RowCost, FixedCost float64

	steps   [phases][]step
	hasLoss bool
	// totals are what the chunks add to.
	totals []*slot
	// chunk is the most samples at a time, and flushEvery the most that a float32
	// total takes before it moves to float64.
	chunk, flushEvery int
	// A batch with leastLaneRows for each of the lanes is divided among them.
	lanes, leastLaneRows int
	// These are the lengths of the shared values, of one chunk's, and of the totals.
	fixedLen, chunkLen, totalsLen int
}

type compiler struct {
	*Program
	machine *Machine
	dim     int
	// stored marks the elementwise values that are not fused into their readers.
	stored map[*ir.Node]bool
	views  map[*ir.Node]view
	slots  []*slot
	// outside holds the slots that are not scratch, so that equal ones are one.
	outside map[slot]*slot
	// sharedElements counts the weights that each chunk's products pass over.
	sharedElements int
	err            error
}

// Compile prepares spec and reserves the memory that it works in.
func (m *Machine) Compile(spec Spec) (*Program, error) {
	c := &compiler{
		Program: &Program{hasLoss: spec.Loss != nil}, machine: m, dim: spec.Dim,
		views: map[*ir.Node]view{}, outside: map[slot]*slot{},
	}
	losses, parts := lossTerms(spec.Loss), splitVector(spec.Vector)
	var inMemory, written []*ir.Node
	for _, t := range losses {
		inMemory = append(inMemory, t.Node)
	}
	for _, p := range parts {
		written = append(written, p.rest)
		for _, t := range p.totals {
			inMemory = append(inMemory, t.Node)
		}
	}
	c.chooseStored(inMemory, append(append(written, spec.Rows...), spec.Keep...))

	for _, t := range losses {
		c.addToLoss(t)
	}
	c.writeVector(parts)
	c.writeRows(spec.Rows)
	for i, n := range spec.Keep {
		c.emitKernel(phaseOf(n), c.kernel(n, c.cached(i, n)))
	}
	if c.err != nil {
		return nil, c.err
	}
	c.plan()
	return c.Program, m.grow(&m.memoryPool, m.dtype, c.fixedLen+c.lanes*c.chunkLen+(c.lanes-1)*c.totalsLen)
}

func (c *compiler) emit(when phase, cost float64, s step) {
	c.steps[when] = append(c.steps[when], s)
	if when == perChunk {
		c.RowCost += cost
	} else {
		c.FixedCost += cost
	}
}

func (c *compiler) external(s slot) *slot {
	if c.outside[s] == nil {
		c.outside[s] = &s
	}
	return c.outside[s]
}

// cached returns the place of n in the cache with that number.
func (c *compiler) cached(index int, n *ir.Node) view {
	return c.external(slot{space: inCache, index: index, size: n.Size(), batched: n.Batched}).view(0, n.Shape)
}

func (c *compiler) temporary(shape ir.Shape, batched, paired bool) view {
	s := &slot{size: shape.Size(), batched: batched, paired: paired}
	c.slots = append(c.slots, s)
	return s.view(0, shape)
}

// resultOf returns new memory for n.
func (c *compiler) resultOf(n *ir.Node) view { return c.temporary(n.Shape, n.Batched, n.Paired) }

// view returns where n lies, after emitting the steps that compute it.
func (c *compiler) view(n *ir.Node) view {
	v, known := c.views[n]
	if !known {
		v = c.compute(n)
		c.views[n] = v
	}
	return v
}

func (c *compiler) compute(n *ir.Node) view {
	switch n.Op {
	case ir.Param:
		return c.external(slot{space: inPoint, size: c.dim, paired: n.Paired}).view(n.Index, n.Shape)
	case ir.Direction:
		return c.external(slot{space: inDirection, size: c.dim}).view(n.Index, n.Shape)
	case ir.Cached:
		return c.cached(n.Index, n)
	case ir.Sign:
		return c.external(slot{space: inSigns, size: 1, paired: true}).view(0, nil).broadcast(n.Shape)
	case ir.Tensor:
		data, err := c.machine.constant(n)
		if err != nil {
			c.err = err
		}
		return c.external(slot{space: inConstant, size: n.Size(), data: data}).view(0, n.Shape)
	case ir.Input:
		return c.gather(n)
	case ir.Reshaped:
		v, ok := c.view(n.Args[0]).reshaped(n.Shape)
		if !ok {
			v, _ = c.pack(v, phaseOf(n)).reshaped(n.Shape)
		}
		return v
	case ir.Broadcasted:
		return c.view(n.Args[0]).broadcast(n.Shape)
	case ir.Transposed:
		return c.view(n.Args[0]).transposed(n.Order)
	case ir.Sliced:
		return c.view(n.Args[0]).sliced(n.Axis, n.Index, n.Shape[n.Axis])
	case ir.Half:
		return c.view(n.Args[0]).at(n.Index)
	}

	out := c.resultOf(n)
	switch {
	case n.Op == ir.Elementwise || n.Uniform():
		c.emitKernel(phaseOf(n), c.fuse(n, out, true))
	case n.Op == ir.Joined:
		c.join(n, out)
	case n.Op == ir.Product:
		c.product(n, out)
	case n.Reduces():
		c.totals = append(c.totals, out.slot)
		c.emitKernel(before, c.kernel(ir.Like(n, 0), out))
		c.addTotal(ir.Term{Factor: 1, Node: n}, out)
	default:
		c.packedOperation(n, out)
	}
	return out
}

func (c *compiler) gather(n *ir.Node) view {
	out := c.resultOf(n)
	s := out.slot
	s.space, s.index = inGathered, n.Index
	c.emit(perChunk, elementCost*float64(n.Size()), step{writes: []view{out}, run: func(f *frame) {
		f.gathered[n.Index] = f.source.Dense(f.ops, n.Index, f.scratchOf(s), f.rows)
	}})
	return out
}

func (c *compiler) join(n *ir.Node, out view) {
	start := 0
	for _, part := range n.Args {
		c.emitKernel(phaseOf(n), c.kernel(part, out.sliced(n.Axis, start, part.Shape[n.Axis])))
		start += part.Shape[n.Axis]
	}
}

// pack returns v as one row-major run, and in the phase perChunk with a row for
// each sample. It copies only if it must.
func (c *compiler) pack(v view, when phase) view {
	if v.packed() && v.slot.batched == (when == perChunk) {
		return v
	}
	out := c.temporary(v.shape, when == perChunk, v.paired())
	c.emitKernel(when, &kernel{steps: []backend.Step{{Op: backend.Input}}, inputs: []view{v}, out: out})
	return out
}
