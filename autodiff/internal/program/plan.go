package program

import (
	"cmp"
	"math"
	"slices"

	"github.com/localmin/localmin/internal/backend"
)

// plan sizes the chunks and gives each slot its place in scratch.
func (c *compiler) plan() {
	info, dtype := c.machine.ops.Info(), c.machine.dtype
	for _, s := range c.totals {
		s.total, s.copyOffset = true, c.totalsLen
		c.totalsLen += aligned(s.length(1))
	}
	c.flushEvery = math.MaxInt
	if dtype == backend.Float32 {
		flush := info.BusyFlops + flushCost*float64(c.totalsLen)
		c.flushEvery = int(min(max(workPerFlush*flush/max(c.RowCost, 1), shortestRun), longestRun))
	}

	chunkBytes := c.planLanes(info)
	perRow := max(c.place(alignment)/alignment, 1)
	c.chunk = min(max(chunkBytes/dtype.Size()/perRow, min(scratchPerWeight*c.sharedElements/perRow, amortisedRows), 1), c.flushEvery)
	if c.chunk > 2*alignment {
		c.chunk -= c.chunk % alignment
	}
	if n := c.machine.source.Samples(); n > 0 {
		c.chunk = min(c.chunk, max(n, alignment))
	}

	c.chunkLen = c.place(c.chunk)
	for _, s := range c.slots {
		if !s.batched {
			s.offset = c.fixedLen
			c.fixedLen += aligned(s.length(1))
		}
	}
}

// planLanes decides which batches are divided among lanes, and returns the bytes for a chunk.
func (c *compiler) planLanes(info backend.Info) (chunkBytes int) {
	c.lanes = 1
	m := c.machine
	if m.splitter == nil {
		return info.ChunkBytes
	}
	lanes, laneBytes := m.splitter.Lanes()
	// Each lane reads all the weights and has totals of its own.
	overhead := wakeShare*info.BusyFlops + float64(laneWeightCost*c.sharedElements+elementCost*c.totalsLen)
	c.leastLaneRows = int(math.Ceil(overhead / max(c.RowCost, 1)))
	if lanes*c.leastLaneRows > m.source.Samples() || (lanes-1)*c.totalsLen*m.dtype.Size() > mostCopiedBytes {
		return info.ChunkBytes
	}
	c.lanes = lanes
	return laneBytes
}

func aligned(length int) int { return (length + alignment - 1) / alignment * alignment }

// place packs the slots that hold rows samples, reusing the memory of those that
// have been read for the last time. It returns the length needed.
func (c *compiler) place(rows int) (length int) {
	steps := c.steps[perChunk]
	lastUse := map[*slot]int{}
	for i, s := range steps {
		for _, v := range slices.Concat(s.reads, s.writes) {
			lastUse[v.slot] = i
		}
	}
	var held []*slot
	for i, s := range steps {
		held = slices.DeleteFunc(held, func(h *slot) bool { return lastUse[h] < i })
		for _, out := range s.writes {
			if out.slot.space > inGathered || slices.Contains(held, out.slot) {
				continue
			}
			slices.SortFunc(held, func(a, b *slot) int { return cmp.Compare(a.offset, b.offset) })
			start, need := 0, aligned(out.slot.length(rows))
			for _, h := range held {
				if h.offset >= start+need {
					break
				}
				start = h.offset + aligned(h.length(rows))
			}
			out.slot.offset, held, length = start, append(held, out.slot), max(length, start+need)
		}
	}
	return length
}
