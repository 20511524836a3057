// Package dataset turns data files into samples.
//
// [Read] recognises tables, LIBSVM text, rating triples, Matrix Market, .npy,
// .npz and IDX by their content, gzipped or not. It encodes and scales the
// features, and returns with them a [Preparation] that reads new data in the same
// way. Where a file can be read in two ways it stops, and its [OptionError] names
// the option that settles the matter. docs/data.md has the rules and the limits.
package dataset

import (
	"bytes"
	_ "embed"
	"slices"

	"gorgonia.org/tensor"

	"github.com/localmin/localmin/internal/advice"
	"github.com/localmin/localmin/sparse"
)

// Set holds samples. Its layout decides which one of Dense, Sparse and Triples is set.
type Set struct {
	// Dense is a contiguous rows × Width matrix. It is nil if there are no rows here.
	Dense   *tensor.Dense
	Sparse  *sparse.Matrix
	Triples *Triples

	// Targets is nil when there are none. The targets of Triples are the ratings.
	Targets *Targets

	// Preparation says how the input became these features.
	Preparation *Preparation

	// Notices are sentences for the user about what was assumed, encoded or left out.
	Notices []string

	// Dropped lists the input rows, counted from 0, that DropIncomplete left out.
	Dropped []int

	// Unknown counts the categories, ids and sparse indices that Preparation has no place for.
	Unknown int

	// RankRows is the number of rows on each rank. It has one entry without a Group.
	RankRows []int

	// Fingerprint is a hash of all ranks' rows and targets, in order, and of the kind of
	// scaling. Unlike the last bits of scaled values, it is the same for any number of ranks.
	Fingerprint uint64

	notices []advice.Message
	unmap   func() error
}

// Triples gives each rating's position in [Preparation.RowIDs] and
// [Preparation.ColIDs], or −1 for an id that is not there.
type Triples struct {
	Rows, Cols []int32
}

// Rows returns the number of samples.
func (s *Set) Rows() int {
	switch {
	case s.Dense != nil:
		return s.Dense.Shape()[0]
	case s.Sparse != nil:
		return s.Sparse.Rows()
	case s.Triples != nil:
		return len(s.Triples.Rows)
	}
	return 0
}

// SpellNotices returns Notices with each field of Options as spell writes it, for a program
// that has other names for them. value is what the notice advises for the field, or empty.
// A nil spell keeps Go's names.
func (s *Set) SpellNotices(spell func(option, value string) string) (notices []string) {
	for _, notice := range s.notices {
		notices = append(notices, advice.Spell(notice.Err(), spell))
	}
	return notices
}

// Close releases the file behind a memory-mapped Set. Dense must not be used afterwards.
func (s *Set) Close() error {
	unmap := s.unmap
	if unmap == nil {
		return nil
	}
	s.unmap, s.Dense = nil, nil
	return unmap()
}

// Read reads training data from a file, or from standard input if path is "-".
// An error caused by the input or the options is an [*Error].
func Read(path string, opts Options) (*Set, error) {
	return newReading(fileInput(path, opts.Stdin), opts, nil).run()
}

// DigitsCredit says where the data of [Digits] comes from.
const DigitsCredit = "Optical Recognition of Handwritten Digits, by E. Alpaydin and C. Kaynak " +
	"(UCI Machine Learning Repository, CC BY 4.0), as distributed with scikit-learn"

//go:embed digits.csv.gz
var digitsFile []byte

var digitsInput = input{name: "the embedded digits", repeatable: true, open: func() (*source, error) {
	return newSource(bytes.NewReader(digitsFile), nil)
}}

// Digits returns the embedded table of 1,797 handwritten digits: 8 × 8 pixels from
// 0 to 16, then the label. See [DigitsCredit].
func Digits(opts Options) (*Set, error) {
	set, err := newReading(digitsInput, opts, nil).run()
	const side = 8
	if err == nil && set.Preparation.Width == side*side && slices.IndexFunc(set.Preparation.Columns, notNumeric) == side*side {
		set.Preparation.Shape = []int{side, side}
	}
	return set, err
}

func notNumeric(c Column) bool { return c.Role != roleNumber }
