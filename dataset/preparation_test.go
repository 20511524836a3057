package dataset

import (
	"encoding/json"
	"slices"
	"testing"

	"gorgonia.org/tensor"

	"github.com/localmin/localmin/device"
)

// trained returns a reader of new data, through a Preparation that has been stored as JSON.
func trained(t *testing.T, text string, opts Options) func(string, Options) (*Set, error) {
	stored, err := json.Marshal(must(t)(readText(text, raw(opts))).Preparation)
	var p Preparation
	if err != nil || json.Unmarshal(stored, &p) != nil {
		t.Fatalf("storing %s: %v", stored, err)
	}
	return func(text string, opts Options) (*Set, error) { return replayText(&p, text, opts) }
}

func TestNewTables(t *testing.T) {
	runExamples(t, trained(t, "id,a,b,k,y\n1,1,2,p,u\n2,3,4,q,v\n", Options{Ignore: []string{"id"}}), []example{
		{name: "any order and case", text: "Y,K,B,A\nv,q,6,5\n", want: "[5 6 0 1] | [v]"},
		{name: "no target", text: "a,b,k\n5,6,p\n", want: "[5 6 1 0] | []"},
		{name: "extra column", text: "a,note,b,k\n5,,6,p\n", want: "[5 6 1 0] | []", notice: `"note"`},
		{name: "another target", text: "a,b,k,z\n5,6,p,u\n", opts: Options{Target: "z"}, want: "[5 6 1 0] | [u]"},
		{name: "text target that looks numeric", text: "a,b,k,y\n5,6,p,01\n", want: "[5 6 1 0] | [01]"},
		{name: "unknown category", text: "a,b,k\n5,6,z\n7,8,9\n", want: "[5 6 0 0 7 8 0 0] | []", notice: "2 values had a category"},
		{name: "lacking column", text: "a,c,k\n5,6,p\n", want: `error: needs "b"`},
		{name: "text for a number", text: "a,b,k\n5,x,p\n", want: `error: :2: column "b"`},
		{name: "some targets empty", text: "a,b,k,y\n5,6,p,\n7,8,p,u\n", opts: Options{AllowUnlabelled: true}, want: "[5 6 1 0 7 8 1 0] | [? u]"},
		{name: "all targets empty", text: "a,b,k,y\n5,6,p,\n", opts: Options{AllowUnlabelled: true}, want: "[5 6 1 0] | []"},
		{name: "targets needed", text: "a,b,k,y\n5,6,p,\n", want: `error: column "y" is empty`},
		{name: "all columns by position", text: "9,5,6,q,u\n", want: "[5 6 0 1] | [u]"},
		{name: "features by position", text: "5,6,q\n", want: "[5 6 0 1] | []"},
		{name: "one column short", text: "9,5,6,q\n", want: "error: Target=none"},
		{name: "short of the target", text: "9,5,6,q\n", opts: Options{Target: "none"}, want: "[5 6 0 1] | []"},
		{name: "short of the id", text: "5,6,q,u\n", opts: Options{Target: "4"}, want: "[5 6 0 1] | [u]"},
		{name: "too few", text: "5,6\n", want: "error: the model takes 3"},
		{name: "encoded array", text: npyFile("|u1", "False", "1, 4", []byte{5, 6, 0, 1}), want: "[5 6 0 1] | []"},
	})
	runExamples(t, trained(t, "k,y\nNA,1\nUS,2\n", Options{Categorical: []string{"k"}}), []example{
		{name: "one text column", text: "K\nNA\n", want: "[1 0] | []"},
		{name: "one text value", text: "US\n", want: "[0 1] | []"},
	})
	runExamples(t, trained(t, "2019,2020,y\n1,5,3\n", Options{}), []example{
		{name: "numbers as names", text: "2020,2019\n7,8\n", want: "[8 7] | []"},
	})
}

func TestNewSparseRows(t *testing.T) {
	runExamples(t, trained(t, "1 1:1 3:1\n", Options{}), []example{
		{name: "narrower", text: "1 2:5\n", want: "[0 5 0] | [1]"},
		{name: "wider", text: "1 1:5 4:1 9:1\n0 7:1\n1 3:2\n", want: "[5 0 0 0 0 0 0 0 2] | [1 0 1]", notice: "3 values with an index past the 3 features"},
		{name: "labels only", text: "1\n0\n", want: "[0 0 0 0 0 0] | [1 0]"},
		{name: "no labels", text: "2:5\n", opts: Options{AllowUnlabelled: true}, want: "[0 5 0] | []"},
		{name: "another base", text: "1 0:5\n", want: "error: :1: … IndexBase=0"},
		{name: "another base declared", text: "1 0:5\n", opts: Options{IndexBase: "0"}, want: "[5 0 0] | [1]"},
		{name: "a table", text: "4,0,6,1\n", want: "[4 0 6] | [1]", notice: "column 4 for the target"},
	})
	runExamples(t, trained(t, "1 0:1 2:1\n", Options{}), []example{
		{name: "the stored base holds", text: "1 1:5\n", want: "[0 5 0] | [1]"},
	})
}

func TestNewImages(t *testing.T) {
	runExamples(t, trained(t, idxFile("abcdef", 1, 2, 3), Options{}), []example{
		{name: "IDX", text: idxFile("\xff\x00\x00\x00\x00\x33", 1, 2, 3), want: "[1 0 0 0 0 0.2] | []"},
		{name: "table with the label first", text: "label,a,b,c,d,e,f\n7,255,0,0,0,0,51\n", want: "[1 0 0 0 0 0.2] | [7]"},
		{name: "divided already", text: "1,0,0,0,0,0.2\n", want: "error: Divisor=1"},
		{name: "declared divided", text: "1,0,0,0,0,0.2\n", opts: Options{Divisor: 1}, want: "[1 0 0 0 0 0.2] | []"},
		{name: "transposed", text: idxFile("abcdef", 1, 3, 2), want: "error: trained on [2 3]"},
		{name: "another size", text: idxFile("abcd", 1, 1, 4), want: "error: 4 values"},
	})
	runExamples(t, trained(t, smallArray, Options{}), []example{
		{name: "IDX for another kind of model", text: idxFile("abc", 1, 3), want: "error: Divisor=255"},
	})
}

func TestNewRatings(t *testing.T) {
	runExamples(t, trained(t, "who,what,r\nann,x,1\nbob,y,2\n", asRatings), []example{
		{name: "pairs", text: "bob,x\nzed,y\nann,w\n", want: "[bob/x ?/y ann/?] | []", notice: "2 values had an id"},
		{name: "named pairs", text: "What,Who\nx,bob\n", want: "[bob/x] | []"},
		{name: "named triples", text: "r,what,who\n5,x,bob\n", want: "[bob/x] | [5]"},
		{name: "double colons", text: "bob::x::5::99\n", want: "[bob/x] | [5]"},
	})
}

func TestNewRowsGetTheStoredScaling(t *testing.T) {
	p := must(t)(readText("a,b,y\n1,10,0\n3,30,1\n", Options{})).Preparation
	set := must(t)(replayText(p, "b,a\n50,2\n,1\n0,5\n", Options{DropIncomplete: true}))
	wantClose(t, "features", features(set), []float64{0, 3, 3, -2}, 0)
	if !slices.Equal(set.Dropped, []int{1}) {
		t.Errorf("dropped %v", set.Dropped)
	}

	transposed := tensor.New(tensor.WithShape(2, 2), tensor.WithBacking([]float32{2, 5, 50, 0}))
	wide := tensor.New(tensor.WithShape(2, 3), tensor.WithBacking([]float64{9, 2, 50, 9, 5, 0}))
	view, err := wide.Slice(nil, tensor.S(1, 3))
	if err != nil || transposed.T() != nil {
		t.Fatal(err)
	}
	for name, rows := range map[string]*tensor.Dense{
		"integers":   tensor.New(tensor.WithShape(2, 2), tensor.WithBacking([]int{2, 50, 5, 0})),
		"transposed": transposed,
		"view":       view.(*tensor.Dense),
	} {
		wantClose(t, name, features(must(t)(p.Apply(rows, device.Float64))), []float64{0, 3, 3, -2}, 0)
	}
	for _, shape := range [][]int{{2}, {1, 2}} {
		row := tensor.New(tensor.WithShape(shape...), tensor.WithBacking([]float64{2, 50}))
		wantClose(t, "one row", features(must(t)(p.Apply(row, device.Float32))), []float64{0, 3}, 0)
	}
	_, err = p.Apply(wide, device.Float64)
	wantError(t, err, "3 values")
}

func TestDamagedPreparationsAreRefused(t *testing.T) {
	for _, p := range []*Preparation{
		nil,
		{},
		{Layout: Ratings},
		{Layout: Dense, Width: 1 << 30},
		{Layout: Dense, Width: 2, Means: []float64{1}},
		{Layout: Dense, Width: 1, Scale: scaleStandard},
		{Layout: Dense, Width: 1, Means: []float64{1}, Deviations: []float64{0}},
		{Layout: Sparse, Width: 1, Means: []float64{1}},
		{Layout: Dense, Width: 2, Shape: []int{-1, -2}},
		{Layout: Dense, Width: 2, Columns: []Column{{Role: roleNumber}}},
		{Layout: Dense, Width: 1, Columns: []Column{{Role: roleTarget, Categories: []string{"a"}}}},
	} {
		_, err := replayText(p, "1,2\n", Options{})
		wantError(t, err, "preparation")
	}
}

func TestPredictionTakesAHeaderWithNoRows(t *testing.T) {
	for _, c := range []struct{ training, empty, layout string }{
		{cleanTable, "age,score,colour\n", Dense},
		{cleanTable, "age,score,colour,pet\n", Sparse},
		{"user,item,rating\n1,2,3\n", "user,item\n", Ratings},
		{smallArray, npyFile("<f8", "False", "0, 3", []byte{}), Dense},
	} {
		p := must(t)(readText(c.training, Options{Layout: c.layout})).Preparation
		if set := must(t)(replayText(p, c.empty, Options{AllowUnlabelled: true})); set.Rows() != 0 {
			t.Errorf("%q has %d rows", c.empty, set.Rows())
		}
		_, err := replayText(p, c.empty, Options{})
		wantError(t, err, "no rows")
		_, err = replayText(p, "", Options{AllowUnlabelled: true})
		wantError(t, err, "no rows")
	}
}
