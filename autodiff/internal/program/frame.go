package program

import "github.com/localmin/localmin/internal/backend"

// invocation is what all frames of one run share.
type invocation struct {
	Call
	source Source
	// fixed is the scratch of the values that are not a sample's own.
	fixed, signs backend.Buffer
	// weight is one over the size of the batch.
	weight float64
	// distance is how far apart the points of a pair lie in X. Stacks hold them in
	// that order, and swapped is 1 when that puts the second point first.
	distance, swapped int
}

// frame is what the steps of a running Program see. Each lane has its own.
type frame struct {
	invocation
	ops backend.Backend
	// scratch holds the values of a chunk, and totals, unless empty, stands in for
	// the Program's.
	scratch, totals, loss backend.Buffer

	// rows is the chunk at hand, after done samples of the batch.
	rows backend.Rows
	done int
	// gathered holds the chunk's rows of each input.
	gathered []backend.Buffer
	mapState
}

// takeMemory points f at a lane's part of the Machine's memory.
func (f *frame) takeMemory(m *Machine, p *Program, lane int) {
	start := p.fixedLen + lane*p.chunkLen
	f.scratch, f.loss = m.memoryPool.Slice(start, start+p.chunkLen), m.losses.Slice(lane*alignment, lane*alignment+1)
	if lane > 0 {
		start = p.fixedLen + p.lanes*p.chunkLen + (lane-1)*p.totalsLen
		f.totals = m.memoryPool.Slice(start, start+p.totalsLen)
	}
}

func (f *frame) runAll(steps []step) {
	for i := range steps {
		steps[i].run(f)
	}
}

// memory returns the contents of s for the chunk at hand.
func (f *frame) memory(s *slot) backend.Buffer {
	if s.total && f.totals.Len() > 0 {
		return s.inCopy(f.totals)
	}
	switch s.space {
	case inScratch:
		return f.scratchOf(s)
	case inGathered:
		return f.gathered[s.index]
	case inPoint:
		return f.X
	case inDirection:
		return f.V
	case inResult:
		if s.batched {
			return from(f.Out, f.done*s.size)
		}
		return f.Out
	case inCache:
		if s.batched {
			return from(f.Cache[s.index], f.done*s.size)
		}
		return f.Cache[s.index]
	case inSigns:
		return from(f.signs, f.swapped)
	}
	return s.data
}

func (f *frame) scratchOf(s *slot) backend.Buffer {
	if !s.batched {
		return f.fixed.Slice(s.offset, s.offset+s.length(1))
	}
	return f.scratch.Slice(s.offset, s.offset+s.length(f.rows.Count))
}

// operand is where a view starts, and the distance to its second point, which is
// zero if it has only one.
type operand struct {
	data backend.Buffer
	pair int
}

func (f *frame) locate(v *view) operand {
	s := v.slot
	start, pair := v.offset, 0
	if s.space == inPoint {
		pair = f.distance
	} else if s.paired {
		pair = s.length(f.rows.Count) / 2
	}
	if v.point != bothPoints {
		start, pair = start+(v.point^f.swapped)*pair, 0
	}
	return operand{from(f.memory(s), start), pair}
}

// part returns length elements of one point, from offset on.
func (o operand) part(point, offset, length int) backend.Buffer {
	start := point*o.pair + offset
	return o.data.Slice(start, start+length)
}

func from(b backend.Buffer, start int) backend.Buffer { return b.Slice(start, b.Len()) }
