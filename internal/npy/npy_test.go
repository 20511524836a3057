package npy

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
)

func file(version byte, dictionary, data string) string {
	length := binary.LittleEndian.AppendUint32(nil, uint32(len(dictionary)))
	if version == 1 {
		length = length[:2]
	}
	return Magic + string([]byte{version, 0}) + string(length) + dictionary + data
}

func vector(descr string, n int, data string) string {
	return file(1, fmt.Sprintf("{'descr': '%s', 'fortran_order': False, 'shape': (%d,), }\n", descr, n), data)
}

// elements holds little-endian bytes and their value.
var elements = []struct {
	code, data string
	want       float64
}{
	{"b1", "\x01", 1},
	{"i1", "\xfe", -2},
	{"u1", "\xfe", 254},
	{"i2", "\x00\xff", -256},
	{"u2", "\x00\xff", 65280},
	{"i4", "\xfd\xff\xff\xff", -3},
	{"u4", "\xfd\xff\xff\xff", 1<<32 - 3},
	{"i8", "\x00\x00\x00\x00\x00\x00\x00\x80", -1 << 63},
	{"u8", "\x00\x00\x00\x00\x00\x00\x00\x80", 1 << 63},
	{"f2", "\x00\xbe", -1.5},
	{"f2", "\xff\x7b", 65504},
	{"f2", "\x01\x00", 0x1p-24},
	{"f2", "\x00\xfc", math.Inf(-1)},
	{"f4", "\x00\x00\xc0\xbf", -1.5},
	{"f8", "\x00\x00\x00\x00\x00\x00\xf8\xbf", -1.5},
	{"f16", "\x00\x00\x00\x00\x00\x00\x00\xc0\xff\xbfjunk!!", -1.5},
}

func TestElementTypes(t *testing.T) {
	for _, e := range elements {
		reversed := []byte(e.data)
		slices.Reverse(reversed)
		for descr, data := range map[string]string{"<" + e.code: e.data, ">" + e.code: string(reversed)} {
			if a, err := Read(strings.NewReader(vector(descr, 2, data+data))); err != nil || !slices.Equal(a.Data, []float64{e.want, e.want}) {
				t.Errorf("%s: got %v, %v; want %v", descr, a.Data, err, e.want)
			}
		}
	}
}

func TestVersionsAndFortranOrder(t *testing.T) {
	for version := range byte(3) {
		a, err := Read(strings.NewReader(file(version+1, `{"shape":(2L,3L,2L),"fortran_order":True,"descr":"|u1"}`, "\x00\x06\x02\x08\x04\x0a\x01\x07\x03\x09\x05\x0b")))
		if got := fmt.Sprint(a.Shape, a.Data, err); got != "[2 3 2] [0 1 2 3 4 5 6 7 8 9 10 11] <nil>" {
			t.Errorf("version %d: %s", version+1, got)
		}
	}
}

var refused = map[string]string{
	"Python objects":   vector("|O", 1, "pickle"),
	"complex":          vector("<c8", 1, "12345678"),
	"not a number":     vector("<M8[ns]", 1, "12345678"),
	"holds text":       vector("|S2", 1, "ab"),
	"named fields":     file(1, "{'descr': [('a', '<f8')], 'fortran_order': False, 'shape': (1,)}", ""),
	"cut short":        vector("<f8", 1<<40, "12345678"),
	"impossible shape": vector("<f8", -1, ""),
	"damaged":          file(1, "{}", ""),
	"versions 1 to 3":  file(4, "{}", ""),
	"not a .npy":       "1,2,3\n4,5,6\n",
}

func TestRefusals(t *testing.T) {
	for want, content := range refused {
		if _, err := Read(strings.NewReader(content)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestWriteAsNumPyDoes(t *testing.T) {
	var out bytes.Buffer
	if err := Write(&out, Array{Shape: []int{1}, Data: []float64{-1.5}}); err != nil {
		t.Fatal(err)
	}
	want := file(1, fmt.Sprintf("%-117s\n", "{'descr': '<f8', 'fortran_order': False, 'shape': (1,), }"), "\x00\x00\x00\x00\x00\x00\xf8\xbf")
	if out.String() != want {
		t.Errorf("got %q", out.String())
	}
	if Write(&out, Array{Shape: []int{2}}) == nil {
		t.Error("a shape that does not match its data was written")
	}
}

func archiveOf(t testing.TB, arrays ...Array) []byte {
	var out bytes.Buffer
	w := NewArchiveWriter(&out)
	for i, a := range arrays {
		if err := w.Array(fmt.Sprint("w", i), a); err != nil {
			t.Fatal(err)
		}
	}
	if err := errors.Join(w.File("meta.json", []byte("{}")), w.Close()); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func TestArchive(t *testing.T) {
	arrays := []Array{{Data: []float64{0.1}}, {Shape: []int{3, blockLen}, Data: slices.Repeat([]float64{1, 2, 0.5}, blockLen)}}
	content := archiveOf(t, arrays...)
	a, err := OpenArchive(bytes.NewReader(content), int64(len(content)))
	if err != nil || !slices.Equal(a.Names(), []string{"w0", "w1"}) {
		t.Fatal(a, err)
	}
	for i, name := range a.Names() {
		if got, err := a.Array(name); err != nil || !reflect.DeepEqual(got, arrays[i]) {
			t.Errorf("%s: shape %v, %v", name, got.Shape, err)
		}
	}
	if meta, err := a.File("meta.json"); err != nil || string(meta) != "{}" {
		t.Errorf("meta.json: %q, %v", meta, err)
	}
	if _, err := a.Array("b1"); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("an absent array gave %v", err)
	}
	content[len(content)/2] ^= 1
	if _, err := a.Array("w1"); err == nil {
		t.Error("a flipped bit went unnoticed")
	}
}

func FuzzRead(f *testing.F) {
	for _, e := range elements {
		f.Add(vector("<"+e.code, 1, e.data))
	}
	for _, content := range refused {
		f.Add(content)
	}
	f.Add(file(3, "{'descr':'|u1','fortran_order':True,'shape':(2,2)}", "abcd"))
	f.Add(string(archiveOf(f, Array{Shape: []int{1}, Data: []float64{1}})))
	f.Fuzz(func(t *testing.T, content string) {
		check := func(a Array, err error) {
			if err == nil && len(a.Data) != (Header{Shape: a.Shape}).Len() {
				t.Fatalf("%d values for the shape %v", len(a.Data), a.Shape)
			}
		}
		check(Read(strings.NewReader(content)))
		if archive, err := OpenArchive(strings.NewReader(content), int64(len(content))); err == nil {
			for _, name := range archive.Names() {
				check(archive.Array(name))
			}
		}
	})
}
