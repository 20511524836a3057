package program

// Costs are estimates in the unit of Program.RowCost. bench/ablation.md measures what
// the rules that use them gain.
const (
	// elementCost is that of an element outside a dense product, where memory sets the pace.
	elementCost = 16
	// A cross-entropy passes over its logits several times, once with an exponential.
	entropyCost = 8 * elementCost
	// A flush reads and writes each element of both the float32 and the float64 totals.
	flushCost = 4 * elementCost
	// A sample's matrix of dearTranspose elements gets a product of its own, of up to
	// thinProduct columns, instead of being transposed. That is measured to be faster from 32×32.
	dearTranspose, thinProduct = 1024, 8
)

// Chunks.
const (
	// alignment starts each value on a cache line: 16 float32 are 64 bytes.
	alignment = 16
	// Each chunk passes over all the weights. So its scratch may outgrow the device's wish,
	// to scratchPerWeight times their size, but not beyond amortisedRows.
	scratchPerWeight, amortisedRows = 2, 512
	// A float32 total moves to float64 after shortestRun samples, when its error is about
	// √8192 = 90 roundoffs. Where that would take over 1/workPerFlush of the time, as on
	// a GPU, it waits for up to longestRun samples, or 256 roundoffs.
	shortestRun, longestRun, workPerFlush = 1 << 13, 1 << 16, 32
)

// Lanes. Each must get more work than it costs to start.
const (
	// Waking a lane is taken as this share of the device's BusyFlops, and bringing a
	// weight into its cache as laneWeightCost.
	wakeShare, laneWeightCost = 1.0 / 32, 8 * elementCost
	// mostCopiedBytes bounds the memory of the lanes' totals.
	mostCopiedBytes = 32 << 20
)
