package dataset

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/localmin/localmin/internal/numeric"
)

// Targets holds one target for each sample, as numbers, as classes, or as both.
type Targets struct {
	// Values is nil if the targets are text. A missing target is NaN.
	Values []float64

	// Whole says that all Values are whole numbers.
	Whole bool

	// Mean is that of Values on all ranks, leaving out the missing ones.
	Mean float64

	// Classes are the distinct targets as first written, in sorted order: by value
	// if all are numbers. Class gives each sample's position among them, or −1 for a
	// missing target. Both are nil for ratings, and for numbers with more than 65,536
	// spellings.
	Classes []string
	Class   []int32
}

// Match returns each sample's position in a model's classes, or −1 if it has none there.
func (t *Targets) Match(classes []string) []int32 {
	if t.Class == nil {
		words := make([]string, len(t.Values))
		for i, v := range t.Values {
			words[i] = string(spell(nil, v))
		}
		return positionsIn(classes, words, numberKey)
	}
	return renumber(slices.Clone(t.Class), matchWords(classes, t.Classes, numberKey))
}

// targetFindings describes the targets of some rows. Its fields are exported for encoding/gob.
type targetFindings struct {
	Name       string
	Text       bool
	Words      vocabulary
	Countless  bool // Words is not kept
	Fractional bool
	Present    int
	Sum        float64
}

func (f *targetFindings) absorb(other *targetFindings) {
	f.Words.absorb(other.Words)
	f.Text = f.Text || other.Text
	f.Countless = f.Countless || other.Countless
	f.Fractional = f.Fractional || other.Fractional
	f.Present += other.Present
	f.Sum += other.Sum
}

// targetColumn collects targets. A missing one is NaN and word −1.
type targetColumn struct {
	targetFindings
	literal    bool // "NA" is a class like any other
	valueSpool spool[float64]
	wordSpool  spool[int32]
	scratch    []byte

	values []float64 // these two are set by collect
	words  []int32
}

// newTargetColumn takes the model's word, if there is one, on whether targets are text.
func (r *reading) newTargetColumn(name string, text, declared bool) *targetColumn {
	if r.into != nil {
		declared, r = declared || r.into.declared, r.into.data
	}
	known := declared || r.stored != nil && r.stored.TextTarget
	return &targetColumn{literal: declared, targetFindings: targetFindings{Name: name, Text: text || known, Words: vocabulary{Declared: known}}}
}

// learnsTargetKind reports whether the file decides between numbers and text. With
// a model that was fitted to a file, the model does.
func (r *reading) learnsTargetKind() bool { return r.stored == nil || r.stored.Format == "" }

// addNumber takes the number's spelling, or nil to have it spelled. One that is not finite is missing.
func (t *targetColumn) addNumber(value float64, spelling []byte) {
	if !numeric.Finite(value) {
		t.addMissing()
		return
	}
	if t.Text {
		t.addText(spell(t.scratch[:0], value))
		return
	}
	t.valueSpool.push(value)
	if t.Countless {
		return
	}
	if plain, ok := parsePlain(spelling, '.'); !ok || plain != value {
		t.scratch = spell(t.scratch[:0], value)
		spelling = t.scratch
	}
	t.wordSpool.push(t.Words.add(spelling))
	if len(t.Words.Words) > maxNumericClasses {
		t.Countless, t.Words = true, vocabulary{}
		t.wordSpool.release()
	}
}

func (t *targetColumn) addText(word []byte) { t.wordSpool.push(t.Words.add(word)) }

func (t *targetColumn) addMissing() {
	if !t.Text {
		t.valueSpool.push(math.NaN())
	}
	if !t.Countless {
		t.wordSpool.push(-1)
	}
}

// spell writes a number as people do: whole numbers in full.
func spell(dst []byte, value float64) []byte {
	if value == math.Trunc(value) && math.Abs(value) < 1<<63 {
		return strconv.AppendInt(dst, int64(value), 10)
	}
	return strconv.AppendFloat(dst, value, 'g', -1, 64)
}

func (t *targetColumn) collect() {
	if t.values == nil {
		t.values, t.words = t.valueSpool.collect(), t.wordSpool.collect()
	}
}

func (t *targetColumn) len() int { return max(len(t.values), len(t.words)) }

func (t *targetColumn) lacks(i int) bool {
	if t.Text {
		return t.words[i] < 0
	}
	return math.IsNaN(t.values[i])
}

// filter leaves only the values at the positions that are wanted.
func filter[T any](values []T, wanted func(position int) bool) []T {
	kept := values[:0]
	for i, v := range values {
		if wanted(i) {
			kept = append(kept, v)
		}
	}
	return kept
}

// end describes the targets that are left.
func (t *targetColumn) end() *targetFindings {
	t.collect()
	clear(t.Words.Counts)
	for _, word := range t.words {
		if word >= 0 {
			t.Words.Counts[word]++
		}
	}
	for i := range t.len() {
		if t.lacks(i) {
			continue
		}
		if t.Present++; !t.Text {
			t.Sum += t.values[i]
			t.Fractional = t.Fractional || t.values[i] != math.Trunc(t.values[i])
		}
	}
	found := t.targetFindings
	return &found
}

func (t *targetColumn) release() {
	t.valueSpool.release()
	t.wordSpool.release()
}

func (f *targetFindings) label() string {
	if f.Name == "" {
		return "the target"
	}
	return "the target " + quote(f.Name)
}

func (r *reading) checkTargets(whole *targetFindings) error {
	switch {
	case whole == nil || !whole.Text:
		return nil
	case whole.Countless:
		return fmt.Errorf("%s is text on some ranks and numbers on others; fix those rows", whole.label())
	}
	return whole.Words.checkNotNumbers(whole.label())
}

// buildTargets numbers this rank's targets by the classes of all ranks.
func (r *reading) buildTargets(whole *targetFindings) (*Targets, error) {
	if whole == nil || whole.Present == 0 {
		return nil, nil
	}
	own := r.targets
	if r.found.Rows == 0 {
		own = &targetColumn{}
		own.collect()
	}
	targets, key := &Targets{}, textKey
	if !whole.Text {
		targets.Values, targets.Whole, key = own.values, !whole.Fractional, numberKey
		targets.Mean = whole.Sum / float64(whole.Present)
		if i := slices.IndexFunc(own.values, r.overflows); i >= 0 {
			return nil, fmt.Errorf("%s of sample %d is %w", whole.label(), i+1, errTooLarge)
		}
	}
	if whole.Countless {
		return targets, nil
	}
	if classes := whole.Words.distinct(key); whole.Text || len(classes) <= maxNumericClasses {
		targets.Classes, targets.Class = classes, renumber(own.words, positionsIn(classes, own.Words.Words, key))
	}
	if whole.Text {
		r.noticeTwins(whole.label(), targets.Classes)
	}
	return targets, nil
}
