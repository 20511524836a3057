package kernels

// tile is the work of one kernel: to set a block of C to alpha·A·B + beta·C. The
// kernel fixes the block's rows, and its vectors in a row. Strides count elements.
type tile[T float] struct {
	a, b, c                *T
	aRow, aCol, bRow, cRow int
	alpha, beta            T
	// lastLanes is the number of columns in the last vector.
	depth, lastLanes int
	// The kernel does so many blocks, moving a, b and c on between them.
	repeats, aNext, bNext, cNext int
	// At step k it prefetches a[ahead + k·aheadStep].
	ahead, aheadStep int
	// If terms is above 1, A·B is the sum of so many products, each starting aSkip and
	// bSkip beyond where the last ended.
	terms, aSkip, bSkip int
}

// dotBlock is a tile whose rows of A and columns of B are all contiguous, with the
// vectors along them. A term ends on a whole vector.
type dotBlock[T float] struct {
	a, b, c                       *T
	depth, aRow, bCol, cRow, cCol int
	alpha, beta                   T
	repeats, aNext, bNext, cNext  int
	terms, aSkip, bSkip           int
}

const (
	maxTileVectors = 4
	maxTileRows    = 12
	wideRowVectors = 6
	maxDotCols     = 5
	maxDotRows     = 4
)

// tiling holds the kernels of a product. Not every size has one. They take their work
// by value, since a pointer passed to a func would escape to the heap.
type tiling[T float] struct {
	lanes int
	// blockBytes is how much of B stays in cache while A goes by.
	blockBytes int
	tiles      [maxTileVectors + 1][maxTileRows + 1]func(tile[T])
	// wideRow, if set, is a tile of one row and wideRowVectors, for when the others have too few sums to keep busy.
	wideRow func(tile[T])
	// bands, if set, are chosen by where they find A and B.
	bands [fromRows + 1][copying + 1]func(band[T])
	dots  [maxDotCols + 1][maxDotRows + 1]func(dotBlock[T])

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
