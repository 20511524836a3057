package tape

const (
	// largestBatch bounds the memory of one run.
	largestBatch = 256
	// checkedSamples is a power of two, so that they run as one batch.
	checkedSamples = 8
	// A batch may differ from the mean of its samples by so many roundoffs u, which is
	// enough for long sums and still only 2⁻¹² in float32.
	batchRoundoffs = 4096
	// With the usual step h = ∛u, a central difference may be off by truncationSlack·∛u of
	// the slope, plus lossRoundoffs·u/h of the loss.
	truncationSlack, lossRoundoffs = 10, 16
)

// The checks try these in turn: relative distances from the start until the loss is finite,
// and multiples of h until a step crosses no kink.
var startSpreads, stepFactors = []float64{0.1, 0.001, 0}, []float64{1, 0.1, 0.01}
