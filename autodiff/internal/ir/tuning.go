package ir

// Estimated costs, in the floating-point operations that a dense product does in the
// same time. They only rank choices. bench/ablation.md measures what the caches gain.
const (
	// An element of a value costs this much to add or multiply, to put through a
	// function such as exp, and to read from main memory.
	arithmeticCost, functionCost, readCost = 8, 64, 48
	// SparseRowCost is for finding a sparse row.
	SparseRowCost = 256
	// SparseEntryCost is for the scattered read that each of its entries makes.
	SparseEntryCost = 64
)

const (
	// mostKept bounds the time that choosing a cache takes on a large graph.
	mostKept = 12
	// Moments and a Jacobian may cost so many plain products. A certificate takes twenty or more.
	dearestMoments, dearestJacobian = 4, 12
	// Either must divide the cost of a product by leastGain, since the costs are rough.
	leastGain = 2
	// Rows must be this many times wider than their Jacobian, which then fits a cache of a quarter of the data.
	leastNarrowing = 4
	// widestFullMoment is the most inputs whose whole second moment is measured. For w
	// inputs that takes w² numbers and w³ work; just beyond it, solves took three times as long.
	widestFullMoment = 1024
	// Only factors between 1/largestFactor and largestFactor move outwards. A product of
	// four is still within float32's range of 2^±126.
	largestFactor = 0x1p30
)
