package dataset

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"slices"
	"unicode/utf8"
)

// noDelimiter never occurs in text, so each line is one field.
const noDelimiter = "\x00"

// records splits lines into trimmed, unquoted fields. It is written here because
// encoding/csv allocates for each record and knows neither "::" nor runs of spaces.
type records struct {
	*lines
	delimiter []byte // " " stands for any run of spaces and tabs

	fields   [][]byte // valid until the next call
	first    int      // the line that the record starts on
	comments int
	// shortcut, if set, may deal with a line before it is split.
	shortcut func(line []byte) bool

	unquoted []byte // holds the fields of splitQuoted
}

func newRecords(text *lines, delimiter string) *records {
	return &records{lines: text, delimiter: []byte(delimiter)}
}

func (r *records) spaced() bool { return r.delimiter[0] == ' ' }

// next advances to the next record that is neither empty nor a comment.
func (r *records) next() bool {
	for r.scan() {
		if isComment(r.line) {
			r.comments++
			continue
		}
		r.first, r.fields = r.number, r.fields[:0]
		switch {
		case r.shortcut != nil && r.shortcut(r.line):
		case len(r.line) == 0 || string(r.line) == "\x1a": // DOS ended files so
		case len(r.delimiter) == 1 && !r.spaced() && r.splitInPlace():
		case r.spaced() && bytes.IndexByte(r.line, '"') < 0:
			r.fields = splitSpaces(r.fields, r.line, maxColumns)
		default:
			r.splitQuoted()
		}
		if len(r.fields) > maxColumns {
			r.err = errorAt(r.first, "the row has more than the limit of %d columns; save such data as .npy or LIBSVM", maxColumns)
		}
		if r.err == nil && slices.ContainsFunc(r.fields, isFilled) {
			return true
		}
	}
	return false
}

func isFilled(field []byte) bool { return len(field) > 0 }
func isBlank(b byte) bool        { return b == ' ' || b == '\t' }

// isVisible reports whether b is ASCII and neither a space nor a control character.
func isVisible(b byte) bool { return b-'!' < utf8.RuneSelf-'!' }

func isTrimmed(field []byte) bool {
	return len(field) == 0 || isVisible(field[0]) && isVisible(field[len(field)-1])
}

func trim(field []byte) []byte {
	if isTrimmed(field) {
		return field
	}
	return bytes.TrimSpace(field)
}

// splitInPlace is the fast way, for a delimiter of one byte. It gives up at any quote
// but a pair around a whole field.
func (r *records) splitInPlace() bool {
	fields := splitAt(r.fields, r.line, r.delimiter[0])
	hasQuotes := bytes.IndexByte(r.line, '"') >= 0
	for i, field := range fields {
		if hasQuotes && len(field) > 0 && (field[0] == '"' || isBlank(field[0]) && hasPrefix(trim(field), `"`)) {
			if len(field) < 2 || field[0] != '"' || bytes.IndexByte(field[1:], '"') != len(field)-2 {
				return false
			}
			field = field[1 : len(field)-1]
			fields[i] = field
		}
		if !isTrimmed(field) {
			fields[i] = bytes.TrimSpace(field)
		}
	}
	r.fields = fields
	return true
}

// splitAt looks for delimiters in eight bytes at once. It stops soon after maxColumns.
func splitAt(fields [][]byte, line []byte, delimiter byte) [][]byte {
	const low = 0x7f * eachByte
	start, i := 0, 0
	for ; i+8 <= len(line); i += 8 {
		word := binary.LittleEndian.Uint64(line[i:]) ^ uint64(delimiter)*eachByte
		for zeros := ^((word&low + low) | word | low); zeros != 0; zeros &= zeros - 1 {
			end := i + bits.TrailingZeros64(zeros)/8
			fields, start = append(fields, line[start:end]), end+1
		}
		if len(fields) > maxColumns {
			return fields
		}
	}
	for ; i < len(line); i++ {
		if line[i] == delimiter {
			fields, start = append(fields, line[start:i]), i+1
		}
	}
	return append(fields, line[start:])
}

// splitSpaces appends the words of line, and stops once there are more than limit.
func splitSpaces(fields [][]byte, line []byte, limit int) [][]byte {
	for word, rest := nextWord(line); len(word) > 0 && len(fields) <= limit; word, rest = nextWord(rest) {
		fields = append(fields, trim(word))
	}
	return fields
}

func nextWord(line []byte) (word, rest []byte) {
	start := 0
	for start < len(line) && isBlank(line[start]) {
		start++
	}
	end := start
	for end < len(line) && !isBlank(line[end]) {
		end++
	}
	return line[start:end], line[end:]
}

// splitQuoted handles the general case, in which a field may run over several lines.
func (r *records) splitQuoted() {
	r.unquoted = r.unquoted[:0]
	for rest, more := r.line, true; more && r.err == nil && len(r.fields) <= maxColumns; {
		for len(rest) > 0 && isBlank(rest[0]) && (r.spaced() || rest[0] != r.delimiter[0]) {
			rest = rest[1:]
		}
		if len(rest) == 0 && r.spaced() {
			break
		}
		opened, start := r.number, len(r.unquoted)
		if hasPrefix(rest, `"`) {
			rest = r.takeQuoted(rest[1:])
		}
		var bare []byte
		if bare, rest, more = r.cut(rest); r.number > opened && len(trim(bare)) > 0 {
			r.err = errorAt(opened, "a quote opens here and closes in the middle of a field on line %d; close it, or double it", r.number)
		}
		r.unquoted = append(r.unquoted, bare...)
		r.fields = append(r.fields, trim(r.unquoted[start:]))
	}
}

func (r *records) cut(text []byte) (field, rest []byte, found bool) {
	if !r.spaced() {
		return bytes.Cut(text, r.delimiter)
	}
	if at := bytes.IndexAny(text, " \t"); at >= 0 {
		return text[:at], text[at+1:], true
	}
	return text, nil, false
}

// takeQuoted copies text up to its closing quote, and returns the rest of that line.
func (r *records) takeQuoted(text []byte) []byte {
	for opened := r.number; ; {
		part, rest, closed := bytes.Cut(text, []byte(`"`))
		r.unquoted = append(r.unquoted, part...)
		switch {
		case closed && hasPrefix(rest, `"`):
			r.unquoted, text = append(r.unquoted, '"'), rest[1:]
		case closed:
			return rest
		case len(r.unquoted) < maxLineBytes && r.scan():
			r.unquoted, text = append(r.unquoted, '\n'), r.line
		default:
			if r.err == nil {
				r.err = errorAt(opened, "a quote opens here and never closes; the file may be cut short, or the quote needs doubling")
			}
			return nil
		}
	}
}

// record is a copy of a record, kept while a table's form is being worked out.
type record struct {
	line   int
	fields [][]byte
}

// head copies the first records. It stops quietly at an error, which the real pass will meet.
func (r *records) head() (sample []record) {
	const enough = 1000
	for len(sample) < enough && r.next() {
		joined, fields := bytes.Join(r.fields, nil), make([][]byte, len(r.fields))
		for i, field := range r.fields {
			fields[i], joined = joined[:len(field)], joined[len(field):]
		}
		sample = append(sample, record{r.first, fields})
	}
	return sample
}

// fits reports whether a record has that many fields, not counting empty ones past them.
func fits(fields [][]byte, width int) bool {
	return len(fields) >= width && !slices.ContainsFunc(fields[width:], isFilled)
}

func (r record) filled() int { return countFunc(r.fields, isFilled) }

func countFunc[T any](values []T, counts func(T) bool) (n int) {
	for _, v := range values {
		if counts(v) {
			n++
		}
	}
	return n
}
