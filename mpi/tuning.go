package mpi

const (
	// leastBatches is how many batches a pass must hold for the automatic schedule to
	// sample. Full batches can take five times the passes, which outweighs the traffic saved.
	leastBatches = 64
	// longestMessage keeps the errors of 2¹⁶ ranks within one exchange, of 2³¹ bytes.
	longestMessage = 1 << 14
)
