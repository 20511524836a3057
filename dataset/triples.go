package dataset

import (
	"fmt"
	"slices"
)

func (r *reading) wantsTriples(t *table) bool {
	return r.into == nil && (r.opts.Format == formatTriples ||
		r.opts.Format == "" && (r.opts.Layout == Ratings || string(t.delimiter) == "::"))
}

// indexIsID reports whether an unnamed first column is needed as the ids of triples.
func (r *reading) indexIsID(h heading) bool {
	return r.found.Format == formatTriples && h.width <= 3 && (r.stored == nil || !slices.ContainsFunc(r.stored.Columns[:min(1, len(r.stored.Columns))], Column.isNamed))
}

func (r *reading) beginTriples(format string, rows int) error {
	r.found.Texts = make([]vocabulary, 2)
	return r.begin(format, rows)
}

func newRatings(name string) *targetColumn {
	return &targetColumn{targetFindings: targetFindings{Name: name, Countless: true}}
}

func (r *reading) loadTriples(t *table) error {
	if r.opts.Layout != "" && r.opts.Layout != Ratings {
		return errorf("this holds rating triples; pass %v, or %v to read the ids as features", option("Layout", Ratings), option("Format", "table"))
	}
	if err := r.beginTriples(formatTriples, -1); err != nil {
		return err
	}
	ids, rating, err := r.planTriples(t.heading)
	if err != nil {
		return err
	}
	if rating >= 0 {
		r.targets = newRatings(t.name(rating))
		t.learnMark([]int{rating})
	}
	least := max(ids[0], ids[1], rating) + 1
	if t.even || t.delimiter[0] == ',' { // a short row was cut, or the others have a decimal comma
		least = t.width
	}
	return r.eachRow(t, least, func() error {
		for _, column := range ids {
			if !isFilled(t.fields[column]) {
				return r.badValue(t, column)
			}
		}
		if rating >= 0 && !r.addTarget(t, rating) {
			return r.badValue(t, rating)
		}
		for side, column := range ids {
			r.ids[side].push(r.found.Texts[side].add(t.fields[column]))
		}
		return nil
	})
}

// planTriples finds the columns: by the model's names, or else in the order id, id, rating.
func (r *reading) planTriples(h heading) (ids [2]int, rating int, err error) {
	p, free, err := r.openPlan(h)
	if err != nil {
		return ids, 0, err
	}
	rating, named := p.target, false
	if r.stored != nil && h.names != nil && len(r.stored.Columns) == 3 && r.stored.Columns[1].isNamed() {
		if places, unused := placeNames(h, r.stored.Columns, free); places[0] >= 0 && places[1] >= 0 {
			named = true
			if free = append(places[:2:2], unused...); places[2] < 0 {
				free = free[:2]
			} else if rating < 0 {
				rating = places[2]
			}
		}
	}
	if rating < 0 && !named {
		rating, free = takeRating(h, free)
	}
	if !r.opts.ownTargets() {
		rating = -1
	}
	if len(free) < 2 || rating < 0 && r.stored == nil && r.opts.ownTargets() {
		return ids, 0, errorf("there are %s, but ratings need a row id, a column id and a rating; check %v", counted(h.width, "column"), option("Delimiter"))
	}
	if ids = [2]int{free[0], free[1]}; !named {
		ids = chooseIDs(h, free)
	}
	if err := r.checkIDs(h, ids); err != nil {
		return ids, 0, err
	}
	r.found.Columns = []Column{{Name: h.name(ids[0]), Role: roleText}, {Name: h.name(ids[1]), Role: roleText}, {Role: roleTarget}}
	if rating >= 0 {
		r.found.Columns[2].Name = h.name(rating)
		if len(free) > 2 {
			r.notice("the ids are %s and %s, and the rating is %s; left out %s", h.label(ids[0]), h.label(ids[1]), h.label(rating), counted(len(free)-2, "other column"))
		}
	}
	return ids, rating, nil
}

// takeRating takes the column named "rating" or else the third that is not a time, if there is one.
func takeRating(h heading, free []int) (rating int, rest []int) {
	if len(free) < 3 {
		return -1, free
	}
	i := slices.IndexFunc(free, func(column int) bool { return h.isCalled(column, "rating", "ratings", "stars") })
	if i < 0 {
		i = 2
		if len(free) > 3 && slices.ContainsFunc(free[:3], h.isTime) {
			i = 3
		}
	}
	rating = free[i]
	return rating, slices.Delete(free, i, i+1)
}

func (h heading) isTime(column int) bool { return h.isCalled(column, "time", "timestamp", "date") }

// chooseIDs takes the columns with the usual names for users and items, or else the
// first two that are not times.
func chooseIDs(h heading, free []int) [2]int {
	called := func(names ...string) int {
		return slices.IndexFunc(free, func(column int) bool { return h.isCalled(column, names...) })
	}
	user, item := called("user", "userid"), called("item", "itemid", "movie", "movieid", "film", "filmid", "product", "productid")
	if user >= 0 && item >= 0 {
		return [2]int{free[user], free[item]}
	}
	if time := slices.IndexFunc(free, h.isTime); time >= 0 && len(free) > 2 {
		free = slices.Delete(slices.Clone(free), time, time+1)
	}
	return [2]int{free[0], free[1]}
}

// checkIDs refuses what looks like a table of measurements, or a whole matrix.
func (r *reading) checkIDs(h heading, ids [2]int) error {
	const manyColumns = 10 // far more than two ids, a rating and a time
	if r.opts.Format == formatTriples {
		return nil
	}
	remedy := errorf("so this looks like a table and not rating triples; pass %v if they are, with %v and %v to choose the columns",
		option("Format", formatTriples), option("Ignore"), option("Target"))
	if h.names == nil && h.width > manyColumns {
		return fmt.Errorf("there are %d columns, %w", h.width, remedy)
	}
	for _, column := range ids {
		i := slices.IndexFunc(h.body, func(row record) bool { return isFraction(row.fields[column]) })
		if i >= 0 && holdsNumbers(h.body, column) {
			return errorAt(h.body[i].line, "%s holds the fraction %s, %w", h.label(column), quote(h.body[i].fields[column]), remedy)
		}
	}
	return nil
}

func (r *reading) buildTriples(p *Preparation) *Triples {
	var ids [2][]int32
	if r.found.Texts != nil {
		for side, known := range [][]string{p.RowIDs, p.ColIDs} {
			positions := matchWords(known, r.found.Texts[side].Words, wholeKey)
			ids[side] = renumber(r.ids[side].collect(), positions)
			r.unknown += countFunc(ids[side], func(position int32) bool { return position < 0 })
		}
	}
	return &Triples{Rows: ids[0], Cols: ids[1]}
}
