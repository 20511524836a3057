package dataset

import (
	"errors"
	"fmt"
	"io/fs"
	"strconv"
	"strings"

	"github.com/localmin/localmin/internal/advice"
)

// Error reports bad input or bad options.
type Error struct {
	File string // empty when the cause is not in one file
	Line int    // from 1; 0 when the cause is not on one line
	Err  error
}

func (e *Error) Error() string {
	switch {
	case e.File == "":
		return fmt.Sprint(e.Err)
	case e.Line > 0:
		return fmt.Sprintf("%s:%d: %v", e.File, e.Line, e.Err)
	}
	return fmt.Sprintf("%s: %v", e.File, e.Err)
}

// Unwrap returns the cause.
func (e *Error) Unwrap() error { return e.Err }

// OptionError is the cause of an [Error] that blames or advises fields of [Options].
// Its method Options lists them, and Spell writes the message with other names for them.
type OptionError = advice.Error

var (
	option       = advice.In("Options")
	inFloat64    = advice.Option{Name: "DType", Value: "f64", Words: "Options{DType: device.Float64}"}
	textLabels   = option("Categorical", []string{"labels"})
	orTextLabels = errorf(", or %v if they are text", textLabels)

	errSharedStream = errors.New("ranks cannot share a stream; give them a file")
)

// errorf is fmt.Errorf for a message that may name options.
func errorf(format string, args ...any) error { return advice.Wrap(format, args...) }

// errorAt leaves the file's name to inFile.
func errorAt(line int, format string, args ...any) error {
	return &Error{Line: line, Err: errorf(format, args...)}
}

// inFile makes err an *Error, and names the file unless it names one already.
func inFile(name string, err error) error {
	if err == nil {
		return nil
	}
	if located, ok := errors.AsType[*Error](err); ok {
		if located.File == "" {
			located.File = name
		}
		return located
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok && pathErr.Path == name {
		err = pathErr.Err
	}
	return &Error{File: name, Err: err}
}

// quote shows a value from a file safely and briefly.
func quote[T string | []byte](value T) string {
	const longest = 60
	if len(value) > longest {
		return strconv.Quote(strings.ToValidUTF8(string(value[:longest]), "") + "…")
	}
	return strconv.Quote(string(value))
}

// shortList shows the start of a list.
func shortList(items []string) string {
	const longest = 20
	if len(items) > longest {
		return fmt.Sprintf("%s and %d more", strings.Join(items[:longest], ", "), len(items)-longest)
	}
	return strings.Join(items, ", ")
}

func quoteList(names []string) string {
	quoted := make([]string, len(names))
	for i, name := range names {
		quoted[i] = quote(name)
	}
	return shortList(quoted)
}

// counted returns "1 row" or "2 rows".
func counted(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
