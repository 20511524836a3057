package kernels

import "github.com/localmin/localmin/internal/kernel"

// The constants that choose among the kernels of a product. "Off" is the time without
// a rule over the time with it, on random shapes where it applies, on a Zen 5: the
// geometric mean, then the worst. That shows the rule to pay, not its bound to be the best.

// Blocking.
const (
	// tileDepth is the longest sum in registers. Longer ones go through C in blocks,
	// which also keeps their error from growing linearly.
	tileDepth = 1024
	// transposedDepth is that for a transposed A, where each step touches a line of its own
	// that the next tile needs again: 16 KiB of lines, half a first-level cache. Off: 1.0, 1.8.
	transposedDepth = 16 << 10 / kernel.CacheLine
	// A block of B stays in the second-level cache of the processors that stop at each
	// instruction set. Off: 1.06, 2.3.
	portableBlockBytes, avx2BlockBytes, avx512BlockBytes = 128 << 10, 192 << 10, 512 << 10
	// Up to fewPanels panels of shallowDepth are too little work for a call across them. Off: 1.12, 2.2.
	fewPanels, shallowDepth = 2, 32
	// aheadBytes is how far along the columns of a transposed A to prefetch. Off: 1.04, 2.4.
	aheadBytes = 2 * kernel.CacheLine
	// A product needs so many rows and panels, and this depth, to repay packing it for bands. Off: 1.11, 1.9.
	packedRows, packedPanels, packedDepth = 32, 2, 16
	// Tiles pack B, for as many rows of A, if more than crowdedDepth of its rows lie a multiple
	// of crowdedBytes apart, and so share few cache sets. Off, on large products: 1.05, 1.3.
	crowdedDepth, crowdedBytes = tileDepth / 2, 1024
)

// Inner products, which fill the lanes whatever the width of C but end with a sum across them.
const (
	// longVectors is the least depth, in vectors, that can repay that sum.
	longVectors = 2
	// They take a C whose rows fill at most narrowQuarters of a vector. Off: 1.19, 4.2.
	narrowQuarters = 1
	// With deepVectors of depth and deepRows rows, they take one below deepQuarters. Off: 1.0, 2.8.
	deepQuarters, deepVectors, deepRows = 3, 16, 16
	// With B transposed, and a quarter of a vector of depth for each row of A, they take a C
	// with a side up to shortSide, which spares packing B. Off: 1.75, 17.
	shortSide = 16
	// Up to cachedRows of A, in cachedBytes (half a first-level cache), stay there from one
	// group of columns to the next. Off: 1.08, 2.1.
	cachedRows, cachedBytes = 12 * maxDotRows, 16 << 10
)

// A few rows of A times a wide B, which costs the reading of B. Off: 1.0, 3.0.
const (
	// thinRows is the most rows of A for which reading B costs more than multiplying it.
	thinRows = 4
	// streamedRows is how many rows of B are read side by side, each a stream for the hardware to prefetch.
	streamedRows = 8
	// streamedBytes is the shortest row of B that makes such a stream.
	streamedBytes = 1024
)

// Batches of products so small that choosing a kernel costs as much as running it.
const (
	// From tinyCount products of up to tinyMultiplications, the kernel does the repeating. Off: 2 to 4, 34.
	tinyCount, tinyMultiplications = 4, 4096
	// stretchElements of a batch fit a first-level cache of 32 KiB in float64. Off: 1.0, 1.8.
	stretchElements = 32 << 10 / 8
)
