package cpu

import (
	"strings"
	"testing"

	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/sparse"
)

// Each of these would take the assembly outside its operands.
func TestBadOperandsAreRefused(t *testing.T) {
	type operands struct {
		x             backend.Buffer
		dense, sparse backend.Table
	}
	image := backend.Window{Images: 1, Channels: 1, Rows: 4, Cols: 4, Filters: 1, Height: 2, Width: 2, StrideRows: 1, StrideCols: 1}
	for want, call := range map[string]func(d backend.Backend, o operands){
		"Gemm: A has 12 elements but needs 15": func(d backend.Backend, o operands) { d.Gemm(product("NN", 3, 5, 2, o.x, o.x, o.x)) },
		"Gemm: a size or stride is -1":         func(d backend.Backend, o operands) { d.Gemm(product("NN", 3, -1, 2, o.x, o.x, o.x)) },
		"Gemm: B is f64": func(d backend.Backend, o operands) {
			d.Gemm(product("NN", 2, 2, 2, o.x, random(t, d, f64, 4), o.x))
		},
		"Map: an input has 12 elements but needs 14": func(d backend.Backend, o operands) {
			d.Map(mapping(t, 3, 4, o.x, []backend.View{strided(o.x, 5, 1)}, backend.Neg))
		},
		"Softmax: 12 elements do not make rows of 5": func(d backend.Backend, o operands) { d.Softmax(o.x, o.x, 5, false) },
		"CrossEntropy: 8 targets do not repeat": func(d backend.Backend, o operands) {
			d.CrossEntropy(backend.CrossEntropy{Rows: 3, Cols: 4, Logits: o.x, Targets: o.x.Slice(0, 8), Slope: o.x})
		},
		"Gather: row 3 is outside": func(d backend.Backend, o operands) {
			d.Gather(o.x, o.dense, backend.Rows{Count: 1, List: []int{3}})
		},
		"Gather: rows 2 to 4 are outside":  func(d backend.Backend, o operands) { d.Gather(o.x, o.dense, backend.Rows{Start: 2, Count: 2}) },
		"Gather: the table is not a dense": func(d backend.Backend, o operands) { d.Gather(o.x, o.sparse, backend.Rows{Count: 1}) },
		"SparseMul: row -1 is outside": func(d backend.Backend, o operands) {
			d.SparseMul(o.x, backend.SparseRows{Table: o.sparse, Rows: backend.Rows{Count: 1, List: []int{-1}}}, o.x, 2)
		},
		"SparseMulTransposed: dst has 12 elements but needs 16": func(d backend.Backend, o operands) {
			d.SparseMulTransposed(o.x, 1, backend.SparseRows{Table: o.sparse, Rows: backend.Rows{Count: 1}}, o.x, 4)
		},
		"Densify: the table is not a sparse":        func(d backend.Backend, o operands) { d.Densify(o.x, o.dense, backend.Rows{Count: 1}) },
		"Convolve: in has 12 elements but needs 16": func(d backend.Backend, o operands) { d.Convolve(image, o.x, o.x, o.x, 0) },
		"Pool: the window":                          func(d backend.Backend, o operands) { d.Pool(backend.Window{}, o.x, o.x, o.x) },
	} {
		d := open(t)
		o := operands{x: random(t, d, f32, 12)}
		var denseErr, sparseErr error
		o.dense, denseErr = d.Place(o.x, 3, 4)
		o.sparse, sparseErr = d.PlaceSparse(sparseMatrix(3, 4, 1), f32)
		if denseErr != nil || sparseErr != nil {
			t.Fatal(denseErr, sparseErr)
		}
		if call(d, o); d.Err() == nil || !strings.Contains(d.Err().Error(), want) {
			t.Errorf("got %v, want %q", d.Err(), want)
		}
	}
}

func TestBadTablesAreRefused(t *testing.T) {
	d := open(t)
	if _, err := d.Place(random(t, d, f32, 12), 3, 5); err == nil {
		t.Error("12 values were placed as 3 rows of 5")
	}
	beyond := &sparse.Matrix{Cols: 2, Offsets: []int64{0, 1}, Columns: []int32{2}, Values: []float64{1}}
	for _, m := range []*sparse.Matrix{nil, beyond} {
		if _, err := d.PlaceSparse(m, f32); err == nil {
			t.Errorf("%+v was placed", m)
		}
	}
}
