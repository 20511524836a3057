package dataset

import (
	"cmp"
	"fmt"
	"math"

	"github.com/localmin/localmin/internal/advice"
	"github.com/localmin/localmin/internal/npy"
)

// reading is one call of Read. It has three steps: a format's loader collects this
// rank's rows; the ranks settle on a Preparation; and the rows are encoded by it.
type reading struct {
	input  input
	opts   Options
	stored *Preparation // set when reading new data for a model

	into     *labelFile // set when the input is the file of Options.Labels
	counting bool       // rows are only counted, so that they can be split

	total  int // input rows, or −1 while that is not known
	lo, hi int // the input rows that this rank keeps
	seen   int // input rows so far

	found   findings
	dense   *denseRows
	sparse  sparseRows
	ids     [2]spool[int32] // of each rating, as numbers in this rank's vocabularies
	targets *targetColumn
	labels  *labelFile

	dropped []int
	unknown int
}

func newReading(in input, opts Options, stored *Preparation) *reading {
	if stored != nil {
		opts.Layout, opts.Width, opts.Scale = stored.Layout, stored.Width, scaleNone
		if len(stored.Means) > 0 {
			opts.Scale = scaleCenter
		}
	}
	opts.Split = opts.Split && !opts.alone()
	return &reading{input: in, opts: opts, stored: stored, total: -1, hi: math.MaxInt, found: findings{File: in.name}}
}

func (r *reading) run() (*Set, error) { return r.runWith(r.load) }

func (r *reading) runWith(load func() error) (*Set, error) {
	defer r.release()
	err := r.opts.normalise()
	if err == nil {
		err = load()
	}
	if err == nil {
		err = r.endLoad()
	}
	ranks, err := agree(r, r.found, err)
	if err != nil {
		return nil, err
	}
	whole, err := mergeFindings(ranks, r.opts.Split, r.stored != nil && r.opts.AllowUnlabelled)
	if err != nil {
		return nil, err
	}
	r.found.File, r.found.Notices = whole.File, whole.Notices // from here on, every rank adds the same notices
	set := &Set{Dropped: r.dropped}
	for _, rank := range ranks {
		set.RankRows = append(set.RankRows, rank.Rows)
	}
	if err := r.build(set, whole); err != nil {
		_ = set.Close()
		return nil, err
	}
	return set, nil
}

// load recognises the format and collects the rows.
func (r *reading) load() error {
	if r.opts.Split && !r.input.repeatable {
		return errSharedStream
	}
	src, err := r.input.open()
	if err != nil {
		return err
	}
	defer src.file.Close()
	switch start, _ := src.reader.Peek(magicBytes); { // a failure recurs at the next read
	case hasPrefix(start, npy.Magic):
		return r.loadArrayFile(src, formatNumPy, npy.ReadHeader)
	case isIDX(start):
		return r.loadArrayFile(src, formatIDX, readIDXHeader)
	case hasPrefix(start, "PK\x03\x04"), hasPrefix(start, "PK\x05\x06"):
		return r.loadArchive(src)
	default:
		if err := refuseForeign(start); err != nil {
			return err
		}
	}
	if r.opts.Split && !r.counting {
		if err := r.countRows(); err != nil {
			return err
		}
	}
	return r.loadText(src)
}

func (r *reading) loadText(src *source) error {
	text, err := newLines(src.reader, r.opts.Encoding)
	if err != nil {
		return err
	}
	for skipped := 0; skipped < r.opts.SkipLines && text.scan(); {
		skipped++
	}
	comments := text.skipComments()
	sample, err := text.sample()
	switch {
	case err != nil:
		return err
	case len(sample) == 0:
		return r.begin("", 0)
	case isMatrixMarket(sample):
		err = r.loadMatrixMarket(text)
	case r.opts.Format == formatLIBSVM, r.opts.Format == "" && r.opts.Delimiter == "" && r.looksLikeLIBSVM(text.over(sample)):
		err = r.loadLIBSVM(text, comments)
	default:
		err = r.loadDelimited(text, comments)
	}
	if text.err != nil { // it explains whatever the loader made of the sudden end
		return text.err
	}
	if text.legacy {
		r.notice("the text is not UTF-8, and was read as Windows-1252; if that is wrong, pass %v", option("Encoding"))
	}
	return err
}

// countRows makes a first pass over text, whose slices have no known place.
func (r *reading) countRows() error {
	counter := newReading(r.input, r.opts, r.stored)
	defer counter.release()
	counter.counting, counter.hi = true, 0
	err := counter.load()
	r.total = counter.seen
	return err
}

// begin is a loader's first call. rows is −1 if the format does not state it.
func (r *reading) begin(format string, rows int) error {
	r.found.Format = format
	if r.counting {
		return nil
	}
	if rows >= 0 {
		r.total = rows
	}
	if r.opts.Split {
		rank, size := r.opts.Group.Rank(), r.opts.Group.Size()
		r.lo, r.hi = shardStart(r.total, rank, size), shardStart(r.total, rank+1, size)
	}
	if r.opts.Labels != "" {
		return r.loadLabels()
	}
	return nil
}

// nextRow counts an input row, and reports whether the loader should read it.
func (r *reading) nextRow() bool {
	row := r.seen
	r.seen++
	if row < r.lo || row >= r.hi {
		return false
	}
	if r.labels != nil && !r.opts.AllowUnlabelled && r.labels.lacks(row) {
		r.drop(fmt.Sprintf("row %d has no label", row+1))
		return false
	}
	return true
}

// incomplete deals with a fault in the current row: it drops the row, or returns an error.
// otherRemedy ends that error's message, and is "" or comes from errorf.
func (r *reading) incomplete(line int, fault string, otherRemedy any) error {
	if !r.opts.DropIncomplete {
		return errorAt(line, "%s; fix the row or pass %v%v", fault, option("DropIncomplete"), otherRemedy)
	}
	if line > 0 {
		fault = fmt.Sprintf("line %d: %s", line, fault)
	}
	r.drop(fault)
	return nil
}

func (r *reading) drop(reason string) {
	r.dropped = append(r.dropped, r.seen-1)
	r.found.Dropped, r.found.FirstDrop = len(r.dropped), cmp.Or(r.found.FirstDrop, reason)
}

// endLoad completes this rank's findings.
func (r *reading) endLoad() error {
	if r.total < 0 {
		r.total = r.seen
	}
	r.found.Rows = min(r.hi, r.total) - r.lo - len(r.dropped)
	if r.labels != nil {
		var err error
		if r.targets, err = r.labels.align(); err != nil {
			return err
		}
	}
	if r.targets != nil {
		r.found.Targets = r.targets.end()
	}
	return nil
}

// build settles the Preparation and fills set. Every rank makes the same calls of
// agree, whatever fails on it.
func (r *reading) build(set *Set, whole findings) error {
	p, err := r.settle(whole)
	if err != nil {
		return inFile(whole.File, err) // a function of whole, so every rank has it
	}
	set.Preparation = p
	if p.Layout == Ratings {
		set.Triples = r.buildTriples(p)
	} else {
		err = r.buildFeatures(set, whole)
	}
	if err == nil {
		set.Targets, err = r.buildTargets(whole.Targets)
	}
	type outcome struct {
		Unknown int
		Digest  digest
	}
	own := outcome{Unknown: r.unknown}
	if r.dense != nil {
		own.Digest = r.dense.digest
	}
	if err == nil {
		own.Digest.addUnscaled(set)
	}
	outcomes, err := agree(r, own, err)
	if err != nil {
		return err
	}
	set.Unknown, set.Fingerprint = r.unknown, p.fingerprint()
	unknown, first := 0, 0
	for rank, o := range outcomes {
		set.Fingerprint += o.Digest.from(first)
		unknown, first = unknown+o.Unknown, first+set.RankRows[rank]
	}
	if unknown > 0 {
		r.notice(unknownNotice(p, whole), counted(unknown, "value"))
	}
	set.notices = r.found.Notices
	set.Notices = set.SpellNotices(nil)
	return nil
}

func unknownNotice(p *Preparation, whole findings) string {
	switch {
	case p.Layout == Ratings:
		return "%s had an id that the model has not seen"
	case whole.Sparse:
		return fmt.Sprintf("left out %%s with an index past the %d features", p.Width)
	}
	return "%s had a category that the model has not seen, and set none of that column's features"
}

func (r *reading) notice(format string, args ...any) {
	r.found.Notices = append(r.found.Notices, noticeOf(r.found.File, format, args...))
}

func noticeOf(file, format string, args ...any) advice.Message {
	return advice.MessageOf(&Error{File: file, Err: errorf(format, args...)})
}

// release frees whatever did not become part of a Set.
func (r *reading) release() {
	if r.dense != nil {
		r.dense.release()
	}
	r.sparse.release()
	r.ids[0].release()
	r.ids[1].release()
	if r.targets != nil {
		r.targets.release()
	}
}

func hasPrefix(b []byte, prefix string) bool {
	return len(b) >= len(prefix) && string(b[:len(prefix)]) == prefix
}
