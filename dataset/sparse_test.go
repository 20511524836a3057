package dataset

import (
	"fmt"
	"math/rand/v2"
	"testing"
)

const twoRows = "[1.5 0 2 0 -3 0] | [+1 -1]"

var libsvmExamples = []example{
	{name: "one-based", text: "+1 1:1.5 3:2\n-1 2:-3 \n", want: twoRows},
	{name: "zero-based", text: "+1 0:1.5 2:2\n-1 1:-3\n", want: twoRows},
	{name: "unsorted, tabs, CR LF", text: "+1\t3:2\t1:1.5\r\n\r\n-1  2:-3e0\r\n", want: twoRows},
	{name: "comments", text: "# top, a;b\n+1 1:1.5 3:2 # 4:1\n#x\n-1 2:-3#\n", want: twoRows},
	{name: "qid", text: "+1 qid:18446744073709551615 1:1.5 3:2\n-1 qid:-9223372036854775807 2:-3\n", want: twoRows},
	{name: "made dense", text: "+1 1:1.5 3:2\n-1 2:-3\n", opts: Options{Layout: Dense}, want: twoRows},
	{name: "labels only", text: "0\n1\n0 2:1\n", want: "[0 0 0 0 0 1] | [0 1 0]"},
	{name: "explicit zero sets the width", text: "1 1:1 3:0\n", want: "[1 0 0] | [1]"},
	{name: "declared zero-based", text: "1 1:7\n", opts: Options{IndexBase: "0"}, want: "[0 7] | [1]"},
	{name: "zero-based by its comment", text: "# Column indices are zero-based\n#\n1 1:7\n", want: "[0 7] | [1]"},
	{name: "declared one-based", text: "1 1:7\n1 0:7\n", opts: Options{IndexBase: "1"}, want: "error: :2: … IndexBase=0"},
	{name: "declared width", text: "1 1:7 5:1\n", opts: Options{Width: 2}, want: "[7 0] | [1]", notice: "1 value with an index past"},
	{name: "text labels", text: "cat 1:7\ndog 1:8\n", want: "[7 8] | [cat dog]"},
	{name: "no labels", text: "1:7 2:1\n2:8\n", want: "error: Target=none"},
	{name: "no labels wanted", text: "1:7 2:1\n2:8\n", opts: Options{Target: "none"}, want: "[7 1 0 8] | []"},
	{name: "several labels", text: "1,2 1:7\n", want: "error: is a list"},
	{name: "repeated index", text: "1 2:1 1:1 2:3\n", want: "error: index 2 occurs twice"},
	{name: "cut pair", text: "1 1:1\n1 1:1 2:", want: "error: :2: feature 2"},
	{name: "cut index", text: "1 1:1\n1 1:1 2", want: "error: :2: … index:value"},
	{name: "negative index", text: "1 1:1\n1 -1:1\n", want: "error: :2:"},
	{name: "huge index", text: "1 99999999999999999999999:1\n", want: "error: limit"},
	{name: "NaN", text: "1 1:nan\n", want: "error: :1: … DropIncomplete="},
	{name: "NaN dropped", text: "1 9:inf\n0 1:2\n", opts: Options{DropIncomplete: true}, want: "[2] | [0]"},
	{name: "decimal comma", text: "1 1:0,5\n", want: "error: Decimal="},
	{name: "out of proportion", text: "1 4000000:1\n" + numberedRows(50, "%[2]d 1:%[1]d\n"), opts: Options{Layout: Dense}, want: "error: Layout=sparse"},
	{name: "times are not pairs", text: "1,2020-01-01 12:30\n2,2020-01-01 12:30\n", want: "[1 2] | [2020-01-01 12:30 2020-01-01 12:30]"},
	{name: "a table made sparse", text: "1.5,0,2,+1\n0,-3,0,-1\n", opts: Options{Layout: Sparse}, want: twoRows},
}

func TestLIBSVM(t *testing.T) {
	runExamples(t, readText, libsvmExamples)
	_, err := readText("1 1:1\n", Options{Scale: scaleCenter})
	wantError(t, err, "Scale=none")
	_, err = readText("1 1:1e60\n", Options{})
	wantError(t, err, "DType=f64")
}

const banner = "%%MatrixMarket matrix "

var marketExamples = []example{
	{name: "general", text: banner + "coordinate real general\n% note\n\n3 2 2\n3 1 1.5D0\n1 2 -2\n", want: "[0 -2 0 0 1.5 0] | []"},
	{name: "symmetric", text: banner + "coordinate integer symmetric\n2 2 2\n1 1 4\n2 1 5\n", want: "[4 5 5 0] | []"},
	{name: "skew", text: banner + "coordinate real skew-symmetric\n2 2 1\n2 1 5\n", want: "[0 -5 5 0] | []"},
	{name: "pattern", text: "%%matrixmarket\u00a0MATRIX Coordinate Pattern General\n2 2 1\n1 2\n", want: "[0 1 0 0] | []"},
	{name: "array", text: banner + "array real general\n2 3\n1\n2\n3\n4\n5\n6\n", want: "[1 3 5 2 4 6] | []"},
	{name: "array with a target", text: banner + "array real general\n2 2\n1\n2\n3\n4\n", opts: Options{Target: "1"}, want: "[3 4] | [1 2]"},
	{name: "symmetric array", text: banner + "array real symmetric\n3 3\n1\n2\n3\n4\n5\n6\n", want: "[1 2 3 2 4 5 3 5 6] | []"},
	{name: "skew array", text: banner + "array real skew-symmetric\n3 3\n1\n2\n3\n", want: "[0 -1 -2 1 0 -3 2 3 0] | []"},
	{name: "ratings", text: banner + "coordinate real general\n10 2 2\n10 1 0\n2 2 4\n", opts: Options{Layout: Ratings}, want: "[2/2 10/1] | [4 0]"},
	{name: "repeats", text: banner + "coordinate real general\n1 1 2\n1 1 1\n1 1 2\n", want: "[3] | []", notice: "added up"},
	{name: "both triangles", text: banner + "coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1\n", want: "error: both triangles"},
	{name: "complex", text: banner + "coordinate complex general\n1 1 1\n1 1 1 1\n", want: `error: "complex"`},
	{name: "position 0", text: banner + "coordinate real general\n2 2 1\n0 1 1\n", want: "error: :3: … count from 1"},
	{name: "cut", text: banner + "coordinate real general\n2 2 999999999999\n1 1 1\n", want: "error: cut short"},
	{name: "cut array", text: banner + "array real general\n1000000 1000000\n1\n", want: "error: cut short"},
	{name: "surplus", text: banner + "coordinate real general\n2 2 1\n1 1 1\n2 2 1\n", want: "error: :4: … more than"},
	{name: "empty rows", text: banner + "coordinate real general\n2000000000 2 1\n1 1 1\n", want: "error: limit on empty rows"},
	{name: "empty columns", text: banner + "coordinate real general\n2 60000000 1\n1 1 1\n", opts: Options{Layout: Ratings}, want: "error: limit on empty columns"},
	{name: "infinite", text: banner + "coordinate real general\n2 1 2\n1 1 inf\n2 1 3\n", want: "error: :3: … DropIncomplete="},
	{name: "infinite dropped", text: banner + "coordinate real general\n2 1 2\n1 1 inf\n2 1 3\n", opts: Options{DropIncomplete: true}, want: "[3] | []"},
}

func TestMatrixMarket(t *testing.T) { runExamples(t, readText, marketExamples) }

const threeRatings = "[ann/007 bob/7 ann/7] | [4.5 3 5]"

var asRatings = Options{Layout: Ratings}

var tripleExamples = []example{
	{name: "double colons", text: "ann::007::4.5::99\nbob::7::3::98\nann::7::5::97\n", want: threeRatings},
	{name: "commas", text: "ann,007,4.5\nbob,7,3\nann,7,5\n", opts: asRatings, want: threeRatings},
	{name: "tabs and uneven extras", text: "ann\t007\t4.5\nbob\t7\t3\tgood\nann\t7\t5\n", opts: asRatings, want: threeRatings},
	{name: "header", text: "who;what;score\nann;007;4,5\nbob;7;3\nann;7;5\n", opts: asRatings, want: threeRatings},
	{name: "pandas index", text: ",who,what,r\n0,ann,007,4.5\n1,bob,7,3\n2,ann,7,5\n", opts: asRatings, want: threeRatings},
	{name: "named in another order", text: "time,Rating,movieId,user_id\n1,4.5,007,ann\n2,3,7,bob\n3,5,7,ann\n", opts: asRatings, want: threeRatings},
	{name: "ids of both kinds", text: "x,NA,1\n2,3,4\n5,6,7\n", opts: asRatings, want: "[x/NA 2/3 5/6] | [1 4 7]"},
	{name: "time before the score", text: "u,i,timestamp,score\n1,2,99999,3\n", opts: asRatings, want: "[1/2] | [3]"},
	{name: "cut in the rating", text: "1::2::10::99\n1::3::10::98\n2::3::1", want: "error: :3: … 3 fields"},
	{name: "unquoted decimal commas", text: "1,2,3,5\n1,3,4\n4,3,2,5\n", opts: asRatings, want: "error: :2: … 3 fields"},
	{name: "no rating", text: "a,b,1\nc,d,\n", opts: asRatings, want: "error: :2: column 3 is empty"},
	{name: "two columns", text: "1,2\n3,4\n", opts: asRatings, want: "error: a row id, a column id and a rating"},
	{name: "measurements", text: "5.1,3.5,1.4\n4.9,3,1.4\n", opts: asRatings, want: "error: Format=triples"},
	{name: "declared triples", text: "5.1,3.5,1.4\n", opts: Options{Format: "triples"}, want: "[5.1/3.5] | [1.4]"},
	{name: "for another model", text: "1::2::3\n", opts: Options{Layout: Dense}, want: "error: Layout=ratings … Format=table"},
	{name: "declared table", text: "1::2::3\n", opts: Options{Format: "table"}, want: "[1 2] | [3]"},
}

func TestTriples(t *testing.T) { runExamples(t, readText, tripleExamples) }

func TestWholeNumbersWithAPointMatch(t *testing.T) {
	p := must(t)(readText("12::7.0::1\n13::8.0::2\n", Options{})).Preparation
	if got := summary(must(t)(replayText(p, "12.0::8::3\n012::7.0::4\n", Options{}))); got != "[12/8.0 ?/7.0] | [3 4]" {
		t.Errorf("ids: got %s", got)
	}
	p = must(t)(readText("zip,y\n10,0\n20,1\n", raw(Options{Categorical: []string{"zip"}}))).Preparation
	if got := summary(must(t)(replayText(p, "zip\n20.0\n", Options{}))); got != "[0 1] | []" {
		t.Errorf("categories: got %s", got)
	}
}

func TestMatrixMarketInAnyOrder(t *testing.T) {
	const rows, cols, entries = 101, 7, 900
	random := rand.New(rand.NewPCG(1, 1))
	text, want := fmt.Sprintln(banner+"coordinate integer general\n", rows, cols, entries), make([]float64, rows*cols)
	for range entries {
		i, j, v := random.IntN(rows), random.IntN(cols), random.IntN(9)-4
		text += fmt.Sprintln(i+1, j+1, v)
		want[i*cols+j] += float64(v)
	}
	wantClose(t, "matrix", features(must(t)(readText(text, Options{}))), want, 0)
}
