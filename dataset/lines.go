package dataset

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const (
	sampleBytes    = 256 << 10 // the start of the text that its form is judged by
	minSampleLines = 4         // however long they are: a header, and rows to compare it with
	byteOrderMark  = "\ufeff"
)

// lines reads text in any encoding and with any line ending, as lines of UTF-8.
type lines struct {
	line   []byte // valid until the next call
	number int
	err    error

	r       io.Reader // nil once it has ended
	buffer  []byte
	pending []byte // the part of buffer not yet returned
	afterCR bool

	strict  bool // the text is known to be UTF-8
	unicode bool // some line was UTF-8 beyond ASCII
	legacy  bool // some line was not UTF-8
}

func newLines(r *bufio.Reader, name string) (*lines, error) {
	start, _ := r.Peek(512) // a failure recurs at the next read
	chosen := markedEncoding(start)
	if name != "" {
		named, err := htmlindex.Get(name)
		if err != nil {
			if named, err = htmlindex.Get(strings.ReplaceAll(name, "-", "")); err != nil {
				return nil, errorf("%v is %q; use a name such as utf-8, utf-16le, windows-1250 or shift_jis", option("Encoding"), name)
			}
		}
		if chosen == nil {
			chosen = named
		}
	}
	if chosen == nil {
		chosen = unmarkedUTF16(start)
	}
	l := &lines{r: r, strict: chosen != nil}
	if chosen != nil && chosen != unicode.UTF8 {
		l.r = chosen.NewDecoder().Reader(r)
	}
	for more := true; more && len(l.pending) < len(byteOrderMark); {
		more = l.fill()
	}
	l.pending = bytes.TrimPrefix(l.pending, []byte(byteOrderMark))
	return l, l.err
}

func markedEncoding(start []byte) encoding.Encoding {
	switch {
	case hasPrefix(start, byteOrderMark):
		return unicode.UTF8
	case hasPrefix(start, "\xff\xfe\x00\x00"), hasPrefix(start, "\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.ExpectBOM)
	case hasPrefix(start, "\xff\xfe"), hasPrefix(start, "\xfe\xff"):
		return unicode.UTF16(unicode.LittleEndian, unicode.ExpectBOM)
	}
	return nil
}

// unmarkedUTF16 recognises it by the zero byte beside each ASCII character.
func unmarkedUTF16(start []byte) encoding.Encoding {
	var zeros [2]int
	for i, b := range start {
		if b == 0 {
			zeros[i%2]++
		}
	}
	for side, order := range []unicode.Endianness{unicode.BigEndian, unicode.LittleEndian} {
		if zeros[side] > len(start)/4 && zeros[1-side] <= zeros[side]/16 {
			return unicode.UTF16(order, unicode.IgnoreBOM)
		}
	}
	return nil
}

// fill reads more text into pending, and reports whether there may be more still.
func (l *lines) fill() bool {
	if l.r == nil || l.err != nil {
		return false
	}
	if cap(l.pending)-len(l.pending) < readBuffer/2 {
		if need := len(l.pending) + readBuffer; cap(l.buffer) < need {
			l.buffer = make([]byte, need+len(l.pending))
		}
		l.pending = append(l.buffer[:0], l.pending...)
	}
	room := l.pending[len(l.pending):cap(l.pending)]
	n, err := l.r.Read(room)
	fresh := l.unifyLineEnds(room[:n])
	if at := bytes.IndexByte(fresh, 0); at >= 0 {
		line := l.number + 1 + bytes.Count(l.pending[:len(l.pending)+at], []byte("\n"))
		l.err = errorAt(line, "there is a zero byte, so this is damaged text or a binary format other than .npy, .npz and IDX")
		return false
	}
	l.pending = l.pending[:len(l.pending)+len(fresh)]
	if errors.Is(err, io.EOF) {
		l.r = nil
	} else if err != nil {
		l.err = err
	}
	return l.err == nil
}

// unifyLineEnds turns CR LF and CR into LF, in place.
func (l *lines) unifyLineEnds(text []byte) []byte {
	out := text[:0]
	for len(text) > 0 {
		if l.afterCR && text[0] == '\n' {
			text = text[1:]
		}
		var part []byte
		part, text, l.afterCR = bytes.Cut(text, []byte("\r"))
		if out = append(out, part...); l.afterCR {
			out = append(out, '\n')
		}
	}
	return out
}

// peek returns the next line, undecoded, without consuming it.
func (l *lines) peek() (line []byte, ok bool) {
	for searched := 0; l.err == nil; {
		end := bytes.IndexByte(l.pending[searched:], '\n')
		if end >= 0 && searched+end <= maxLineBytes {
			return l.pending[:searched+end], true
		}
		if searched = len(l.pending); searched > maxLineBytes {
			l.err = errorAt(l.number+1, "the line is longer than the limit of %d MiB", maxLineBytes>>20)
		} else if !l.fill() {
			return l.pending, l.err == nil && len(l.pending) > 0
		}
	}
	return nil, false
}

// scan advances to the next line.
func (l *lines) scan() bool {
	line, ok := l.peek()
	if !ok {
		return false
	}
	l.line, l.pending = line, l.pending[min(len(line)+1, len(l.pending)):]
	l.number++
	if !isASCII(line) {
		l.decode()
	}
	return l.err == nil
}

func (l *lines) decode() {
	if utf8.Valid(l.line) {
		l.unicode, l.line = true, bytes.TrimPrefix(l.line, []byte(byteOrderMark)) // left by joining files
	} else {
		l.legacy, l.line = true, validText(l.line)
	}
	if l.legacy && (l.unicode || l.strict) {
		l.err = errorAt(l.number, "the file mixes UTF-8 with another encoding; fix the text, or name the other with %v", option("Encoding"))
	}
}

// validText reads what is not UTF-8 as Windows-1252.
func validText(text []byte) []byte {
	if utf8.Valid(text) {
		return text
	}
	decoded, _ := charmap.Windows1252.NewDecoder().Bytes(text) // every byte has a meaning
	return decoded
}

func isASCII(text []byte) bool {
	var seen uint64
	for ; len(text) >= 8; text = text[8:] {
		seen |= binary.LittleEndian.Uint64(text)
	}
	for _, b := range text {
		seen |= uint64(b)
	}
	return seen&(utf8.RuneSelf*eachByte) == 0
}

// isComment reports whether a line is one in every format: it starts with "# " or "##".
func isComment(line []byte) bool {
	return len(line) > 0 && line[0] == '#' && (len(line) == 1 || line[1] == ' ' || line[1] == '#')
}

// skipComments passes the blank lines and comments at the top, and returns the last few comments.
func (l *lines) skipComments() (comments []string) {
	const kept = 8
	for {
		line, ok := l.peek()
		if !ok || len(bytes.TrimSpace(line)) > 0 && !isComment(line) || !l.scan() {
			return comments
		}
		if text := bytes.TrimLeft(l.line, "# "); isComment(l.line) && len(text) > 0 {
			comments = append(comments[max(0, len(comments)-kept):], string(text))
		}
	}
}

// sample returns a copy of the next whole lines, without consuming them. It does
// not depend on how the text arrives.
func (l *lines) sample() ([]byte, error) {
	end, count := 0, 0
	for searched := 0; end < sampleBytes || count < minSampleLines && end < maxLineBytes/4; {
		if at := bytes.IndexByte(l.pending[searched:], '\n'); at >= 0 {
			end, searched, count = searched+at+1, searched+at+1, count+1
			continue
		}
		if searched = len(l.pending); searched-end > maxLineBytes {
			return nil, errorAt(l.number+count+1, "the line is longer than the limit of %d MiB", maxLineBytes>>20)
		}
		if !l.fill() {
			end = len(l.pending)
			break
		}
	}
	return slices.Clone(l.pending[:end]), l.err
}

// over returns a reader of a sample, which numbers its lines as l will.
func (l *lines) over(sample []byte) *lines { return &lines{pending: sample, number: l.number} }
