package dataset

import (
	"bytes"
	"slices"
)

// headerSearch tells titles, a header and data apart in a table's first records.
type headerSearch struct {
	*reading
	table   *table
	head    []record
	numeric []bool // the columns that hold numbers
}

// findHeader sets the table's names, and returns the position in head of the first row of data.
func (r *reading) findHeader(t *table, head []record, comments []string) (int, error) {
	s := headerSearch{reading: r, table: t, head: head}
	s.findNumericColumns()
	top := slices.IndexFunc(head, func(row record) bool { return !s.isTitle(row) })
	if top < 0 {
		top = len(head) - 1
	}
	header, err := s.choose(top)
	if err != nil {
		return 0, err
	}
	if header >= 0 {
		top = header
	}
	if top > 0 {
		r.notice("skipped %s above the table, starting with %s", counted(top, "line"), quote(head[0].fields[0]))
	}
	if header >= 0 {
		t.names = s.namesIn(head[header].fields)
		return header + 1, nil
	}
	if row := head[top]; !fits(row.fields, t.width) && !slices.ContainsFunc(row.fields, looksNumeric) {
		return 0, s.misfitError(row)
	}
	if top > 0 && t.width == 2 && t.delimiter[0] == ',' && r.opts.Delimiter == "" && s.allWhole(top) {
		return 0, errorAt(head[top].line, "this may be two columns under a title, or one with decimal commas; pass %v or %v",
			option("Delimiter", "comma"), option("Decimal", "comma"))
	}
	if len(comments) > 0 && r.opts.Header == "" {
		s.takeCommentAsHeader(comments[len(comments)-1])
	}
	return top, nil
}

func (s *headerSearch) misfitError(row record) error {
	return errorAt(row.line, "this line has %s, but the rows have %d; pass %v if it is a title, or check %v and %v",
		counted(len(row.fields), "field"), s.table.width, option("SkipLines", row.line), option("Delimiter"), option("Decimal"))
}

// findNumericColumns judges by the later rows, which are surely data.
func (s *headerSearch) findNumericColumns() {
	rows := s.fitting(0)
	s.numeric = make([]bool, s.table.width)
	for column := range s.numeric {
		judged := rows[len(rows)/2:]
		if !slices.ContainsFunc(judged, func(row record) bool { return !isNoNumber(row.fields[column]) }) {
			judged = rows
		}
		s.numeric[column] = holdsNumbers(judged, column) &&
			slices.ContainsFunc(judged, func(row record) bool { return looksNumeric(row.fields[column]) })
	}
	if s.wantsTriples(s.table) && s.table.width > 2 && slices.Contains(s.numeric[2:], true) {
		clear(s.numeric[:2]) // ids may be anything
	}
}

func (s *headerSearch) fitting(from int) []record {
	return slices.DeleteFunc(slices.Clone(s.head[from:]), func(row record) bool { return !fits(row.fields, s.table.width) })
}

// census counts the numbers and the texts that a row has in the numeric columns.
func (s *headerSearch) census(row record) (numbers, texts int) {
	for column, field := range row.fields[:min(len(row.fields), s.table.width)] {
		switch {
		case !s.numeric[column]:
		case looksNumeric(field):
			numbers++
		case !isNoNumber(field):
			texts++
		}
	}
	return numbers, texts
}

// isTitle reports whether a row can be nothing else, even with no header below it.
func (s *headerSearch) isTitle(row record) bool {
	first := row.fields[0]
	if fits(row.fields, s.table.width) {
		return s.table.width > 1 && row.filled() == 1 && s.numeric[0] && !looksNumeric(first) && !isNoNumber(first)
	}
	if s.table.spaced() && len(row.fields) != s.table.width-1 && !slices.ContainsFunc(row.fields, looksNumeric) {
		return slices.Contains(s.numeric, true)
	}
	return hasPrefix(first, "#") || row.filled() == 1 && isFilled(first) && !looksNumeric(first) && !s.namesAllButIndex(row)
}

// namesAllButIndex recognises R's header, which has no field for the row numbers or
// row names. pandas prints the same.
func (s *headerSearch) namesAllButIndex(row record) bool {
	if len(row.fields) != s.table.width-1 || slices.ContainsFunc(row.fields, looksNumeric) {
		return false
	}
	rows := s.fitting(0)
	if len(rows) <= 2 || s.table.width <= 2 {
		return false
	}
	if !s.numeric[0] { // after commas, the extra field may as well be a decimal fraction
		return s.numeric[1] && s.table.delimiter[0] != ',' && distinctValues(rows, 0) == len(rows)
	}
	first, _ := parseIndex(rows[0].fields[0])
	for i, below := range rows {
		if n, ok := parseIndex(below.fields[0]); !ok || n != first+i {
			return false
		}
	}
	return first <= 1
}

// namesTextAfterIndex recognises pandas' header where only the index holds numbers.
func (s *headerSearch) namesTextAfterIndex(i int) bool {
	row := s.head[i]
	if isFilled(row.fields[0]) || !s.numeric[0] || row.filled() != s.table.width-1 || !s.firstColumnCounts(i+1) {
		return false
	}
	_, recurring := s.recurrences(i)
	return recurring == 0
}

// choose returns the header's position in head, or −1. No data lies above top.
func (s *headerSearch) choose(top int) (int, error) {
	if s.opts.Header == "no" {
		return -1, nil
	}
	if s.namesAllButIndex(s.head[top]) {
		return top, nil
	}
	header, data := -1, -1
	for i := top; i < len(s.head) && data < 0; i++ {
		row := s.head[i]
		if !fits(row.fields, s.table.width) {
			continue
		}
		if s.stored != nil && s.stored.isNamedBy(row.fields) {
			return i, nil
		}
		switch numbers, texts := s.census(row); {
		case numbers == 0 && texts == 0 && header < 0 && s.namesTextAfterIndex(i):
			return i, nil
		case numbers > 0 && 2*row.filled() > s.table.width, !slices.Contains(s.numeric, true) && 2*row.filled() > s.table.width:
			data = i
		case numbers == 0 && texts > 0 && (header < 0 || row.filled() > s.head[header].filled()):
			header = i
		}
	}
	switch {
	case header >= 0 && s.opts.Header == "" && s.resemblesData(header):
		return 0, s.ambiguous(header, "its other fields also occur as data")
	case header >= 0:
		return header, nil
	case s.opts.Header == "yes" && fits(s.head[top].fields, s.table.width):
		return top, nil
	case s.opts.Header == "yes":
		return 0, s.misfitError(s.head[top])
	case data < 0:
		return -1, nil
	case !slices.Contains(s.numeric, true):
		return s.chooseAmongText(data)
	}
	return s.chooseAmongNumbers(data)
}

func (s *headerSearch) ambiguous(i int, reason string) error {
	return errorAt(s.head[i].line, "this row may be a header or data: %s; pass %v or %v", reason, option("Header", "yes"), option("Header", "no"))
}

// recurrences counts the text columns, and those in which row i's value occurs again.
func (s *headerSearch) recurrences(i int) (textColumns, recurring int) {
	below := s.fitting(i + 1)
	for column, field := range s.head[i].fields[:s.table.width] {
		if !s.numeric[column] && isFilled(field) {
			textColumns++
			if slices.ContainsFunc(below, func(row record) bool { return bytes.Equal(row.fields[column], field) }) {
				recurring++
			}
		}
	}
	return textColumns, recurring
}

// resemblesData reports whether a supposed header could be a row with one bad number.
func (s *headerSearch) resemblesData(i int) bool {
	_, texts := s.census(s.head[i])
	textColumns, recurring := s.recurrences(i)
	return texts == 1 && textColumns > 0 && recurring == textColumns
}

// chooseAmongText decides for a table with no numbers: names do not recur below, and values do.
func (s *headerSearch) chooseAmongText(i int) (int, error) {
	const enoughRows = 20
	below := s.fitting(i + 1)
	textColumns, recurring := s.recurrences(i)
	switch {
	case s.into != nil && s.table.width == 1:
		s.into.unsure = true
		return -1, nil
	case s.stored != nil && s.stored.knowsValueIn(s.head[i].fields):
		return -1, nil
	case s.recursOnlyWhole(i):
		return 0, s.ambiguous(i, "its values occur again only in copies of it")
	case 2*recurring > textColumns:
		return -1, nil
	case len(below) == 0 && s.stored == nil:
		return i, nil
	case recurring == 0 && s.columnsRepeat(below) && (len(below) >= enoughRows || s.table.width > 1):
		s.notice("took line %d for a header; if it is data, pass %v", s.head[i].line, option("Header", "no"))
		return i, nil
	}
	return 0, s.ambiguous(i, "no column holds numbers")
}

// repeats reports whether a column has at most half as many values as rows.
func repeats(rows []record, column int) bool {
	return len(rows) > 0 && 2*distinctValues(rows, column) <= len(rows)
}

func distinctValues(rows []record, column int) int {
	values := make(map[string]bool)
	for _, row := range rows {
		values[string(row.fields[column])] = true
	}
	return len(values)
}

func (s *headerSearch) columnsRepeat(rows []record) bool {
	repeating := 0
	for column := range s.table.width {
		if repeats(rows, column) {
			repeating++
		}
	}
	return 2*repeating >= s.table.width
}

// recursOnlyWhole reports whether row i's values occur again only in a few copies of
// that row, as a header's do in files that were joined.
func (s *headerSearch) recursOnlyWhole(i int) bool {
	const rare = 5 // one row in so many
	top, below, copies := s.head[i].fields[:s.table.width], s.fitting(i+1), 0
	for _, row := range below {
		same := 0
		for column, field := range top {
			if bytes.Equal(row.fields[column], field) {
				same++
			}
		}
		if same > 0 && same < len(top) {
			return false
		}
		copies += same / len(top)
	}
	return len(top) > 1 && copies > 0 && rare*copies <= len(below)
}

func (s *headerSearch) allWhole(from int) bool {
	return !slices.ContainsFunc(s.fitting(from), func(row record) bool {
		_, whole := parsePlain(row.fields[0], 0)
		_, digits := parseIndex(row.fields[1])
		return !whole || !digits
	})
}

func (s *headerSearch) namesIn(fields [][]byte) []string {
	names := make([]string, s.table.width)
	for i, field := range fields[:min(len(fields), len(names))] {
		names[i+max(0, len(names)-len(fields))] = string(field)
	}
	return names
}

// takeCommentAsHeader reads "# x,y,z", which is how numpy.savetxt writes a header.
func (s *headerSearch) takeCommentAsHeader(comment string) {
	rows := newRecords(&lines{pending: []byte(comment)}, string(s.table.delimiter)).head()
	if len(rows) != 1 || s.table.width == 1 || len(rows[0].fields) != s.table.width || slices.ContainsFunc(rows[0].fields, looksNumeric) {
		return
	}
	if s.stored == nil || s.stored.isNamedBy(rows[0].fields) {
		s.table.names = s.namesIn(rows[0].fields)
	}
}
