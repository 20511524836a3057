package gpu

import "github.com/localmin/localmin/internal/backend"

// A round of the peak kernel takes peakDepth steps along each of peakChains chains.
const (
	peakChains, peakDepth = 8, 16
	peakFactor            = 0.875
)

type peakArgs struct {
	sums   uint64
	rounds int
	factor float64
}

// multiplyAdd runs a thread for each element of sums, whose length fills whole blocks.
func (d *device) multiplyAdd(sums backend.Buffer, rounds int) {
	launch(d, "peak", sums.DType(), covering(sums.Len()), &peakArgs{address(sums), rounds, peakFactor})
}

func (d *device) PeakFlops(dtype backend.DType) (best float64, err error) {
	const longEnough, maxRounds = 0.02, 1 << 20
	sums, err := d.Alloc(dtype, 4*d.busyBlocks(maxThreads)*maxThreads)
	defer d.Free(sums)
	for rounds, seconds := 1, 0.0; err == nil && seconds < longEnough && rounds <= maxRounds; rounds *= 2 {
		if seconds, err = d.Time(func() { d.multiplyAdd(sums, rounds) }); seconds > 0 {
			best = max(best, 2*peakChains*peakDepth*float64(rounds)*float64(sums.Len())/seconds)
		}
	}
	return best, err
}
