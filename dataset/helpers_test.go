package dataset

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/advice"
	"github.com/localmin/localmin/internal/npy"
)

// raw makes opts return the file's own values.
func raw(opts Options) Options {
	opts.DType, opts.Scale = device.Float64, scaleNone
	return opts
}

func readText(text string, opts Options) (*Set, error) {
	opts.Stdin = strings.NewReader(text)
	return Read("-", opts)
}

func replayText(p *Preparation, text string, opts Options) (*Set, error) {
	opts.Stdin = strings.NewReader(text)
	return p.Read("-", opts)
}

// must(t)(Read(...)) returns a set that is checked and will be closed.
func must(t testing.TB) func(*Set, error) *Set {
	return func(set *Set, err error) *Set {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = set.Close() })
		checkInvariants(t, set)
		return set
	}
}

func checkInvariants(t testing.TB, set *Set) {
	t.Helper()
	p := set.Preparation
	if err := p.Validate(); err != nil {
		t.Fatal(err)
	}
	if set.Sparse != nil {
		if err := set.Sparse.Validate(); err != nil || set.Sparse.Cols != p.Width || firstNonFinite(set.Sparse.Values) >= 0 {
			t.Fatalf("bad sparse matrix for width %d: %v", p.Width, err)
		}
	}
	if set.Dense != nil && (set.Dense.Shape()[1] != p.Width || firstNonFinite(features(set)) >= 0) {
		t.Fatalf("bad dense matrix %v for width %d", set.Dense.Shape(), p.Width)
	}
	if y := set.Targets; y != nil {
		if y.Values != nil && len(y.Values) != set.Rows() || y.Classes != nil && len(y.Class) != set.Rows() || y.Values == nil && y.Classes == nil {
			t.Fatalf("%d values and %d classes for %d rows", len(y.Values), len(y.Class), set.Rows())
		}
	}
}

// features returns the matrix in row order, whatever its layout.
func features(set *Set) []float64 {
	var values []float64
	switch {
	case set.Sparse != nil:
		values = make([]float64, set.Rows()*set.Sparse.Cols)
		for i := range set.Rows() {
			columns, entries := set.Sparse.Row(i)
			for k, column := range columns {
				values[i*set.Sparse.Cols+int(column)] = entries[k]
			}
		}
	case set.Dense != nil:
		get, _ := elementReader(set.Dense)
		values = make([]float64, set.Dense.Shape().TotalSize())
		for i := range values {
			values[i] = get(i)
		}
	}
	return values
}

// labels returns the targets as text, with "?" for a missing one.
func labels(set *Set) (all []string) {
	if set.Targets == nil {
		return nil
	}
	for i := range set.Rows() {
		switch y := set.Targets; {
		case y.Classes == nil:
			all = append(all, fmt.Sprint(y.Values[i]))
		case y.Class[i] < 0:
			all = append(all, "?")
		default:
			all = append(all, y.Classes[y.Class[i]])
		}
	}
	return all
}

// summary shows a small set as "features | targets".
func summary(set *Set) string {
	var left any = features(set)
	if set.Triples != nil {
		var pairs []string
		for i, row := range set.Triples.Rows {
			pairs = append(pairs, idAt(set.Preparation.RowIDs, row)+"/"+idAt(set.Preparation.ColIDs, set.Triples.Cols[i]))
		}
		left = pairs
	}
	return fmt.Sprint(left, " | ", labels(set))
}

func idAt(ids []string, position int32) string {
	if position < 0 {
		return "?"
	}
	return ids[position]
}

// example is a file and what must come of it.
type example struct {
	name, text string
	opts       Options
	want       string // the summary, or "error: " and parts of the message joined by " … "
	notice     string
}

func runExamples(t *testing.T, read func(string, Options) (*Set, error), examples []example) {
	for _, e := range examples {
		t.Run(e.name, func(t *testing.T) {
			set, err := read(e.text, raw(e.opts))
			if parts, ok := strings.CutPrefix(e.want, "error: "); ok {
				wantError(t, err, strings.Split(parts, " … ")...)
				return
			}
			if got := summary(must(t)(set, err)); got != e.want {
				t.Errorf("got  %s\nwant %s\nnotices %q", got, e.want, set.Notices)
			}
			if notices := strings.Join(set.SpellNotices(asPair), "\n"); !strings.Contains(notices, e.notice) {
				t.Errorf("no notice of %q in %q", e.notice, notices)
			}
		})
	}
}

// asPair spells an option as "Header=yes", or "Header=" if no value is advised.
func asPair(option, value string) string { return option + "=" + value }

func wantError(t testing.TB, err error, parts ...string) {
	t.Helper()
	if located, ok := errors.AsType[*Error](err); !ok || located.File == "" {
		t.Fatalf("got %v, want an *Error that names its file and says %q", err, parts)
	}
	for _, part := range parts {
		if message := advice.Spell(err, asPair); !strings.Contains(message, part) {
			t.Errorf("%q does not say %q", message, part)
		}
	}
}

func wantClose(t testing.TB, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("%s: %d values, want %d", what, len(got), len(want))
	}
	for i := range got {
		if !(math.Abs(got[i]-want[i]) <= tolerance*max(1, math.Abs(want[i]))) {
			t.Fatalf("%s[%d] = %v, want %v", what, i, got[i], want[i])
		}
	}
}

func writeFile(t testing.TB, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "data")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func gzipped(content string) string {
	var out bytes.Buffer
	w, _ := gzip.NewWriterLevel(&out, gzip.BestSpeed)
	_, _ = w.Write([]byte(content))
	_ = w.Close()
	return out.String()
}

// npyFile builds a file from the parts of its header and a slice of fixed-size values.
func npyFile(descr, order, shape string, values any) string {
	header := fmt.Sprintf("{'descr': '%s', 'fortran_order': %s, 'shape': (%s), }", descr, order, shape)
	header += strings.Repeat(" ", 117-len(header)) + "\n"
	var byteOrder binary.ByteOrder = binary.LittleEndian
	if descr[0] == '>' {
		byteOrder = binary.BigEndian
	}
	data, err := binary.Append(nil, byteOrder, values)
	if err != nil {
		panic(err)
	}
	return npy.Magic + "\x01\x00\x76\x00" + header + string(data)
}

// npzFile takes names and .npy files in turn.
func npzFile(members ...string) string {
	var out bytes.Buffer
	w := npy.NewArchiveWriter(&out)
	for member := range slices.Chunk(members, 2) {
		_ = w.File(member[0]+".npy", []byte(member[1]))
	}
	_ = w.Close()
	return out.String()
}

func idxFile(data string, shape ...uint32) string {
	header, _ := binary.Append([]byte{0, 0, 8, byte(len(shape))}, binary.BigEndian, shape)
	return string(header) + data
}

// publicFile skips the test if the file is absent.
func publicFile(t testing.TB, path string) string {
	t.Helper()
	if !filepath.IsAbs(path) {
		path = filepath.Join("..", "..", "shared", "data", path)
	}
	if _, err := os.Stat(path); err != nil {
		t.Skipf("%s is absent", path)
	}
	return path
}
