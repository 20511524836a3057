package models

// bench/ablation.md measures what dense targets and folded samples gain.
const (
	// One-hot targets of up to denseClasses are stored densely, in at most 2 KiB a sample.
	denseClasses = 256
	// Sensing folds matrices of this side or more, where a row shrinks by about 40% or more,
	// unless the data is so large that its folded copy would take over 128 MiB or so.
	leastFoldedSide, mostFoldedBytes = 8, 256 << 20
)
