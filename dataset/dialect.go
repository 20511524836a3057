package dataset

import (
	"bytes"
	"slices"
)

// table is delimited text whose form is known, read up to its first row of data.
type table struct {
	*records
	heading
	style   numberStyle
	even    bool // the first rows, but for a last one that may be cut, all have every column
	headers int  // copies of the header among the rows
}

// repeatsHeader recognises what joining files leaves. Names that are all numbers could be data.
func (t *table) repeatsHeader() bool {
	return len(t.names) > 1 && len(t.fields) >= t.width && string(t.fields[0]) == t.names[0] &&
		slices.EqualFunc(t.fields[:t.width], t.names, func(field []byte, name string) bool { return string(field) == name }) &&
		slices.ContainsFunc(t.fields, func(field []byte) bool { return isFilled(field) && !looksNumeric(field) })
}

// heading is what is known about the columns before the rows are read.
type heading struct {
	width int
	names []string // nil without a header
	body  []record // the first rows that fit; nil for an array
}

// openTable works out a table's form from its first lines.
func (r *reading) openTable(text *lines, comments []string) (*table, error) {
	delimiter := delimiters[r.opts.Delimiter]
	line, _ := text.peek()
	if hint := bytes.Trim(line, `" `); len(hint) == len("sep=;") && isOneOf(hint[:4], "sep=") { // as Excel reads it
		if delimiter == "" {
			delimiter = string(hint[4:])
		}
		text.scan()
	}
	sample, err := text.sample()
	if err != nil {
		return nil, err
	}
	if delimiter == "" {
		delimiter = r.chooseDelimiter(text, sample)
	}
	t := &table{records: newRecords(text, delimiter)}
	head := newRecords(text.over(sample), delimiter).head()
	if len(head) == 0 {
		if t.next() {
			return nil, errorAt(t.first, "the first row of data lies too far down, or is too long, to be recognised; pass %v", option("SkipLines"))
		}
		return t, nil
	}
	t.width = tableWidth(head)
	start, err := r.findHeader(t, head, comments)
	if err != nil {
		return nil, err
	}
	if common, _ := commonWidth(head); common > t.width && t.names == nil && r.stored == nil {
		r.notice("the rows end in a delimiter, and were read as %s", counted(t.width, "column"))
	}
	for range start {
		t.next()
	}
	t.even = !slices.ContainsFunc(head[start:max(start, len(head)-1)], func(row record) bool { return !fits(row.fields, t.width) })
	t.body = slices.DeleteFunc(head[start:], func(row record) bool { return !fits(row.fields, t.width) })
	t.style = numberStyle{mark: r.opts.decimalMark(), maybeComma: delimiter == ";"}
	return t, nil
}

// chooseDelimiter takes, of those that split most rows alike, the one that leaves
// the most digits in numbers. That tells "1,5;2,5" from "1,5,a;b".
func (r *reading) chooseDelimiter(text *lines, sample []byte) string {
	const margin = 0.02 // in favour of the earlier delimiter
	best, bestScore, bestAlike := noDelimiter, 0.0, 0
	for _, delimiter := range []string{"::", "\t", ";", "|", ",", " "} {
		if delimiter != " " && !bytes.Contains(sample, []byte(delimiter)) ||
			delimiter == "," && r.opts.Decimal == "comma" && !bytes.Contains(sample, []byte(`"`)) {
			continue
		}
		head := newRecords(text.over(sample), delimiter).head()
		width, alike := commonWidth(head)
		if width < 2 || 2*alike < len(head) || alike < bestAlike {
			continue
		}
		// Spaces also occur within texts, such as "Room 101,5" or the label "class 1".
		if delimiter == " " && (alike == bestAlike || r.into != nil) && !isPlainNumber(head[len(head)-1].fields[0]) {
			continue
		}
		if score := 2*float64(alike)/float64(len(head)) + numericShare(head); score > bestScore+margin {
			best, bestScore, bestAlike = delimiter, score, alike
		}
	}
	return best
}

// numericShare returns the share of all digits that lie in fields that are numbers.
func numericShare(head []record) float64 {
	numeric, all := 0, 0
	for _, row := range head {
		for _, field := range row.fields {
			digits := countFunc(field, isDigit)
			if all += digits; isPlainNumber(field) {
				numeric += digits
			}
		}
	}
	return float64(numeric) / float64(max(all, 1))
}

// commonWidth returns the most frequent number of fields, and its frequency.
func commonWidth(head []record) (width, alike int) {
	counts := make(map[int]int)
	for _, row := range head {
		n := len(row.fields)
		if counts[n]++; counts[n] > alike || counts[n] == alike && n > width {
			width, alike = n, counts[n]
		}
	}
	return width, alike
}

// tableWidth leaves out the empty columns that trailing delimiters make.
func tableWidth(head []record) int {
	common, _ := commonWidth(head)
	width := 1
	for _, row := range head {
		for last := min(len(row.fields), common); last > width; last-- {
			if isFilled(row.fields[last-1]) {
				width = last
			}
		}
	}
	return width
}

// holdsNumbers reports whether at least half of a column's values look like numbers.
// A column with no values passes for numbers.
func holdsNumbers(rows []record, column int) bool {
	numbers, texts := 0, 0
	for _, row := range rows {
		if field := row.fields[column]; looksNumeric(field) {
			numbers++
		} else if !isNoNumber(field) {
			texts++
		}
	}
	return numbers >= texts
}

// learnMark lets the numbers in the first rows vote on the decimal mark.
func (t *table) learnMark(columns []int) {
	if t.style.mark != 0 {
		return
	}
	const enoughVotes = 1000 // with none against, so that wide tables are not read twice
	votes := make(map[byte]int)
	for _, row := range t.body {
		for _, column := range columns {
			mark, _ := markShown(row.fields[column])
			votes[mark]++
		}
		if votes['.'] > enoughVotes && votes[','] == 0 {
			break
		}
	}
	if votes[','] > votes['.'] {
		t.style.mark = ','
	} else if votes['.'] > 0 {
		t.style.mark = '.'
	}
}
