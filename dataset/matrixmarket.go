package dataset

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/localmin/localmin/internal/numeric"
)

const marketBanner = "%%matrixmarket"

func isMatrixMarket(sample []byte) bool {
	word, _ := nextWord(plainTypography(sample[:min(len(sample), 64)]))
	return isOneOf(word, marketBanner, marketBanner[1:])
}

// market is a Matrix Market file.
type market struct {
	text    *lines
	words   [][]byte
	array   bool    // every value is listed, column by column
	pattern bool    // every listed value is 1
	mirror  float64 // 1 if symmetric, −1 if skew-symmetric, else 0

	rows, cols, count int

	cells *cellPile
}

func (r *reading) loadMatrixMarket(text *lines) error {
	m := &market{text: text}
	if err := m.readBanner(); err != nil {
		return err
	}
	if err := m.readSize(); err != nil {
		return err
	}
	m.cells = newCellPile(m.rows)
	defer m.cells.release()
	if err := m.readCells(r.opts.DropIncomplete || r.opts.AllowUnlabelled && r.into != nil); err != nil {
		return err
	}
	cells, repeats := m.cells.sort()
	if repeats > 0 && m.mirror != 0 {
		return errors.New("the matrix is marked symmetric, but lists an entry twice or in both triangles; mark it general, or keep one triangle")
	}
	if repeats > 0 {
		r.notice("added up %s for positions that had one already", counted(repeats, "value"))
	}
	switch {
	case r.into != nil:
		return r.loadMarketLabels(m)
	case r.opts.Layout == Ratings:
		return r.loadMarketRatings(m, cells)
	case m.array:
		return r.loadMarketArray(m)
	}
	return r.loadMarketRows(m)
}

func (m *market) readBanner() error {
	m.text.scan()
	words := strings.Fields(strings.ToLower(string(m.text.line[:min(len(m.text.line), 200)])))
	if len(words) < 5 || words[1] != "matrix" {
		return errorAt(m.text.number, "the banner must give matrix, the format, the field and the symmetry")
	}
	for i, known := range [][]string{
		{"coordinate", "array"},
		{"real", "double", "integer", "unsigned-integer", "pattern"},
		{"general", "symmetric", "skew-symmetric", "hermitian"},
	} {
		if !slices.Contains(known, words[i+2]) {
			return errorAt(m.text.number, "the banner says %s, where only %s can be read", quote(words[i+2]), strings.Join(known, ", "))
		}
	}
	m.array, m.pattern = words[2] == "array", words[3] == "pattern"
	m.mirror = map[string]float64{"symmetric": 1, "hermitian": 1, "skew-symmetric": -1}[words[4]]
	if m.array && m.pattern {
		return errorAt(m.text.number, "an array cannot be a pattern; fix the banner")
	}
	return nil
}

// next advances to a line that is neither empty nor a comment.
func (m *market) next() bool {
	for m.text.scan() {
		m.words = splitSpaces(m.words[:0], plainTypography(m.text.line), 4)
		if len(m.words) > 0 && !hasPrefix(m.words[0], "%") {
			return true
		}
	}
	return false
}

func (m *market) readSize() error {
	if !m.next() {
		return errors.New("the file is cut short: it has no line with the matrix's size")
	}
	sizes, line := []*int{&m.rows, &m.cols, &m.count}, m.text.number
	if m.array {
		sizes = sizes[:2]
	}
	for i, size := range sizes {
		ok := len(m.words) == len(sizes)
		if ok {
			*size, ok = parseIndex(m.words[i])
		}
		if !ok {
			return errorAt(line, "the matrix's size must be %d whole numbers, not %s", len(sizes), quote(m.text.line))
		}
	}
	switch {
	case m.rows > math.MaxInt32 || m.cols > maxSparseWidth:
		return errorAt(line, "the size %s is past the limit of %d rows and %d columns", quote(m.text.line), math.MaxInt32, maxSparseWidth)
	case m.mirror != 0 && m.rows != m.cols:
		return errorAt(line, "a symmetric matrix must be square, not %d × %d", m.rows, m.cols)
	case m.array && m.mirror != 0:
		m.count = m.rows * (m.rows + int(m.mirror)) / 2
	case m.array:
		m.count = m.rows * m.cols
	}
	return m.checkEmpty(m.rows, "rows")
}

// checkEmpty refuses a size that would take memory out of all proportion to the file.
func (m *market) checkEmpty(size int, what string) error {
	if (size-maxEmptyRows)/2 > m.count {
		return fmt.Errorf("the header claims %d %s for %d entries, and the limit on empty %s is %d; renumber them", size, what, m.count, what, maxEmptyRows)
	}
	return nil
}

// readCells collects the entries with their mirror images. If lenient, a value that is
// not a finite number becomes NaN.
func (m *market) readCells(lenient bool) error {
	place := cell{row: m.firstRowOf(0)}
	for listed := 0; ; listed++ {
		switch more := m.next(); {
		case !more && listed < m.count:
			return fmt.Errorf("the file is cut short: it has %d of the %d entries that its header promises; copy it again", listed, m.count)
		case !more:
			return nil
		case listed == m.count:
			return errorAt(m.text.number, "there are more than the %d entries that the header promises; fix the header", m.count)
		}
		c, err := m.parseCell(place, lenient)
		if err != nil {
			return err
		}
		if m.cells.add(c); m.mirror != 0 && c.row != c.col {
			m.cells.add(cell{c.col, c.row, m.mirror * c.value})
		}
		if place.row++; int(place.row) == m.rows {
			place.col++
			place.row = m.firstRowOf(place.col)
		}
	}
}

// firstRowOf returns where an array's column starts: a symmetric one lists its lower triangle.
func (m *market) firstRowOf(col int32) int32 {
	switch m.mirror {
	case 1:
		return col
	case -1:
		return col + 1
	}
	return 0
}

// parseCell reads the current line. In an array, its position is place.
func (m *market) parseCell(place cell, lenient bool) (cell, error) {
	line, want := m.text.number, 3
	if m.array {
		want = 1
	} else if m.pattern {
		want = 2
	}
	if len(m.words) != want {
		return cell{}, errorAt(line, "an entry needs %s, not %s; fix the row or the banner", counted(want, "number"), quote(m.text.line))
	}
	if !m.array {
		row, _ := parseIndex(m.words[0])
		col, _ := parseIndex(m.words[1])
		if row < 1 || row > m.rows || col < 1 || col > m.cols {
			return cell{}, errorAt(line, "%s lies outside the %d × %d matrix, whose positions count from 1", quote(m.text.line), m.rows, m.cols)
		}
		place = cell{row: int32(row - 1), col: int32(col - 1), value: 1}
	}
	if !m.pattern {
		text, ok := m.words[want-1], false
		if place.value, ok = parsePlain(text, '.'); !ok { // Fortran writes 1.0D+00
			place.value, ok = parsePlain(bytes.Replace(bytes.ToLower(text), []byte("d"), []byte("e"), 1), '.')
		}
		if !ok && (!lenient || !isNoNumber(text)) {
			return cell{}, errorAt(line, "the value %s is not a finite number; fix the row, or pass %v for nan and inf", quote(text), option("DropIncomplete"))
		}
		if !ok {
			place.value = math.NaN()
		}
	}
	if m.mirror < 0 && place.row == place.col && place.value != 0 {
		return cell{}, errorAt(line, "a skew-symmetric matrix has zeros on its diagonal; fix the row or the banner")
	}
	return place, nil
}

func (m *market) eachDenseRow(visit func(row []float64) error) error {
	values := make([]float64, m.cols)
	return m.cells.drain(func(_ int, row []entry) error {
		clear(values)
		for _, e := range row {
			values[e.index] = e.value
		}
		return visit(values)
	})
}

func (r *reading) loadMarketRows(m *market) error {
	if err := r.beginSparse(formatMatrixMarket, m.rows); err != nil {
		return err
	}
	if r.stored != nil && r.stored.Width != m.cols {
		r.notice("the matrix has %s, and the model takes %d", counted(m.cols, "column"), r.stored.Width)
	}
	r.found.Width = m.cols
	return m.cells.drain(func(i int, row []entry) error {
		if !r.nextRow() {
			return nil
		}
		if k := slices.IndexFunc(row, func(e entry) bool { return !numeric.Finite(e.value) }); k >= 0 {
			return r.badEntry(i, row[k])
		}
		r.sparse.add(row)
		return nil
	})
}

func (r *reading) loadMarketArray(m *market) error {
	sink, err := r.beginNumbers(formatMatrixMarket, []int{m.rows, m.cols})
	if err != nil {
		return err
	}
	return m.eachDenseRow(sink.add)
}

func (r *reading) loadMarketLabels(m *market) error {
	if m.cols != 1 {
		return fmt.Errorf("labels need one column, not %d", m.cols)
	}
	r.total, r.targets = m.rows, r.newTargetColumn("", false, false)
	return m.eachDenseRow(func(row []float64) error {
		r.targets.addNumber(row[0], nil)
		return nil
	})
}

// loadMarketRatings makes each entry a rating. The ids are all the row and column numbers.
func (r *reading) loadMarketRatings(m *market, cells int) error {
	if err := m.checkEmpty(m.cols, "columns"); err != nil {
		return err
	}
	if err := r.beginTriples(formatMatrixMarket, cells); err != nil {
		return err
	}
	for side, size := range []int{m.rows, m.cols} {
		ids := &r.found.Texts[side]
		ids.Words, ids.Counts = make([]string, size), slices.Repeat([]int{1}, size)
		for i := range size {
			ids.Words[i] = strconv.Itoa(i + 1)
		}
	}
	if r.opts.ownTargets() {
		r.targets = newRatings("")
	}
	return m.cells.drain(func(i int, row []entry) error {
		for _, e := range row {
			switch {
			case !r.nextRow():
			case !numeric.Finite(e.value):
				if err := r.badEntry(i, e); err != nil {
					return err
				}
			default:
				r.ids[0].push(int32(i))
				r.ids[1].push(e.index)
				if r.targets != nil {
					r.targets.addNumber(e.value, nil)
				}
			}
		}
		return nil
	})
}

func (r *reading) badEntry(row int, e entry) error {
	return r.incomplete(0, fmt.Sprintf("row %d, column %d is not finite", row+1, e.index+1), "")
}
