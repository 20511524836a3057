package program

import (
	"context"

	"github.com/localmin/localmin/internal/backend"
)

// runBatch takes the batch in rounds, so that the error of a float32 total does not
// grow with it.
func (m *Machine) runBatch(ctx context.Context, p *Program) error {
	count, split := m.Rows.Count, p.lanes > 1 && m.Rows.Count >= p.lanes*p.leastLaneRows
	round := min(p.flushEvery, count)
	if split {
		round *= p.lanes
	}
	for lo := 0; lo < count; lo += round {
		if lo > 0 {
			if err := m.flush(p, lo == round); err != nil {
				return err
			}
		}
		if hi := min(lo+round, count); split {
			m.runLanes(ctx, p, lo, hi)
		} else {
			m.runChunks(ctx, p, lo, hi)
		}
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
	}
	if round < count {
		m.eachTotal(p, m.wide, func(total, wide backend.Buffer) { m.ops.Combine(total, 1, total, 1, wide) })
	}
	return nil
}

// runChunks runs entries lo to hi−1 of the batch. It stops early if ctx ends.
func (f *frame) runChunks(ctx context.Context, p *Program, lo, hi int) {
	for f.done = lo; f.done < hi && ctx.Err() == nil; f.done += p.chunk {
		f.rows = f.Rows.Slice(f.done, min(f.done+p.chunk, hi))
		f.source.Begin(f.rows)
		f.runAll(p.steps[perChunk])
	}
}

// flush moves the totals so far to float64.
func (m *Machine) flush(p *Program, first bool) error {
	if err := m.grow(&m.wide, backend.Float64, p.totalsLen); err != nil {
		return err
	}
	m.eachTotal(p, m.wide, func(total, wide backend.Buffer) {
		if first {
			m.ops.Combine(wide, 1, total, 0, backend.Buffer{})
		} else {
			m.ops.Combine(wide, 1, total, 1, wide)
		}
		m.ops.Fill(total, 0)
	})
	return m.ops.Err()
}

// eachTotal pairs each total with its place in a copy of them all.
func (m *Machine) eachTotal(p *Program, copies backend.Buffer, do func(total, copied backend.Buffer)) {
	for _, s := range p.totals {
		do(m.memory(s), s.inCopy(copies))
	}
}

// division is the backend.LaneJob that gives each lane an equal run of samples.
type division struct {
	frames  []*frame
	ctx     context.Context
	program *Program
	lo, hi  int
}

// runLanes is runChunks on all lanes. The first adds to the totals themselves, and
// each of the others to a copy.
func (m *Machine) runLanes(ctx context.Context, p *Program, lo, hi int) {
	d := &m.division
	d.ctx, d.program, d.lo, d.hi = ctx, p, lo, hi
	for lane, f := range d.frames {
		f.invocation = m.invocation
		f.takeMemory(m, p, lane)
	}
	m.splitter.Split(d)
	d.ctx = nil
	for _, f := range d.frames[1:] {
		m.eachTotal(p, f.totals, func(total, copied backend.Buffer) { m.ops.Combine(total, 1, total, 1, copied) })
	}
}

func (d *division) RunLane(lane int, ops backend.Backend) {
	f, share := d.frames[lane], (d.hi-d.lo+len(d.frames)-1)/len(d.frames)
	if f.ops = ops; f.totals.Len() > 0 {
		ops.Fill(f.totals, 0)
	}
	lo := min(d.lo+lane*share, d.hi)
	f.runChunks(d.ctx, d.program, lo, min(lo+share, d.hi))
}
