package dataset

import (
	"fmt"
	"slices"
	"strings"
)

const byteDivisor = 255 // the largest byte

// settle returns the Preparation for all the rows, complete but for its means and deviations.
func (r *reading) settle(whole findings) (*Preparation, error) {
	if err := r.checkTargets(whole.Targets); err != nil {
		return nil, err
	}
	if r.stored != nil {
		return r.stored, nil
	}
	p := &Preparation{Layout: r.layout(whole), Format: whole.Format, Columns: whole.Columns, Scale: r.scale(whole)}
	if whole.Targets != nil {
		p.Target, p.TextTarget = whole.Targets.Name, whole.Targets.Text
	}
	if p.Layout != Dense && p.Scale != scaleNone {
		return nil, errorf("%v does not apply to sparse data, whose zeros must stay zeros; pass %v", option("Scale", p.Scale), option("Scale", "none"))
	}
	if p.Layout == Ratings {
		p.RowIDs, p.ColIDs = whole.Texts[0].distinct(textKey), whole.Texts[1].distinct(textKey)
		return p, nil
	}
	p.Width, p.Shape, p.Divisor = whole.Width, whole.Shape, r.opts.Divisor
	if p.Divisor == 0 && whole.Bytes {
		p.Divisor = byteDivisor
	}
	if whole.Format == formatLIBSVM {
		var err error
		if p.IndexBase, err = r.indexBase(whole); err != nil {
			return nil, err
		}
		if p.Width = r.opts.Width; p.Width == 0 {
			p.Width = whole.IndexBound - p.IndexBase
		}
	}
	if err := r.settleCategories(p, whole); err != nil {
		return nil, err
	}
	if p.Width < 1 {
		return nil, errorf("there are no features; check %v, %v and %v", option("Target"), option("Ignore"), option("Delimiter"))
	}
	if p.Layout == Dense || !whole.Sparse {
		if err := checkDenseSize(0, p.Width, 0); err != nil {
			return nil, err
		}
	}
	return p, nil
}

func (r *reading) layout(f findings) string {
	switch {
	case r.opts.Layout != "":
		return r.opts.Layout
	case f.Format == formatTriples:
		return Ratings
	case f.Sparse:
		return Sparse
	}
	return Dense
}

func (r *reading) scale(f findings) string {
	switch {
	case r.opts.Scale != "":
		return r.opts.Scale
	case f.Sparse || r.layout(f) != Dense:
		return scaleNone
	case f.Format == formatIDX || len(f.Shape) > 0:
		return scaleCenter
	}
	return scaleStandard
}

// settleCategories gives each text column its categories, and p the width that follows.
func (r *reading) settleCategories(p *Preparation, whole findings) error {
	var encoded []string
	for i := range p.Columns {
		c := &p.Columns[i]
		if !c.isText() {
			continue
		}
		words, label := &whole.Texts[len(encoded)], columnLabel(c.Name, i)
		c.Categories = words.distinct(textKey)
		if err := words.checkNotNumbers(label); err != nil {
			return err
		}
		if n := len(c.Categories); !words.Declared && (n > usualCategories || n > fewCategories && 2*n > whole.Rows) {
			return idColumnError(label, n, whole.Rows)
		}
		encoded = append(encoded, fmt.Sprintf("%s as %s", label, counted(len(c.Categories), "feature")))
		r.noticeTwins(label, c.Categories)
	}
	if len(encoded) > 0 {
		p.Width = encodedWidth(p.Columns)
		r.notice("text was one-hot encoded: %s", shortList(encoded))
	}
	return nil
}

func idColumnError(label string, distinct, rows int) error {
	return errorf("%s holds %d different texts in %d rows, as an id or free text does; "+
		"pass %v to drop it, or %v to make each a feature (%d at most)", label, distinct, rows, option("Ignore"), option("Categorical"), maxCategories)
}

// noticeTwins points out values such as "yes" and "Yes.", which may be a slip.
func (r *reading) noticeTwins(label string, words []string) {
	spellings := make(map[string]string, len(words))
	for _, word := range words {
		folded := strings.TrimRight(foldName(word), ".")
		if twin, ok := spellings[folded]; ok {
			r.notice("%s has both %s and %s, which count as different values", label, quote(twin), quote(word))
			return
		}
		spellings[folded] = word
	}
}

// indexBase returns the LIBSVM index of the first feature.
func (r *reading) indexBase(whole findings) (int, error) {
	fromZero := option("IndexBase", "0")
	zeroError := func(conflict string, options ...any) error {
		return &Error{File: whole.ZeroFile, Line: whole.ZeroLine, Err: errorf("the indices start at 0, "+conflict, options...)}
	}
	switch trained := r.stored != nil && r.stored.Format == formatLIBSVM; {
	case whole.Format != formatLIBSVM || r.opts.IndexBase == "0":
		return 0, nil
	case r.opts.IndexBase == "1" && whole.ZeroLine > 0:
		return 0, zeroError("but %v is 1; fix the row or pass %v", option("IndexBase"), fromZero)
	case r.opts.IndexBase == "1":
		return 1, nil
	case trained && r.stored.IndexBase == 1 && whole.ZeroLine > 0:
		return 0, zeroError("but the training file was read as starting at 1; if only this file starts at 0, "+
			"pass %v, and if both do, fit again with %[1]v", fromZero)
	case trained:
		return r.stored.IndexBase, nil
	case whole.ZeroLine > 0:
		return 0, nil
	}
	if whole.IndexBound <= r.opts.Width {
		r.notice("the indices were taken to start at 1; if they start at 0, pass %v", fromZero)
	}
	return 1, nil
}

// divisor returns what this input's values are divided by. Pixels come as 0 to 255
// or as 0 to 1, so for new data the stored divisor may be the wrong one.
func (r *reading) divisor(p *Preparation, whole findings) (float64, error) {
	switch {
	case r.opts.Divisor > 0:
		return r.opts.Divisor, nil
	case r.stored != nil && whole.Bytes && p.Divisor == 0:
		return 0, errorf("these are IDX bytes, but the model was trained on another kind of file; "+
			"pass %v if its pixels ran from 0 to 1, or %v if they ran to 255", option("Divisor", 255), option("Divisor", 1))
	case r.mayBeDivided(whole) && whole.Greatest > 0 && whole.Greatest <= 1:
		return 0, errorf("the model divides pixels by 255, but no value here is above 1; "+
			"pass %v if they are divided already, or else %v", option("Divisor", 1), option("Divisor", 255))
	}
	return p.divisor(), nil
}

func (r *reading) mayBeDivided(f findings) bool {
	return r.stored != nil && r.stored.Divisor == byteDivisor && !f.Bytes
}

// checkShape refuses new samples whose axes differ from the training samples'.
func (p *Preparation) checkShape(shape []int) error {
	squeeze := func(s []int) []int {
		return slices.DeleteFunc(slices.Clone(s), func(extent int) bool { return extent == 1 })
	}
	if got, want := squeeze(shape), squeeze(p.Shape); len(got) > 1 && len(want) > 1 && !slices.Equal(got, want) {
		return fmt.Errorf("a sample's shape is %v, but the model was trained on %v", shape, p.Shape)
	}
	return nil
}
