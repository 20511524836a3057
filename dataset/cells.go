package dataset

import (
	"cmp"
	"iter"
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
	bands    [cellBands]spool[cell]
	bandRows int
}

func newCellPile(rows int) *cellPile {
	p := &cellPile{}
	p.bandRows = rows/len(p.bands) + 1
	return p
}

func (p *cellPile) add(c cell) { p.bands[int(c.row)/p.bandRows].push(c) }

// sort orders the cells by row and column, and adds up those in one position.
func (p *cellPile) sort() (cells, repeats int) {
	var unsorted, sorted []cell
	starts := make([]int, p.bandRows)
	for i := range p.bands {
		band, firstRow := &p.bands[i], i*p.bandRows
		unsorted, sorted = slices.Grow(unsorted[:0], band.length)[:band.length], slices.Grow(sorted[:0], band.length)[:band.length]
		band.take(unsorted)
		band.release()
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

// drain yields the cells, and frees them as it goes.
func (p *cellPile) drain() iter.Seq[cell] {
	return func(yield func(cell) bool) {
		var next [1]cell
		for i := range p.bands {
			for band := &p.bands[i]; band.length > 0; {
				if band.take(next[:]); !yield(next[0]) {
					return
				}
			}
			p.bands[i].release()
		}
	}
}

func (p *cellPile) release() {
	for i := range p.bands {
		p.bands[i].release()
	}
}
