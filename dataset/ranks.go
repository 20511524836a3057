package dataset

import (
	"bytes"
	"encoding/gob"
	"errors"
	"fmt"
	"slices"
	"syscall"

	"github.com/localmin/localmin/internal/advice"
)

// Group is a set of processes, or ranks, that share the rows of one data set.
type Group interface {
	// Rank is this process's number, from 0 to Size()−1.
	Rank() int
	Size() int
	// AllGather waits for every rank, and returns their messages in order of rank.
	AllGather(message []byte) ([][]byte, error)
}

// shardStart returns the first row of a rank's slice. Slices differ by at most one row.
func shardStart(rows, rank, size int) int { return rank*(rows/size) + min(rank, rows%size) }

// groupError is a failure of the Group, not of the input.
type groupError struct{ error }

func (e groupError) Unwrap() error { return e.error }

type envelope[T any] struct {
	Value T

	File    string
	Line    int
	Failure advice.Message
	Errno   syscall.Errno // so that fs.ErrNotExist and the like match on every rank
}

// agree returns every rank's value or, on all ranks alike, the lowest rank's error.
func agree[T any](r *reading, value T, failure error) ([]T, error) {
	if _, broken := errors.AsType[groupError](failure); broken {
		return nil, failure
	}
	failure = inFile(r.input.name, failure)
	if r.opts.alone() {
		return []T{value}, failure
	}
	own := envelope[T]{Value: value}
	if located, ok := errors.AsType[*Error](failure); ok {
		own = envelope[T]{File: located.File, Line: located.Line, Failure: advice.MessageOf(located.Err)}
		own.Errno, _ = errors.AsType[syscall.Errno](failure)
	}
	var message bytes.Buffer
	if gob.NewEncoder(&message).Encode(own) != nil {
		message.Reset() // so that decoding fails on every rank, and none is left waiting
	}
	messages, err := r.opts.Group.AllGather(message.Bytes())
	if err != nil {
		return nil, groupError{fmt.Errorf("agreeing on the data with the other ranks: %w", err)}
	}
	values := make([]T, len(messages))
	for rank, message := range messages {
		var e envelope[T]
		if err := gob.NewDecoder(bytes.NewReader(message)).Decode(&e); err != nil {
			return nil, groupError{fmt.Errorf("rank %d's account of its data is unreadable: %w", rank, err)}
		}
		if e.Failure.Format != "" {
			return nil, &Error{File: e.File, Line: e.Line, Err: fmt.Errorf("%w%.0w", e.Failure.Err(), e.Errno)}
		}
		values[rank] = e.Value
	}
	return values, nil
}

// findings is what loading learns about a rank's rows or, merged, about all rows.
// Its fields are exported for encoding/gob.
type findings struct {
	File    string
	Format  string // empty for a file with no content
	Rows    int
	Notices []advice.Message

	Dropped   int
	FirstDrop string

	Columns     []Column
	Texts       []vocabulary // for each text column, or for the two kinds of id
	Targets     *targetFindings
	DecimalMark byte

	Width    int // before encoding; 0 for LIBSVM
	Shape    []int
	Bytes    bool    // IDX bytes
	Greatest float64 // the largest magnitude, kept only where it is needed

	Sparse     bool
	ZeroLine   int // the first line with index 0, or that declares it
	ZeroFile   string
	IndexBound int // the highest index, plus 1
}

// mergeFindings joins the ranks' findings, or says how their files differ.
func mergeFindings(ranks []findings, oneFile, mayBeEmpty bool) (findings, error) {
	first := slices.IndexFunc(ranks, func(f findings) bool { return f.Rows > 0 })
	if first < 0 {
		for _, f := range ranks {
			if f.Dropped > 0 {
				return f, inFile(f.File, errorf("every row is incomplete (%s); fix the file, or pass %v for that column", f.FirstDrop, option("Ignore")))
			}
		}
		if first = slices.IndexFunc(ranks, func(f findings) bool { return f.Format != "" }); first < 0 || !mayBeEmpty {
			return findings{}, inFile(ranks[0].File, errors.New("there are no rows of data"))
		}
	}
	whole := ranks[first]
	for _, f := range ranks[first+1:] {
		if f.Rows == 0 {
			continue
		}
		if err := whole.absorb(f, oneFile); err != nil {
			return whole, inFile(f.File, fmt.Errorf("this rank's rows do not match those of %s: %w", whole.File, err))
		}
	}
	whole.Notices = mergeNotices(ranks)
	return whole, nil
}

func mergeNotices(ranks []findings) (notices []advice.Message) {
	dropped, first := 0, findings{}
	known := make(map[string]bool)
	for _, f := range ranks {
		for _, notice := range f.Notices {
			if text := notice.Err().Error(); !known[text] {
				known[text], notices = true, append(notices, notice)
			}
		}
		if dropped == 0 {
			first = f
		}
		dropped += f.Dropped
	}
	if dropped > 0 {
		notices = append(notices, noticeOf(first.File, "dropped %s, starting with %s", counted(dropped, "incomplete row"), first.FirstDrop))
	}
	return notices
}

func (f *findings) absorb(other findings, oneFile bool) error {
	switch {
	case f.Format != other.Format || f.Sparse != other.Sparse:
		return errorf("the format is %s here and %s there; convert one, or pass %v", other.Format, f.Format, option("Format"))
	case f.Width != other.Width || len(f.Columns) != len(other.Columns):
		return fmt.Errorf("there are %s here and %d there", counted(other.Width, "feature column"), f.Width)
	case !slices.Equal(f.Shape, other.Shape) || f.Bytes != other.Bytes:
		return fmt.Errorf("a sample's shape or type differs: %v here and %v there", other.Shape, f.Shape)
	case (f.Targets == nil) != (other.Targets == nil):
		return errors.New("only one of them has targets")
	case oneFile && f.DecimalMark != 0 && other.DecimalMark != 0 && f.DecimalMark != other.DecimalMark:
		return errorf("some have decimal points and some commas; fix the file, or pass %v", option("Decimal"))
	}
	for i, c := range other.Columns {
		switch own := &f.Columns[i]; {
		case own.isNamed() && c.isNamed() && foldName(own.Name) != foldName(c.Name):
			return fmt.Errorf("column %d is %s here and %s there; put the columns in one order", i+1, quote(c.Name), quote(own.Name))
		case own.Role != c.Role:
			return errorf("%s has the role %q here and %q there; pass %v or %v for it",
				columnLabel(c.Name, i), c.Role, own.Role, option("Categorical"), option("Ignore"))
		case !own.isNamed():
			own.Name = c.Name
		}
	}
	for i := range f.Texts {
		f.Texts[i].absorb(other.Texts[i])
	}
	if f.Targets != nil {
		f.Targets.absorb(other.Targets)
	}
	if f.ZeroLine == 0 {
		f.ZeroLine, f.ZeroFile = other.ZeroLine, other.ZeroFile
	}
	f.Rows += other.Rows
	f.DecimalMark = max(f.DecimalMark, other.DecimalMark)
	f.Greatest = max(f.Greatest, other.Greatest)
	f.IndexBound = max(f.IndexBound, other.IndexBound)
	return nil
}
