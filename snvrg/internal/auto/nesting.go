package auto

import (
	"math"
	"math/bits"
	"slices"

	"github.com/localmin/localmin/method"
	"github.com/localmin/localmin/objective"
	"github.com/localmin/localmin/snvrg/internal/epoch"
)

// leastBatch keeps the device busy and is still a small part of the sum.
func leastBatch(f method.Objective) int {
	batch := max(f.Traits().MinBatch, smallestBatch)
	if f.Samples() == objective.Endless {
		return batch
	}
	return max(1, min(batch, f.Samples()/fewestBatches))
}

// FirstAnchor is the B₀ that a stream starts with: a few batches, to measure a loss and a variance by.
func FirstAnchor(f method.Objective) int { return 8 * leastBatch(f) }

func worthSampling(f method.Objective, network bool) bool {
	n := f.Samples()
	return n >= leastBatches*leastBatch(f) || network && n >= largeSum && n >= leastNetworkBatches*f.Traits().MinBatch
}

// innerBatch is B_K: a few times the least batch that pays for a step, if the sum
// has room for it.
func innerBatch(run *method.Run) int {
	roomy := min(roomyBatch, 4<<bits.Len(uint(max(run.F.Traits().MinBatch, roomyFloor))))
	return max(leastBatch(run.F), min(roomy, run.Anchor.Len()/leastBatches))
}

// Complete fills in the loops and batches that the user did not fix, with depth
// levels unless they imply another K. An epoch's inner batches add up to that share of its anchor.
func Complete(run *method.Run, depth int, share float64) epoch.Schedule {
	anchor, inner := max(run.Anchor.Len(), 1), innerBatch(run)
	s := epoch.Schedule{Loops: slices.Clone(run.Loops), Batches: slices.Clone(run.Batches)}
	if s.Loops != nil {
		depth = len(s.Loops)
	}
	if s.Batches != nil {
		depth = len(s.Batches) - 1
		inner = s.Batches[depth]
	}
	if s.Loops == nil {
		steps := max(share*float64(anchor)/float64(inner), leastSteps)
		s.Loops = slices.Repeat([]int{int(math.Ceil(math.Pow(steps, 1/float64(depth))))}, depth)
	}
	if s.Batches == nil {
		// Each level then costs the same.
		s.Batches = make([]int, depth+1)
		for l := 1; l <= depth; l++ {
			s.Batches[l] = inner * s.Period(l)
		}
	}
	if s.Batches[0] == 0 {
		s.Batches[0] = anchor
	}
	return s
}
