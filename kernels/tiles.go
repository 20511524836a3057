package kernels

// tileKernel sets a tile of C to alpha·A·B + beta·C. Its rows, and its vectors in
// a row, are fixed; the last vector has lastLanes columns. It does so repeats
// times, moving a, b and c on by aNext, bNext and cNext. At step k it prefetches
// a[ahead + k·aheadStep]. If terms is above 1, A·B is the sum of so many products,
// each starting aSkip and bSkip beyond where the last ended. Strides count elements.
type tileKernel[T float] func(a, b, c *T, depth, aRow, aCol, bRow, cRow, lastLanes, repeats, aNext, bNext, cNext, ahead, aheadStep, terms, aSkip, bSkip int, alpha, beta T)

// dotKernel does the same for a fixed number of rows of A and columns of B that
// are all contiguous, with its vectors along them. A term ends on a whole vector.
type dotKernel[T float] func(a, b, c *T, depth, aRow, bCol, cRow, cCol, repeats, aNext, bNext, cNext, terms, aSkip, bSkip int, alpha, beta T)

const (
	maxTileVectors = 4
	maxTileRows    = 12
	wideRowVectors = 6
	maxDotCols     = 5
	maxDotRows     = 4
)

// tiling holds the kernels of a product. Not every size has one.
type tiling[T float] struct {
	lanes int
	// blockBytes is how much of B stays in cache while A goes by.
	blockBytes int
	tiles      [maxTileVectors + 1][maxTileRows + 1]tileKernel[T]
	// wideRow, if set, is a tile of one row and wideRowVectors, for when the others have too few sums to keep busy.
	wideRow tileKernel[T]
	// bands, if set, are chosen by where they find A and B.
	bands [fromRows + 1][copying + 1]bandKernel[T]
	dots  [maxDotCols + 1][maxDotRows + 1]dotKernel[T]

	tileVectors, dotCols int
	// heights gives, for each width, the tallest tile within a number of rows.
	heights [maxTileVectors + 1][maxTileRows + 1]int
}

func (t *tiling[T]) index() {
	for vectors := range t.tiles {
		for rows := 1; rows <= maxTileRows; rows++ {
			t.heights[vectors][rows] = t.heights[vectors][rows-1]
			if t.tiles[vectors][rows] != nil {
				t.tileVectors, t.heights[vectors][rows] = vectors, rows
			}
		}
	}
	for cols := range t.dots {
		if t.dots[cols][1] != nil {
			t.dotCols = cols
		}
	}
}

func (t *tiling[T]) height(vectors, rows int) int { return t.heights[vectors][min(rows, maxTileRows)] }
