package dataset

import (
	"fmt"
	"slices"

	"gorgonia.org/tensor"

	"github.com/localmin/localmin/internal/numeric"
)

// labelFile holds the targets of Options.Labels until the rows have been read.
type labelFile struct {
	name     string
	data     *reading
	column   *targetColumn
	declared bool // the labels are text, on the user's word
	first    int  // the input row of the column's first label
	total    int  // labels in the file
	unsure   bool // the first label may be a header; the number of rows will tell
	settled  bool // a row was dropped on the view that it is not
}

// loadLabels reads the second file. The options that describe a table apply to it
// only if the data is not a table.
func (r *reading) loadLabels() error {
	if r.opts.Labels == "-" && r.input.name == stdinName {
		return errorf("the data and %v cannot both come from standard input", option("Labels"))
	}
	opts := Options{
		Target: r.opts.Target, Decimal: r.opts.Decimal, Encoding: r.opts.Encoding,
		DropIncomplete: r.opts.DropIncomplete, AllowUnlabelled: r.opts.AllowUnlabelled || r.opts.DropIncomplete,
	}
	if r.found.Format != formatTable && r.found.Format != formatTriples {
		opts.Header, opts.Delimiter = r.opts.Header, r.opts.Delimiter
	}
	if r.found.Format == formatNumPy || r.found.Format == formatIDX {
		opts.SkipLines = r.opts.SkipLines
	}
	in := fileInput(r.opts.Labels, r.opts.Stdin)
	if r.opts.Split && !in.repeatable {
		return inFile(in.name, errSharedStream)
	}
	return r.loadLabelsWith(in, opts, (*reading).load)
}

func (r *reading) loadLabelsWith(in input, opts Options, load func(*reading) error) error {
	sub := newReading(in, opts, nil)
	defer sub.release()
	labels := &labelFile{name: in.name, data: r, declared: r.opts.takeTextLabels()}
	sub.into = labels
	if err := load(sub); err != nil {
		return inFile(in.name, err)
	}
	if labels.column = sub.targets; labels.column == nil {
		labels.column = &targetColumn{}
	}
	labels.column.collect()
	labels.total = max(sub.total, sub.seen)
	labels.unsure = labels.unsure && labels.total > 0 && labels.column.Text &&
		!labels.column.lacks(0) && labels.column.Words.Counts[0] == 1
	r.labels, r.found.Notices = labels, append(r.found.Notices, sub.found.Notices...)
	if r.total >= 0 {
		return labels.checkCount()
	}
	return nil
}

// lacks reports whether the label of an input row is missing.
func (l *labelFile) lacks(row int) bool {
	i := row - l.first
	missing := i < l.column.len() && l.column.lacks(i)
	l.settled = l.settled || missing
	return missing
}

func (l *labelFile) checkCount() error {
	r := l.data
	if l.unsure && !l.settled && l.total == r.total+1 {
		l.column.Name = l.column.Words.Words[0]
		l.first--
		l.total--
	}
	l.unsure = false
	if l.total == r.total {
		return nil
	}
	err := fmt.Errorf("it has %s for the %s of %s; they must match", counted(l.total, "label"), counted(r.total, "row"), r.input.name)
	if l.total == r.total+1 || l.total == r.total-1 {
		err = errorf("%w; if a first row was misjudged, pass %v or %v", err, option("Header", "yes"), option("Header", "no"))
	}
	return inFile(l.name, err)
}

// align returns the labels of the rows that were kept.
func (l *labelFile) align() (*targetColumn, error) {
	r := l.data
	if err := l.checkCount(); err != nil {
		return nil, err
	}
	kept := func(i int) bool {
		row := l.first + i
		_, dropped := slices.BinarySearch(r.dropped, row)
		return row >= r.lo && row < r.hi && !dropped
	}
	l.column.values, l.column.words = filter(l.column.values, kept), filter(l.column.words, kept)
	return l.column, nil
}

// loadLabelArray reads only the labels that are wanted.
func (r *reading) loadLabelArray(a *array) error {
	if !isLabelShape(a.Shape) {
		return fmt.Errorf("labels need the shape (n,) or (n, 1), not %v; for one-hot labels, save their argmax", a.Shape)
	}
	r.total = a.Shape[0]
	lo, hi := min(r.into.data.lo, r.total), min(r.into.data.hi, r.total)
	r.into.first = lo
	r.targets = r.newTargetColumn("", a.Type.IsText(), a.Type.IsText())
	row, value := lo, make([]float64, 1)
	return a.scan(lo, hi, func(element []byte) error {
		row++
		if a.Type.IsText() {
			if word := a.Type.Text(element); len(word) > 0 {
				r.targets.addText(validText(word))
				return nil
			}
		} else if a.Type.Decode(value, element); numeric.Finite(value[0]) {
			r.targets.addNumber(value[0], nil)
			return nil
		}
		if !r.opts.AllowUnlabelled {
			return errorf("the label of row %d is missing or not finite; fix it or pass %v", row, option("DropIncomplete"))
		}
		r.targets.addMissing()
		return nil
	})
}

func isLabelShape(shape []int) bool { return len(shape) > 0 && tensor.ProdInts(shape[1:]) == 1 }
