package cpu

import (
	"time"

	"github.com/localmin/localmin/internal/kernel"
)

// The constants that divide work among threads and caches. "Off" is the time without
// a rule over the time with it, on random shapes where it applies, on two Zen 5 cores: the
// geometric mean, then the worst. That shows the rule to pay, not its bound to be the best.

// What the device tells schedules and objectives; see backend.Info and backend.Splitter.
const (
	// busyFlops is 20 µs of arithmetic at 200 GFLOP/s, the peak of two cores with AVX2.
	busyFlops = 4e6
	// chunkBytes is the second-level cache of two cores, at 1 MiB each.
	chunkBytes = 2 << 20
	// laneBytes leaves half of one such cache for weights and sums. Lanes off: 1.31, 1.8.
	laneBytes = 512 << 10
)

// A grain is the least work worth handing to a thread. Off: 1.50, 5.7.
const (
	vectorGrain = 8192 // elements of a streaming operation
	// An element counts half in a sum, which only reads it, and twice in a gather or a pooling.
	sumGrain, gatherGrain, poolGrain = 2 * vectorGrain, vectorGrain / 2, vectorGrain / 2

	gemmGrain    = 400_000 // multiplications
	mapGrain     = 40_000  // additions
	softmaxGrain = 1200    // logits
	sparseGrain  = 2000    // entries, each times up to sparseLanes columns
	sparseLanes  = 4

	// elementCost is what a product pays to load or store an element, in multiplications. Off: 1.54, 3.5.
	elementCost = 8
	// The cost in additions of a function such as exp, and of one with no assembly. Off: 1.02, 2.3.
	functionCost, portableCost = 5, 100
)

// The axis to divide. Each bound but smallResult is for one part.
const (
	// With evenItems, a part that gets one more is at most a quarter longer. Off, for a batch: 1.49, 3.7.
	evenItems = 4
	// B dominates with weightsDepth steps for each row of C. Off: 1.03, 1.6.
	weightsDepth = 3
	// A sum of deepSteps, and deepRatio times the shorter side of C, repays adding up a C
	// of smallResult elements from each part, if A is transposed or has under fewRows. Off: 1.0, 2.5.
	deepSteps, deepRatio, smallResult, fewRows = 32, 8, 16384, 8
)

// Caches.
const (
	// vectorUnit float32s fill a cache line, so cuts at its multiples keep two threads off one.
	vectorUnit = kernel.CacheLine / 4
	// blockLength elements are 8 KiB at most, so that four operands fit a first-level cache of 32 KiB.
	blockLength = 1024
	// A transposed view of at least transposedRows gets tiles of transposedCols = √blockLength,
	// which use whole cache lines in both directions. Off: 1.32, 7.3.
	transposedRows, transposedCols = 8, 32
	// A sum down the rows takes at least bandRows, or bandLength elements, whose lines stay
	// cached while the kernel moves across them. Off: 1.13, 3.0.
	bandRows, bandLength = 32, 4 * blockLength
	// groupBytes of unrolled images leave room for their outputs in a second-level cache. Off: 1.17, 2.1.
	groupBytes = 160 << 10
)

// Sparse products.
const (
	// lookUpRows bounds the scratch for the offsets of listed rows, at 8 KiB.
	lookUpRows = 512
	// A scatter's partial sums cost a pass over all the columns. So that its entries outweigh
	// that, it needs scatterEntries for each column to use them, partEntries for each further
	// thread, and blockEntries in each block. Always in place: 1.23, 2.0. Never: 2.4, 118.
	scatterEntries, partEntries, blockEntries = 4, 2, 16
)

// Waiting for another thread.
const (
	// spinsPerClockRead take a microsecond or two, beside which reading the clock is cheap.
	spinsPerClockRead = 4096
	// After yieldAfter an idle worker offers its core. Off, with other runs on the same cores: 1.25, 1.7.
	yieldAfter = 10 * time.Microsecond
	// parkAfter bounds the processor time that a wait wastes. Parking at once: 1.40, 2.2.
	parkAfter = 200 * time.Microsecond
)

// UncheckedBytes is the largest allocation made without asking the system for its free
// memory, which reads several files. Off, up to 800 kB: 211, 1700.
const UncheckedBytes = 16 << 20
