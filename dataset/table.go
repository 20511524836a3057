package dataset

import (
	"fmt"
	"slices"
	"strconv"
)

// loadDelimited reads a table, or rating triples.
func (r *reading) loadDelimited(text *lines, comments []string) error {
	t, err := r.openTable(text, comments)
	switch {
	case err != nil:
		return err
	case t.width == 0:
		return r.begin("", 0)
	case r.wantsTriples(t):
		err = r.loadTriples(t)
	case r.opts.Layout == Ratings:
		err = errorf("%v is table, but the model needs a row, a column and a rating on each line; pass %v", option("Format"), option("Format", "triples"))
	default:
		err = r.loadTable(t)
	}
	if t.comments > 0 {
		r.notice("skipped %s starting with #", counted(t.comments, "line"))
	}
	if t.headers > 0 {
		r.notice("skipped %s that repeated the header", counted(t.headers, "line"))
	}
	if t.style.sawGroups {
		r.notice("numbers have their thousands marked, and were read so; if that is wrong, pass %v", option("Decimal"))
	}
	r.found.DecimalMark = t.style.mark
	return err
}

// eachRow visits the rows of the right width that this rank keeps.
func (r *reading) eachRow(t *table, least int, visit func() error) error {
	totals := 0 // the line of a row that starts with "Total"
	for t.next() {
		if hasPrefix(t.fields[0], "#") && !fits(t.fields, t.width) {
			t.comments++
			continue
		}
		if t.repeatsHeader() {
			t.headers++
			continue
		}
		if !r.nextRow() {
			continue
		}
		var err error
		dropped := len(r.dropped)
		switch n := len(t.fields); {
		case n < least && r.into == nil:
			err = r.incomplete(t.first, fmt.Sprintf("the row has %s, not %d, so %s is missing", counted(n, "field"), t.width, t.label(n)), "")
		case n < least || n > t.width && !fits(t.fields, t.width) && (r.found.Format == formatTable || t.delimiter[0] == ','):
			err = errorAt(t.first, "the row has %s, not %d; quote any text that holds the delimiter, or check %v and %v",
				counted(n, "field"), t.width, option("Delimiter"), option("Decimal"))
		default:
			err = visit()
		}
		if err != nil {
			return err
		}
		if len(r.dropped) == dropped && isTotal(t.fields[0]) {
			totals = t.first
		}
	}
	if totals > 0 && totals == t.first && r.stored == nil {
		r.notice("line %d looks like a row of totals, but was read as a sample; delete it if it is not one", totals)
	}
	return nil
}

func isTotal(field []byte) bool {
	return len(field) >= len("sum") && field[len(field)-1] > '9' && isOneOf(field, "total", "totals", "grand total", "sum")
}

// tableLoader reads rows by a plan.
type tableLoader struct {
	*reading
	table   *table
	plan    *plan
	numbers []int // positions in plan.features
	words   []int
	row     []float64
	pipe    *rowPipe
}

func (r *reading) loadTable(t *table) error {
	if err := r.begin(formatTable, -1); err != nil {
		return err
	}
	p, err := r.planColumns(t.heading)
	if err != nil {
		return err
	}
	l := &tableLoader{reading: r, table: t, plan: p, row: make([]float64, len(p.features))}
	var numericColumns []int
	for j, c := range featureColumns(r.found.Columns) {
		if column := p.features[j]; c.isText() {
			l.words = append(l.words, j)
			r.found.Texts = append(r.found.Texts, vocabulary{Declared: p.declared[column]})
		} else {
			l.numbers, numericColumns = append(l.numbers, j), append(numericColumns, column)
		}
	}
	if p.target >= 0 {
		r.targets = r.newTargetColumn(t.name(p.target), r.learnsTargetKind() && !holdsNumbers(t.body, p.target), p.declared[p.target])
		if !r.targets.Text {
			numericColumns = append(numericColumns, p.target)
		}
	}
	t.learnMark(numericColumns)
	r.dense = r.newDenseRows(len(p.features))
	r.dense.words = l.words
	l.pipe = newRowPipe(r.dense)
	defer l.pipe.close()
	l.offerPlainRows()
	return r.eachRow(t, t.width, l.addRow)
}

// addRow checks the whole row before it keeps any of it.
func (l *tableLoader) addRow() error {
	t, p := l.table, l.plan
	for _, j := range l.numbers {
		field := t.fields[p.features[j]]
		value, ok := parsePlain(field, t.style.mark)
		if !ok {
			if value, ok = t.style.parse(field); !ok {
				return l.badValue(t, p.features[j])
			}
		}
		l.row[j] = value
	}
	for _, j := range l.words {
		if column := p.features[j]; lacksText(t.fields[column], p.declared[column]) {
			return l.badValue(t, column)
		}
	}
	if i := slices.IndexFunc(p.vacant, func(column int) bool { return isFilled(t.fields[column]) }); i >= 0 {
		return errorAt(t.first, "%s has a value here, but is empty in the rows above; fill it, or pass %v",
			t.label(p.vacant[i]), option("Ignore", []string{strconv.Itoa(p.vacant[i] + 1)}))
	}
	if p.target >= 0 && !l.addTarget(t, p.target) {
		return l.badValue(t, p.target)
	}
	for k, j := range l.words {
		words := &l.found.Texts[k]
		l.row[j] = float64(words.add(t.fields[p.features[j]]))
		if n := len(words.Words); n > maxWords || l.stored == nil && n > maxCategories {
			return idColumnError(t.label(p.features[j]), n, l.seen)
		}
	}
	l.pipe.add(l.row)
	return nil
}

func lacksText(field []byte, declared bool) bool {
	return len(field) == 0 || !declared && isMissing(field)
}

// addTarget reports whether the row's target could be kept.
func (r *reading) addTarget(t *table, column int) bool {
	field := t.fields[column]
	if r.targets.Text && !lacksText(field, r.targets.literal) {
		r.targets.addText(field)
		return true
	}
	if value, ok := t.style.parse(field); ok {
		r.targets.addNumber(value, field)
		return true
	}
	// Junk counts as missing where the target only serves a score, or its row is to be dropped.
	if r.opts.AllowUnlabelled && (isNoNumber(field) || !looksNumeric(field) && (r.stored != nil || r.into != nil && r.opts.DropIncomplete)) {
		r.targets.addMissing()
		return true
	}
	return false
}

// badValue deals with a field that could not be read. A number in the wrong style is
// never dropped, since that would thin the data by its values.
func (r *reading) badValue(t *table, column int) error {
	field, label := t.fields[column], t.label(column)
	switch {
	case len(field) == 0:
		return r.incomplete(t.first, label+" is empty", "")
	case isNoNumber(field):
		return r.incomplete(t.first, fmt.Sprintf("%s holds %s, not a value", label, quote(field)), "")
	case looksNumeric(field):
		return errorAt(t.first, "%s holds %s, %w", label, quote(field), t.style.misfit(field))
	}
	var remedy any = errorf(", or %v if the column is text", option("Categorical"))
	switch {
	case r.stored != nil:
		remedy = ""
	case r.into != nil:
		remedy = orTextLabels
	case r.seen == 1 && t.names != nil:
		remedy = errorf(", or %v if this is the real header", option("SkipLines", t.first-1))
	}
	return r.incomplete(t.first, fmt.Sprintf("%s holds %s, not a number", label, quote(field)), remedy)
}
