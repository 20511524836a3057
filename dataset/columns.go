package dataset

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/localmin/localmin/internal/advice"
)

// plan says which of a file's columns are read, and as what.
type plan struct {
	features []int  // the columns, in the order of the features
	target   int    // −1 if there is none
	declared []bool // for each column: it is text, and "NA" is a value like any other
	vacant   []int  // columns left out for having neither a name nor values
}

var wordBreaks = strings.NewReplacer(" ", "", "_", "", "-", "")

// columnLabel names a column in a message.
func columnLabel(name string, column int) string {
	if name == "" {
		return fmt.Sprintf("column %d", column+1)
	}
	return "column " + quote(name)
}

func (h heading) name(column int) string {
	if h.names == nil {
		return ""
	}
	return h.names[column]
}

func (h heading) label(column int) string { return columnLabel(h.name(column), column) }

// find returns the column that an option gives by name or number.
func (h heading) find(by advice.Option, given string) (int, error) {
	for _, key := range []func(string) string{textKey, foldName} {
		want := key(strings.TrimSpace(given))
		matches := func(name string) bool { return name != "" && key(name) == want }
		if column := slices.IndexFunc(h.names, matches); column >= 0 {
			if slices.ContainsFunc(h.names[column+1:], matches) {
				return 0, errorf("several columns are named %s; give %v the column's number", quote(given), by)
			}
			return column, nil
		}
	}
	number, err := strconv.Atoi(given)
	switch {
	case err == nil && number >= 1 && number <= h.width:
		return number - 1, nil
	case err == nil && number <= -1 && number >= -h.width:
		return h.width + number, nil
	case err == nil || h.names == nil:
		return 0, errorf("%v is %s, which is no column's name here; give a number from 1 to %d, or -1 for the last", by, quote(given), h.width)
	}
	return 0, errorf("%v is %s, but the columns are %s", by, quote(given), quoteList(h.names))
}

// mark returns, for each column, whether an option lists it.
func (h heading) mark(by advice.Option, list []string) ([]bool, error) {
	marked := make([]bool, h.width)
	for _, given := range list {
		column, err := h.find(by, given)
		if err != nil {
			return nil, err
		}
		marked[column] = true
	}
	return marked, nil
}

// isIndex recognises the row labels that pandas and R write in the first columns.
func (h heading) isIndex(column int) bool {
	const maxLevels = 4
	if h.names == nil || h.width == 1 {
		return false
	}
	unnamed := column < min(maxLevels, h.width-1) && strings.Join(h.names[:column+1], "") == ""
	return unnamed || strings.HasPrefix(h.names[column], "Unnamed: 0")
}

func (h heading) isCalled(column int, names ...string) bool {
	return slices.Contains(names, wordBreaks.Replace(strings.ToLower(h.name(column))))
}

func (h heading) soundsLikeTarget(column int) bool {
	return h.isCalled(column, "label", "labels", "target", "class")
}

func (h heading) isVacant(column int) bool {
	return h.name(column) == "" && len(h.body) > 0 && (h.names != nil || len(h.body) >= 3) &&
		!slices.ContainsFunc(h.body, func(row record) bool { return isFilled(row.fields[column]) })
}

// openPlan applies the options. It returns the columns that are still without a use.
func (r *reading) openPlan(h heading) (p *plan, free []int, err error) {
	p = &plan{target: -1}
	ignored, err := h.mark(option("Ignore"), r.opts.Ignore)
	if err != nil {
		return nil, nil, err
	}
	if p.declared, err = h.mark(option("Categorical"), r.opts.Categorical); err != nil {
		return nil, nil, err
	}
	if r.opts.ownTargets() && r.opts.Target != "" {
		if p.target, err = h.find(option("Target"), r.opts.Target); err != nil {
			return nil, nil, err
		}
		if ignored[p.target] {
			return nil, nil, errorf("%s is given to both %v and %v", h.label(p.target), option("Target"), option("Ignore"))
		}
	}
	for column := range h.width {
		switch {
		case ignored[column] || column == p.target:
		case h.isVacant(column):
			p.vacant = append(p.vacant, column)
		case h.isIndex(column) && !p.declared[column] && !r.indexIsID(h):
			r.notice("%s is a row index, and was left out", h.label(column))
		default:
			free = append(free, column)
		}
	}
	return p, free, nil
}

// planColumns decides what each column is for, and notes it in the findings.
func (r *reading) planColumns(h heading) (*plan, error) {
	p, free, err := r.openPlan(h)
	switch {
	case err != nil:
		return nil, err
	case r.into != nil:
		return p, p.takeOnlyColumn(free)
	case r.stored != nil:
		err = r.matchColumns(p, h, free)
	default:
		r.learnColumns(p, h, free)
	}
	r.found.Width = len(p.features)
	return p, err
}

func (p *plan) takeOnlyColumn(free []int) error {
	if p.target < 0 && len(free) != 1 {
		return errorf("the labels have %s; choose one with %v, or pass %v if the commas are decimal",
			counted(len(free), "column"), option("Target"), option("Decimal", "comma"))
	}
	if p.target < 0 {
		p.target = free[0]
	}
	return nil
}

func (r *reading) learnColumns(p *plan, h heading, free []int) {
	if r.opts.ownTargets() && p.target < 0 && r.found.Format == formatTable && len(free) > 0 {
		p.target, free = free[len(free)-1], free[:len(free)-1]
		if i := slices.IndexFunc(free, h.soundsLikeTarget); i >= 0 && !h.soundsLikeTarget(p.target) {
			r.notice("the target is the last column, %s; pass %v if it should be %s", quote(h.name(p.target)), option("Target"), h.label(free[i]))
		}
	}
	p.features = free
	roles := make([]string, h.width)
	if p.target >= 0 {
		roles[p.target] = roleTarget
	}
	for _, column := range free {
		if roles[column] = roleNumber; p.declared[column] || !holdsNumbers(h.body, column) {
			roles[column] = roleText
		}
	}
	for column, role := range roles {
		if role == "" && (h.isIndex(column) || h.isVacant(column)) {
			continue // new data may well come without it
		}
		r.found.Columns = append(r.found.Columns, Column{Name: h.name(column), Role: cmp.Or(role, roleIgnored)})
	}
}
