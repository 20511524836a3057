package dataset

import (
	"cmp"
	"slices"
)

const cellBands = 32 // sorting takes two copies of one band, or 1/16 of evenly spread cells

type cell struct {
	row, col int32
	value    float64
}

// cellPile puts a matrix's entries in order, in linear time and little more than their
// own memory. It deals them into bands of rows, and sorts one band at a time. It must be released.
type cellPile struct {
	bands          [cellBands]spool[cell]
	rows, bandRows int
}

func newCellPile(rows int) *cellPile { return &cellPile{rows: rows, bandRows: rows/cellBands + 1} }

func (p *cellPile) add(c cell) { p.bands[int(c.row)/p.bandRows].push(c) }

// sort orders the cells by row and column, and adds up those in one position.
func (p *cellPile) sort() (cells, repeats int) {
	var unsorted, sorted []cell
	starts := make([]int, p.bandRows)
	for i := range p.bands {
		band, firstRow := &p.bands[i], i*p.bandRows
		unsorted, sorted = slices.Grow(unsorted[:0], band.length)[:band.length], slices.Grow(sorted[:0], band.length)[:band.length]
		band.take(unsorted)
		clear(starts)
		for _, c := range unsorted {
			starts[int(c.row)-firstRow]++
		}
		for row := 1; row < len(starts); row++ {
			starts[row] += starts[row-1]
		}
		for _, c := range slices.Backward(unsorted) {
			start := &starts[int(c.row)-firstRow]
			*start--
			sorted[*start] = c
		}
		end := len(sorted)
		for _, start := range slices.Backward(starts) {
			slices.SortFunc(sorted[start:end], func(a, b cell) int { return cmp.Or(cmp.Compare(a.col, b.col), cmp.Compare(a.value, b.value)) })
			end = start
		}
		band.extend(sumRepeats(sorted))
		cells, repeats = cells+band.length, repeats+len(sorted)-band.length
	}
	return cells, repeats
}

func sumRepeats(sorted []cell) []cell {
	merged := sorted[:0]
	for _, c := range sorted {
		if last := len(merged) - 1; last >= 0 && merged[last].row == c.row && merged[last].col == c.col {
			merged[last].value += c.value
		} else {
			merged = append(merged, c)
		}
	}
	return merged
}

// drain visits the sorted rows, empty ones included, and frees them as it goes.
func (p *cellPile) drain(visit func(i int, row []entry) error) error {
	var row []entry
	var next [1]cell
	for i := range p.rows {
		row = row[:0]
		for band := &p.bands[i/p.bandRows]; band.length > 0 && int(band.oldest().row) == i; {
			band.take(next[:])
			row = append(row, entry{next[0].col, next[0].value})
		}
		if err := visit(i, row); err != nil {
			return err
		}
	}
	return nil
}

func (p *cellPile) release() {
	for i := range p.bands {
		p.bands[i].release()
	}
}
