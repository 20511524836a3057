package dataset

import "fmt"

// The limits, which docs/data.md states. That on decompressed size is npy.CheckExpansion.
const (
	maxLineBytes   = 64 << 20
	maxColumns     = 1 << 20 // of a table
	maxDenseWidth  = 1 << 22
	maxSparseWidth = 1 << 26
	maxEmptyRows   = 1 << 22 // that a Matrix Market header may claim

	// A text column is taken for an id if it has more than usualCategories values, or
	// more than fewCategories and over half as many as it has rows.
	fewCategories   = 32
	usualCategories = 1000
	maxCategories   = 1 << 16 // with Options.Categorical
	maxWords        = 1 << 24 // in new data; float32 holds their numbers exactly

	maxNumericClasses = 1 << 16

	// One-hot encoding and making sparse data dense may give freeCells cells, or
	// maxCellsPerValue for each value in the file if that is more.
	freeCells        = 1 << 27
	maxCellsPerValue = 1000
)

// checkDenseSize refuses a dense matrix that is out of all proportion to the values read.
func checkDenseSize(rows, width, values int) error {
	if width > maxDenseWidth {
		return fmt.Errorf("a row has %d features, and the limit for dense data is %d", width, maxDenseWidth)
	}
	if cells := int64(rows) * int64(width); cells > freeCells && cells/maxCellsPerValue > int64(values) {
		return fmt.Errorf("its %d values would become a dense matrix of %d × %d, and the limit is %d cells for each value",
			values, rows, width, maxCellsPerValue)
	}
	return nil
}
