package engine

const (
	// stepCost is what a solver's step spends on each parameter, in the unit of
	// program.Program.RowCost: eight elements read or written, at 16 each.
	stepCost = 128
	// tapeBatch is about where the tape machine's cost for each run stops dominating.
	tapeBatch = 64
	// A cache may take 1/dataPerCache of the data's size or leastCacheBytes, which keeps a run
	// within the target of 1.3 times its data plus 100 MB. It leaves the rest of a run
	// half of the free memory.
	dataPerCache, leastCacheBytes, freePerCache = 4, 48 << 20, 2
	// blockLen bounds the outputs that a prediction keeps on the device, to 8 MiB in float64.
	blockLen = 1 << 20
)
