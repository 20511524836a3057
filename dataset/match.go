package dataset

import (
	"fmt"
	"slices"
)

// matchColumns finds the model's columns in new data.
func (r *reading) matchColumns(p *plan, h heading, free []int) (err error) {
	want := r.stored.Columns
	if len(want) == 0 {
		if r.stored.Width > len(free) {
			return fmt.Errorf("there are %s, but the model takes %d features", counted(len(free), "column"), r.stored.Width)
		}
		want = append(slices.Repeat([]Column{{Role: roleNumber}}, r.stored.Width), Column{Role: roleTarget})
		if p.target < 0 && len(free) == len(want) {
			free = r.moveTargetLast(h, free)
		}
	}
	var places []int
	if h.names != nil && slices.ContainsFunc(want, Column.isNamed) {
		places, err = r.matchByName(h, want, free)
	} else {
		places, err = r.matchByPosition(want, free, p.target >= 0)
	}
	if err != nil {
		return err
	}
	for i, c := range want {
		switch column := places[i]; {
		case c.isFeature():
			p.features = append(p.features, column)
			p.declared[column] = slices.ContainsFunc(c.Categories, func(word string) bool { return isMissing([]byte(word)) })
			r.found.Columns = append(r.found.Columns, Column{Name: c.Name, Role: c.Role})
		case c.isTarget() && p.target < 0 && r.opts.ownTargets():
			p.target = column
		}
	}
	return nil
}

// moveTargetLast finds the one column too many for a model that knows no columns.
func (r *reading) moveTargetLast(h heading, free []int) []int {
	if i := slices.IndexFunc(free, h.soundsLikeTarget); i >= 0 {
		target := free[i]
		free = append(slices.Delete(free, i, i+1), target)
	}
	r.notice("took %s for the target; if that is wrong, pass %v", h.label(free[len(free)-1]), option("Target"))
	return free
}

// placeNames returns the column of each of want, or −1. Exact names are matched
// first, and equal names in their order.
func placeNames(h heading, want []Column, free []int) (places, unused []int) {
	places, taken := slices.Repeat([]int{-1}, len(want)), make([]bool, h.width)
	for _, key := range []func(string) string{textKey, foldName} {
		offered := make(map[string][]int)
		for _, column := range free {
			if k := key(h.names[column]); !taken[column] {
				offered[k] = append(offered[k], column)
			}
		}
		for i, c := range want {
			if k := key(c.Name); places[i] < 0 && len(offered[k]) > 0 {
				places[i], offered[k] = offered[k][0], offered[k][1:]
				taken[places[i]] = true
			}
		}
	}
	return places, slices.DeleteFunc(slices.Clone(free), func(column int) bool { return taken[column] })
}

func (r *reading) matchByName(h heading, want []Column, free []int) ([]int, error) {
	places, unused := placeNames(h, want, free)
	var lacking, extra []string
	for i, c := range want {
		if c.isFeature() && places[i] < 0 {
			lacking = append(lacking, c.Name)
		}
	}
	if len(lacking) > 0 {
		return nil, errorf("the model needs %s, but the columns are %s; rename them, or pass %v %v to match by position",
			quoteList(lacking), quoteList(h.names), option("SkipLines", 1), option("Header", "no"))
	}
	for _, column := range unused {
		extra = append(extra, h.names[column])
	}
	if len(extra) > 0 {
		r.notice("left out %s that the model does not know: %s", counted(len(extra), "column"), quoteList(extra))
	}
	return places, nil
}

// matchByPosition accepts the training columns with or without the target, and with
// or without those that were ignored.
func (r *reading) matchByPosition(want []Column, free []int, targetTaken bool) ([]int, error) {
	var found []int
	for _, absent := range [][]string{{}, {roleTarget}, {roleIgnored}, {roleIgnored, roleTarget}} {
		places, next := make([]int, len(want)), 0
		for i, c := range want {
			if places[i] = -1; !slices.Contains(absent, c.Role) && (!c.isTarget() || !targetTaken) {
				if next < len(free) {
					places[i] = free[next]
				}
				next++
			}
		}
		if next != len(free) || found != nil && !r.opts.ownTargets() {
			continue
		}
		if found != nil && !slices.Equal(found, places) {
			return nil, errorf("there are no names to match by, and the missing column could be the target or the ignored one; "+
				"add a header, or pass %v with its number or %v", option("Target"), option("Target", "none"))
		}
		found = places
	}
	if found == nil {
		return nil, errorf("there are %s, but the model takes %d, and perhaps a target; pass %v for any others",
			counted(len(free), "column"), len(featureColumns(want)), option("Ignore"))
	}
	return found, nil
}

// isNamedBy reports whether fields hold the names of all the feature columns.
func (p *Preparation) isNamedBy(fields [][]byte) bool {
	features := featureColumns(p.Columns)
	if !slices.ContainsFunc(features, Column.isNamed) {
		return false
	}
	names := make(map[string]bool, len(fields))
	for _, field := range fields {
		names[foldName(string(field))] = true
	}
	return !slices.ContainsFunc(features, func(c Column) bool { return !names[foldName(c.Name)] })
}

// knowsValueIn reports whether any of fields is a category or an id.
func (p *Preparation) knowsValueIn(fields [][]byte) bool {
	values := make(map[string]bool, len(fields))
	for _, field := range fields {
		values[string(field)] = true
	}
	known := func(words []string) bool {
		return slices.ContainsFunc(words, func(word string) bool { return values[word] })
	}
	return known(p.RowIDs) || known(p.ColIDs) || slices.ContainsFunc(p.Columns, func(c Column) bool { return known(c.Categories) })
}
