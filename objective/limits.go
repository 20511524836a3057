package objective

const (
	// batchLimit bounds the samples of a Func between two looks at the context.
	batchLimit = 256
	// A stream's batches have no cap, so these bound the memory of one: 2 MiB for the row
	// numbers of a Population, and 128 KiB for the norms that Variance holds.
	drawLimit, normLimit = 1 << 18, 1 << 14
)
