package dataset

import (
	"bytes"
	"math"
	"slices"

	"github.com/localmin/localmin/internal/numeric"
)

// chooseAmongNumbers decides for a first row with numbers in it. They may be names:
// pandas' 0, 1, 2, years, or wavelengths.
func (s *headerSearch) chooseAmongNumbers(i int) (int, error) {
	const firstYear = 1900
	row := s.head[i]
	numbers, texts := s.census(row)
	first, counts := s.countsUp(row)
	indexed := !isFilled(row.fields[0]) && first == 0
	switch {
	case counts && (texts > 0 && (numbers > 1 || first == 0) || indexed && s.firstColumnCounts(i+1)):
		return i, nil
	case counts && (numbers >= 3 && s.allFractional(i+1) || numbers >= 2 && first == 0 && s.namesTextColumns(i)):
		s.notice("took line %d for a header, since its numbers count up; if it is data, pass %v", row.line, option("Header", "no"))
		return i, nil
	case counts && numbers >= 3 && (first == 0 && numbers > 3 || first >= firstYear) && !s.anyCountsUp(i+1):
		return 0, s.ambiguous(i, "its numbers count up, as column numbers and years do")
	case texts > 0:
		return 0, s.ambiguous(i, "it has both numbers and text above columns of numbers")
	case s.standsApart(i):
		return 0, s.ambiguous(i, "its numbers are in order, as wavelengths or times are, and unlike those below")
	case counts && first == 0 && numbers == s.table.width && numbers > 1 && !s.anyCountsUp(i+1):
		s.notice("took line %d for data; if it numbers the columns, pass %v", row.line, option("Header", "yes"))
	}
	return -1, nil
}

// namesTextColumns reports whether row i's texts occur nowhere else in columns whose values repeat.
func (s *headerSearch) namesTextColumns(i int) bool {
	textColumns, recurring := s.recurrences(i)
	below := s.fitting(i + 1)
	return textColumns > 0 && recurring == 0 && repeats(below, slices.Index(s.numeric, false))
}

// standsApart reports whether row i's numbers rise or fall all the way, and are many for
// that to be chance or lie far from the numbers below them.
func (s *headerSearch) standsApart(i int) bool {
	const few, many, enoughRows = 3, 10, 3 // n random numbers are in order with probability 2/n!
	top, below := s.numbersIn(s.head[i]), s.fitting(i+1)
	ordered := func(values []float64) bool {
		values = slices.DeleteFunc(slices.Clone(values), math.IsNaN)
		return len(values) >= few && isMonotonic(values)
	}
	if !ordered(top) || len(below) < enoughRows {
		return false
	}
	least, most := slices.Repeat([]float64{math.Inf(1)}, len(top)), slices.Repeat([]float64{math.Inf(-1)}, len(top))
	unique := true
	for _, row := range below {
		values := s.numbersIn(row)
		unique = unique && !ordered(values)
		for j, v := range values {
			if numeric.Finite(v) {
				least[j], most[j] = min(least[j], v), max(most[j], v)
			}
		}
	}
	const far = 10 // times a column's range
	outliers := 0
	for j, v := range top {
		if span := most[j] - least[j]; span > 0 && (v > most[j]+far*span || v < least[j]-far*span) {
			outliers++
		}
	}
	return unique && len(top) >= many || 2*outliers > len(top)
}

// numbersIn returns a row's values in the numeric columns, with NaN for those it cannot read.
func (s *headerSearch) numbersIn(row record) (values []float64) {
	for column, field := range row.fields[:s.table.width] {
		if !s.numeric[column] {
			continue
		}
		value, ok := parseEither(field)
		if !ok {
			value = math.NaN()
		}
		values = append(values, value)
	}
	return values
}

func isMonotonic(values []float64) bool {
	rising, falling := true, true
	for i := 1; i < len(values); i++ {
		rising, falling = rising && values[i] > values[i-1], falling && values[i] < values[i-1]
	}
	return rising || falling
}

// countsUp reports whether a row's numbers are consecutive whole ones, and returns the first.
func (s *headerSearch) countsUp(row record) (first int, ok bool) {
	seen := 0
	for column, field := range row.fields[:s.table.width] {
		if !looksNumeric(field) || !s.numeric[column] {
			continue
		}
		n, whole := parseIndex(field)
		if seen == 0 {
			first = n
		}
		if !whole || n-first != seen {
			return 0, false
		}
		seen++
	}
	return first, seen > 0
}

// anyCountsUp is also true if there are no rows to compare with.
func (s *headerSearch) anyCountsUp(from int) bool {
	rows := s.fitting(from)
	return len(rows) == 0 || slices.ContainsFunc(rows, func(row record) bool {
		_, ok := s.countsUp(row)
		return ok
	})
}

func (s *headerSearch) firstColumnCounts(from int) bool {
	return !slices.ContainsFunc(s.fitting(from), func(row record) bool {
		_, ok := parseIndex(row.fields[0])
		return !ok
	})
}

// allFractional reports whether every row has a fraction, so that one with none stands out.
func (s *headerSearch) allFractional(from int) bool {
	rows := s.fitting(from)
	return len(rows) > 1 && !slices.ContainsFunc(rows, func(row record) bool {
		return !slices.ContainsFunc(row.fields, func(field []byte) bool { return isPlainNumber(field) && bytes.ContainsAny(field, ".,") })
	})
}
