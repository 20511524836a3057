package dataset

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
)

func withoutComment(line []byte) []byte {
	line, _, _ = bytes.Cut(line, []byte("#"))
	return line
}

// looksLikeLIBSVM reports whether most lines with several words have index:value pairs.
func (r *reading) looksLikeLIBSVM(sample *lines) bool {
	const enoughLines = 100 // for a majority that titles cannot sway
	pairs, labels, others := 0, 0, 0
	for sample.scan() && pairs+others < enoughLines {
		first, rest := nextWord(withoutComment(sample.line))
		second, _ := nextWord(rest)
		plainLabel := !bytes.ContainsAny(first, ",;|") || len(bytes.Trim(first, "0123456789,")) == 0
		switch {
		case len(first) == 0:
		case isPair(second) && plainLabel, isPair(first) && len(second) == 0 && !bytes.ContainsRune(first, ','):
			pairs++
		case len(second) == 0 && isPlainNumber(first) && !bytes.ContainsRune(first, ','):
			labels++
		default:
			others++
		}
	}
	if pairs == 0 { // rows with a label only are also a table of one column
		return others == 0 && labels > 0 && r.stored != nil && r.stored.Format == formatLIBSVM && r.stored.Width > 1
	}
	return pairs >= others
}

func isPair(word []byte) bool {
	index, value, found := bytes.Cut(word, []byte(":"))
	_, ok := parseIndex(index)
	return found && (ok || string(index) == "qid") && (isPlainNumber(value) || isNoNumber(value))
}

// libsvmLoader reads lines of the form "label qid:7 index:value index:value # comment".
type libsvmLoader struct {
	*reading
	text *lines
	mark byte
	row  []entry
}

func (r *reading) loadLIBSVM(text *lines, comments []string) error {
	if err := r.beginSparse(formatLIBSVM, -1); err != nil {
		return err
	}
	if r.opts.IndexBase == "" && slices.Contains(comments, "Column indices are zero-based") { // scikit-learn says so
		r.found.ZeroLine, r.found.ZeroFile = text.number, r.input.name
	}
	l := &libsvmLoader{reading: r, text: text, mark: cmp.Or(r.opts.decimalMark(), '.')}
	for text.scan() {
		line := withoutComment(plainTypography(text.line))
		label, rest := nextWord(line)
		if len(label) == 0 || string(label) == "\x1a" || !r.nextRow() {
			continue
		}
		if bytes.IndexByte(label, ':') >= 0 {
			label, rest = nil, line
		}
		if err := l.addRow(label, rest); err != nil {
			return err
		}
	}
	return nil
}

func (r *reading) beginSparse(format string, rows int) error {
	switch {
	case r.into != nil:
		return errors.New("this holds sparse rows, but labels need one value on each line")
	case r.opts.Layout == Ratings:
		return errors.New("this holds sparse rows, but the model needs rating triples or a Matrix Market file")
	case len(r.opts.Ignore) > 0, slices.ContainsFunc(r.opts.Categorical, func(name string) bool { return name != "labels" }),
		r.opts.ownTargets() && r.opts.Target != "":
		return errorf("sparse rows have no columns for %v, %v or %v to pick; use %v, %v or %v",
			option("Target"), option("Ignore"), option("Categorical"), option("Labels"), option("Target", "none"), textLabels)
	}
	r.found.Sparse = true
	return r.begin(format, rows)
}

func (l *libsvmLoader) addRow(label, pairs []byte) error {
	line, sorted := l.text.number, true
	l.row = l.row[:0]
	for word, rest := nextWord(pairs); len(word) > 0; word, rest = nextWord(rest) {
		colon := 0
		for colon < len(word) && word[colon] != ':' {
			colon++
		}
		index, isIndex := parseIndex(word[:colon])
		text := word[min(colon+1, len(word)):]
		value, isValue := parsePlain(text, l.mark)
		switch {
		case isIndex && index >= maxSparseWidth:
			return errorAt(line, "the index in %s is past the limit of %d; renumber the features", quote(word), maxSparseWidth-1)
		case isIndex && isValue:
			sorted = sorted && (len(l.row) == 0 || l.row[len(l.row)-1].index < int32(index))
			l.row = append(l.row, entry{int32(index), value})
		case isValue && string(word[:colon]) == "qid":
		case isIndex && isPlainNumber(text):
			return errorAt(line, "%s has the wrong decimal mark; fix the row or pass %v", quote(word), option("Decimal"))
		case isIndex && colon < len(word):
			return l.incomplete(line, fmt.Sprintf("feature %d holds %s, not a number", index, quote(text)), "")
		default:
			return errorAt(line, "%s is not index:value; fix the row, or pass %v if this is not LIBSVM text", quote(word), option("Format", "table"))
		}
	}
	if !sorted {
		slices.SortFunc(l.row, func(a, b entry) int { return cmp.Compare(a.index, b.index) })
		for k := 1; k < len(l.row); k++ {
			if l.row[k].index == l.row[k-1].index {
				return errorAt(line, "index %d occurs twice; fix the row", l.row[k].index)
			}
		}
	}
	if kept, err := l.addLabel(label); !kept {
		return err
	}
	if len(l.row) > 0 {
		if l.row[0].index == 0 && l.found.ZeroLine == 0 {
			l.found.ZeroLine, l.found.ZeroFile = line, l.input.name
		}
		l.found.IndexBound = max(l.found.IndexBound, int(l.row[len(l.row)-1].index)+1)
	}
	l.sparse.add(l.row)
	return nil
}

func (l *libsvmLoader) addLabel(label []byte) (kept bool, err error) {
	if !l.opts.ownTargets() {
		return true, nil
	}
	if l.targets == nil {
		text := l.learnsTargetKind() && !looksNumeric(label) && !isNoNumber(label)
		l.targets = l.newTargetColumn("", text, l.opts.takeTextLabels())
	}
	value, isNumber := parsePlain(label, l.mark)
	switch line := l.text.number; {
	case l.targets.Text && !isMissing(label):
		l.targets.addText(label)
	case isNumber:
		l.targets.addNumber(value, label)
	case l.opts.AllowUnlabelled && isNoNumber(label):
		l.targets.addMissing()
	case len(label) == 0:
		return false, l.incomplete(line, "the row has no label", errorf(", or %v", option("Target", noTarget)))
	case bytes.ContainsRune(label, ','):
		return false, errorAt(line, "the label %s is a list, but a row takes one; pass %v to make each list a class, or %v",
			quote(label), textLabels, option("Decimal", "comma"))
	default:
		return false, l.incomplete(line, fmt.Sprintf("the label is %s, not a number", quote(label)), orTextLabels)
	}
	return true, nil
}
