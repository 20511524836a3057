package dataset

import (
	"math"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/localmin/localmin/device"
)

var (
	smallArray = npyFile("<f8", "False", "2, 3", []float64{1, 2, 3, 4, 5, 6})
	twoLabels  = npyFile("<i8", "False", "2,", []int64{7, 8})
)

const counting = "[1 2 3 4 5 6] | []"

var arrayExamples = []example{
	{name: "plain", text: smallArray, want: counting},
	{name: "big-endian Fortran", text: npyFile(">i4", "True", "2, 3", []int32{1, 4, 2, 5, 3, 6}), want: counting},
	{name: "Fortran images", text: npyFile("|u1", "True", "2, 2, 2", []byte{1, 5, 3, 7, 2, 6, 4, 8}), want: "[1 2 3 4 5 6 7 8] | []"},
	{name: "one axis", text: twoLabels, want: "[7 8] | []"},
	{name: "columns picked", text: smallArray, opts: Options{Target: "-1", Ignore: []string{"1"}}, want: "[2 5] | [3 6]"},
	{name: "NaN", text: npyFile("<f8", "False", "2, 2", []float64{1, 2, 3, math.NaN()}), want: "error: row 2, column 2 is NaN"},
	{name: "Inf dropped", text: npyFile("<f8", "False", "2, 2", []float64{math.Inf(1), 2, 3, 4}), opts: Options{DropIncomplete: true}, want: "[3 4] | []"},
	{name: "objects", text: npyFile("|O", "False", "2,", []byte("pickle")), want: "error: Python objects"},
	{name: "no rows", text: npyFile("<f8", "False", "0, 3", []byte{}), want: "error: no rows"},
	{name: "no columns", text: npyFile("<f8", "False", "999999999999, 0", []byte{}), want: "error: no features"},
	{name: "cut", text: smallArray[:len(smallArray)-1], want: "error: cut short"},
	{name: "cut Fortran", text: npyFile("|u1", "True", "2, 2", []byte{1, 2, 3}), want: "error: cut short"},
	{name: "two arrays", text: smallArray + smallArray, want: "error: one array to a file"},
	{name: "IDX", text: idxFile("\x00\xff\x33\x66", 2, 1, 2), want: "[0 1 0.2 0.4] | []"},
	{name: "IDX undivided", text: idxFile("\x00\xff", 2, 1), opts: Options{Divisor: 1}, want: "[0 255] | []"},
	{name: "IDX shorts", text: "\x00\x00\x0b\x01\x00\x00\x00\x02\xff\xfe\x01\x00", want: "[-2 256] | []"},
	{name: "npz", text: npzFile("y", twoLabels, "X", smallArray), want: "[1 2 3 4 5 6] | [7 8]", notice: `targets "y"`},
	{name: "npz with no target", text: npzFile("y", twoLabels, "X", smallArray), opts: Options{Target: "none"}, want: counting},
	{name: "npz with a target column", text: npzFile("X", smallArray), opts: Options{Target: "1"}, want: "[2 3 5 6] | [1 4]"},
	{name: "npz with two matrices", text: npzFile("a", smallArray, "b", smallArray), want: `error: "a", "b" … Array=`},
	{name: "npz with two vectors", text: npzFile("X", smallArray, "y", twoLabels, "w", twoLabels), want: "error: Target="},
	{name: "npz chosen", text: npzFile("a", smallArray, "b", smallArray, "y", twoLabels, "w", twoLabels), opts: Options{Array: "b", Target: "w"}, want: "[1 2 3 4 5 6] | [7 8]"},
	{name: "npz with object labels", text: npzFile("X", smallArray, "y", npyFile("|O", "False", "2,", []byte{})), opts: Options{Array: "X"}, want: "error: Python objects"},
	{name: "npz cut", text: npzFile("X", smallArray)[:200], want: "error: cut short"},
	{name: "npz damaged", text: strings.Replace(npzFile("X", smallArray), "\x18\x40", "\x18\x41", 1), want: "error: checksum"},
}

func TestArrays(t *testing.T) {
	for how, read := range map[string]func(string, Options) (*Set, error){
		"stream":  readText,
		"file":    func(text string, opts Options) (*Set, error) { return Read(writeFile(t, text), opts) },
		"gzipped": func(text string, opts Options) (*Set, error) { return Read(writeFile(t, gzipped(text)), opts) },
	} {
		t.Run(how, func(t *testing.T) { runExamples(t, read, arrayExamples) })
	}
}

func TestLargeArrayIsMappedAndNeverWritten(t *testing.T) {
	const rows, width = 4100, 512
	values := make([]float32, rows*width)
	for i := range values {
		values[i] = float32(i % 1021)
	}
	content := npyFile("<f4", "False", "4100, 512", values)
	path := writeFile(t, content)
	mapped, streamed := must(t)(Read(path, Options{})), must(t)(readText(content, Options{}))
	if mapped.unmap == nil && runtime.GOOS != "windows" {
		t.Error("the file was not mapped")
	}
	if !slices.Equal(mapped.Dense.Float32s(), streamed.Dense.Float32s()) {
		t.Error("mapping changed the result")
	}
	if after, err := os.ReadFile(path); err != nil || string(after) != content {
		t.Errorf("scaling changed the file (%v)", err)
	}
	if unscaled := must(t)(Read(path, Options{Scale: scaleNone})); !slices.Equal(unscaled.Dense.Float32s(), values) {
		t.Error("the unscaled values differ")
	}
	if err := mapped.Close(); err != nil || mapped.Dense != nil && runtime.GOOS != "windows" {
		t.Errorf("Close: %v", err)
	}
}

func TestLargeFortranStream(t *testing.T) {
	const rows = 540_000 // more than a block, and more than is held in memory
	values := make([]float64, 2*rows)
	for i := range rows {
		values[i], values[rows+i] = float64(2*i), float64(2*i+1)
	}
	set := must(t)(readText(npyFile("<f8", "True", "540000, 2", values), Options{DType: device.Float32, Scale: scaleNone}))
	for i, v := range set.Dense.Float32s() {
		if v != float32(i) {
			t.Fatalf("element %d is %v", i, v)
		}
	}
}
