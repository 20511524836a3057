package dataset

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const (
	cleanTable  = "age,score,colour,pet\n31,-1.5,red,cat\n45,2.25,blue,lézard\n27,1200.5,red,cat\n"
	cleanResult = "[31 -1.5 0 1 45 2.25 1 0 27 1200.5 0 1] | [cat lézard cat]"
)

func encode(e encoding.Encoding, text string) string {
	encoded, _ := e.NewEncoder().String(text)
	return encoded
}

func tableVariants() map[string]string {
	swap := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(cleanTable) }
	_, body, _ := strings.Cut(cleanTable, "\n")
	return map[string]string{
		"clean":                      cleanTable,
		"gzip":                       gzipped(cleanTable),
		"gzip in two members":        gzipped(cleanTable[:30]) + gzipped(cleanTable[30:]),
		"semicolons":                 swap(",", ";"),
		"tabs":                       swap(",", "\t"),
		"pipes":                      swap(",", "|"),
		"spaces":                     swap(",", "   ", "\n", " \n  "),
		"comma and space":            swap(",", ", "),
		"no-break spaces":            swap(",", "\u00a0,"),
		"CR LF":                      swap("\n", "\r\n"),
		"CR":                         swap("\n", "\r"),
		"no last line end":           strings.TrimSpace(cleanTable),
		"DOS end":                    cleanTable + "\x1a",
		"BOM":                        "\ufeff" + cleanTable,
		"UTF-16LE":                   encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), cleanTable),
		"UTF-16BE":                   encode(unicode.UTF16(unicode.BigEndian, unicode.UseBOM), cleanTable),
		"UTF-16 unmarked":            encode(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), cleanTable),
		"UTF-32":                     encode(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), cleanTable),
		"Windows-1252":               encode(charmap.Windows1252, cleanTable),
		"decimal commas":             swap(",", ";", ".", ","),
		"decimal commas in spaces":   swap(",", " ", ".", ","),
		"decimal commas in quotes":   swap("-1.5", `"-1,5"`, "2.25", `"2,25"`, "1200.5", `"1200,5"`),
		"thousands":                  swap("1200.5", `"1,200.5"`),
		"German thousands":           swap("1200.5", "1.200,5", ",", ";", ".", ","),
		"typographic minus":          swap("-", "\u2212"),
		"exponents":                  swap("1200.5", "+1.2005E3"),
		"all quoted":                 `"` + strings.TrimSuffix(swap(",", `","`, "\n", "\"\n\""), `"`),
		"no header":                  body,
		"title":                      "Pets of 2020\n\n" + cleanTable,
		"title and no header":        "Pets\n" + body,
		"padded titles":              "Pets,,,\nRows,3,,\n,,,\n" + cleanTable,
		"title with a comma":         "Pets, counted\n" + cleanTable,
		"title above spaces":         "Pets of the year 2020 counted\n" + swap(",", " "),
		"sep line":                   "sep=;\n" + swap(",", ";"),
		"comments":                   "# made by hand, today\n" + swap("\n45", "\n# 1,2,red,cat\n#note\n45"),
		"numpy header":               "# " + cleanTable,
		"empty rows":                 swap("\n", "\n\n,,,\n \n"),
		"trailing delimiters":        swap("\n", ",\n"),
		"trailing in rows only":      swap("cat\n", "cat,\n", "zard\n", "zard,\n"),
		"empty column":               swap(",score", ",,score", "31,", "31,,", "45,", "45,,", "27,", "27,,"),
		"pandas index":               "," + swap("\n31", "\n0,31", "\n45", "\n1,45", "\n27", "\n2,27"),
		"pandas index saved twice":   "Unnamed: 0," + swap("\n31", "\n0,31", "\n45", "\n1,45", "\n27", "\n2,27"),
		"pandas index of two levels": ",," + swap("\n31", "\n0,a,31", "\n45", "\n0,b,45", "\n27", "\n1,a,27"),
		"pandas printed":             swap(",", "  ", "\n31", "\n0 31", "\n45", "\n1 45", "\n27", "\n2 27"),
		"R row names":                swap(",", "\t", "\n31", "\nann\t31", "\n45", "\nbob\t45", "\n27", "\ncy\t27"),
		"files joined":               swap("\n27", "\n\ufeffage,score,colour,pet\n27"),
		"Fortran exponents":          swap("1200.5", "0.12005D+04"),
		"R row numbers":              swap("\n31", "\n\"1\",31", "\n45", "\n\"2\",45", "\n27", "\n\"3\",27"),
	}
}

func TestOrdinaryVariantsGiveTheCleanResult(t *testing.T) {
	model := must(t)(readText(cleanTable, raw(Options{}))).Preparation
	for name, text := range tableVariants() {
		t.Run(name, func(t *testing.T) {
			for how, set := range map[string]*Set{
				"file":         must(t)(Read(writeFile(t, text), raw(Options{}))),
				"byte by byte": must(t)(Read("-", raw(Options{Stdin: iotest.OneByteReader(strings.NewReader(text))}))),
				"as new data":  must(t)(replayText(model, text, raw(Options{}))),
			} {
				if got := summary(set); got != cleanResult {
					t.Errorf("%s: got %s; notices %q", how, got, set.Notices)
				}
				want := []string{"age", "score", "colour=blue", "colour=red"}
				if got := set.Preparation.FeatureNames(); !strings.Contains(name, "no header") && !slices.Equal(got, want) {
					t.Errorf("%s: names %q", how, got)
				}
			}
		})
	}
}

func numberedRows(n int, format string) string {
	var text strings.Builder
	for i := range n {
		fmt.Fprintf(&text, format, i, i%2)
	}
	return text.String()
}

var tableExamples = []example{
	{name: "one row", text: "1,2,3", want: "[1 2] | [3]"},
	{name: "one column", text: "x\n1\n2\n", opts: Options{Target: "none"}, want: "[1 2] | []"},
	{name: "only a target", text: "x\n1\n2\n", want: "error: no features"},
	{name: "empty", text: "\n", want: "error: no rows"},
	{name: "only a header", text: "a,b\n", want: "error: no rows"},
	{name: "target by name", text: "A,b,c\n1,2,3\n", opts: Options{Target: "a"}, want: "[2 3] | [1]"},
	{name: "target by number", text: "1,5,3\n", opts: Options{Target: "2"}, want: "[1 3] | [5]"},
	{name: "exact name first", text: "x,X,c\n1,2,3\n", opts: Options{Target: "X"}, want: "[1 3] | [2]"},
	{name: "repeated name", text: "x,x,c\n1,2,3\n", opts: Options{Target: "x"}, want: "error: several columns … number"},
	{name: "mistyped name", text: "a,b\n1,2\n", opts: Options{Target: "c"}, want: `error: Target= … "a", "b"`},
	{name: "target 0", text: "1,2\n", opts: Options{Target: "0"}, want: "error: from 1 to 2"},
	{name: "ignore", text: "id,a,y,note\n?,1,2,\n", opts: Options{Ignore: []string{"ID", "-1"}}, want: "[1] | [2]"},
	{name: "label first", text: "label,a,b\n1,2,3\n", want: "[1 2] | [3]", notice: `Target= if it should be column "label"`},
	{name: "labels as written", text: "1,+1\n2,-1\n3,1.0\n", want: "[1 2 3] | [+1 -1 +1]"},
	{name: "formula label", text: "a,y\n1,=SUM(A1)\n2,\"x,\"\"y\"\"\nz\"\n", want: "[1 2] | [=SUM(A1) x,\"y\"\nz]"},
	{name: "composed accents", text: "a,y\n1,e\u0301\n2,é\n", want: "[1 2] | [e\u0301 e\u0301]"},
	{name: "twin labels", text: "a,y\n1,yes\n2,Yes.\n", want: "[1 2] | [yes Yes.]", notice: "different values"},
	{name: "spaces in text", text: "Room 101,5\nRoom 102,6\nRoom 101,7\n", want: "[1 0 0 1 1 0] | [5 6 7]", notice: "one-hot"},
	{name: "semicolons in text", text: "1,2,a;b\n3,4,c;d\n", want: "[1 2 3 4] | [a;b c;d]"},
	{name: "integers after comma and space", text: "1, a, 2\n3, a, 4\n", want: "[1 1 3 1] | [2 4]"},
	{name: "row of totals", text: "k,y\na,1\na,2\nTotal,3\n", want: "[0 1 0 1 1 0] | [1 2 3]", notice: "row of totals"},
	{name: "empty last column", text: "1,2,\n3,4,\n", want: "[1 3] | [2 4]", notice: "end in a delimiter"},

	{name: "missing", text: "age,y\n1,0\nn/a,1\n", want: `error: :3: column "age" holds "n/a" … DropIncomplete=`},
	{name: "missing text", text: "k,y\na,0\nNA,1\n", want: `error: :3: column "k"`},
	{name: "missing target", text: "a,y\n1,0\n2,\n", want: `error: :3: column "y" is empty`},
	{name: "infinite", text: "1,0\n-inf,1\n", want: "error: :2: column 1"},
	{name: "overflow", text: "1,0\n1e999,1\n", want: "error: :2: … in range"},
	{name: "hexadecimal", text: "1,0\n2,0\n0x1p3,1\n", want: "error: :3: … not a number"},
	{name: "cut row", text: "a,b,y\n1,2,0\n3,4", want: `error: :3: … column "y" is missing`},
	{name: "long row", text: "a,y\n1,0\n2,0\n3,5,1\n", opts: Options{DropIncomplete: true}, want: "error: :4: … 3 fields"},
	{name: "drop", text: "a,k,y\n1,p,u\n,q,u\nx,q,u\n4,,u\n5,q,\n6,q\n7,p,v\n", opts: Options{DropIncomplete: true}, want: "[1 1 7 1] | [u v]", notice: "5 incomplete rows"},
	{name: "drop all", text: "a,b,y\n1,,0\n", opts: Options{DropIncomplete: true}, want: `error: every row … "b" … Ignore=`},
	{name: "junk among numbers", text: "a,y\n1,0\n2,0\n3+,1\n", want: "error: :4: … Categorical="},
	{name: "junk among targets", text: "a,y\n1,0\n2,1\n3,o\n", want: `error: :4: column "y"`},
	{name: "numbers after the sample", text: "a,y\n" + strings.Repeat("x,0\n", 1100) + numberedRows(1200, "%d,%d\n"), want: `error: mostly numbers … "x"`},
	{name: "units", text: "a,y\n12 kg,0\n13 kg,1\n", opts: Options{DropIncomplete: true}, want: `error: "12 kg" … Categorical=`},
	{name: "prices", text: "a,y\n$5,0\n$6.50,1\n", want: `error: "$5"`},
	{name: "declared text", text: "a,y\n10,0\n9,0\nNA,1\n", opts: Options{Categorical: []string{"a"}}, want: "[1 0 0 0 1 0 0 0 1] | [0 0 1]"},
	{name: "ids", text: "id,y\n" + numberedRows(50, "user%d,%d\n"), want: `error: column "id" holds 50 … Ignore= … Categorical=`},
	{name: "open quote", text: "a,y\n1,p\n2,p\n3,\"q\n4,p\n", want: "error: :4: … never closes"},
	{name: "two stray quotes", text: "a,y\n1,p\n2,\"q\n3,\"r\n", want: "error: :3: … line 4"},
	{name: "zero byte", text: "a,y\n1,\x002\n", want: "error: :2: … zero byte"},
	{name: "mixed encodings", text: "a,y\n1,é\n2,\xe9\n", want: "error: :3: … Encoding="},
	{name: "other code page", text: "a,y\n1,\xe4\xe0\n", opts: Options{Encoding: "windows-1251"}, want: "[1] | [да]"},
	{name: "code page assumed", text: "a,y\n1,\xe4\n", want: "[1] | [ä]", notice: "Encoding="},
	{name: "workbook", text: "\xd0\xcf\x11\xe0\xa1\xb1", want: "error: Excel"},

	{name: "comma of thousands or decimals", text: "a;y\n1,234;0\n5,678;1\n", want: `error: "1,234" … Decimal=`},
	{name: "comma declared", text: "a;y\n1,234;0\n", opts: Options{Decimal: "comma"}, want: "[1.234] | [0]"},
	{name: "point declared", text: "a;y\n1,234;0\n", opts: Options{Decimal: "point"}, want: "[1234] | [0]", notice: "thousands"},
	{name: "point of thousands or decimals", text: "a;y\n1.234;0\n", want: "error: Decimal="},
	{name: "point between commas", text: "a,y\n1.234,0\n", want: "[1.234] | [0]"},
	{name: "both marks", text: "a;y\n1,5;0\n2,5;0\n3.5;1\n", opts: Options{DropIncomplete: true}, want: "error: :4: … Decimal=point"},
	{name: "decimal comma in a target", text: "a;y\n1;0,5\n", want: "[1] | [0.5]"},
	{name: "unquoted decimal commas", text: "a,b,y\n1,5,2,5,0\n3,5,4,5,1\n", want: "error: :1: … 3 fields … Decimal="},
	{name: "one column or two", text: "x\n1,5\n2,5\n", want: "error: Decimal=comma"},
	{name: "one column of decimal commas", text: "x\n1,5\n2,5\n", opts: Options{Decimal: "comma", Target: "none"}, want: "[1.5 2.5] | []"},

	{name: "pandas numbers", text: "0,1,2\n.5,.25,1\n1.5,2,0\n", want: "[0.5 0.25 1.5 2] | [1 0]", notice: "Header=no"},
	{name: "pandas numbers and index", text: ",0,1\n0,7,1\n1,9,0\n", want: "[7 9] | [1 0]"},
	{name: "pandas numbers and a name", text: "0,1,y\n5,7,1\n3,9,0\n", want: "[5 7 3 9] | [1 0]"},
	{name: "pandas numbers or data", text: "0,1,2,3\n5,7,1,1\n3,9,0,0\n", want: "error: :1: … Header="},
	{name: "years or data", text: "land,2019,2020,2021\na,5,7,1\na,3,9,0\n", want: "error: Header="},
	{name: "pandas numbers above text labels", text: "0,1,y\n5,7,a\n3,9,b\n5,8,a\n4,9,b\n", want: "[5 7 3 9 5 8 4 9] | [a b a b]", notice: "Header=no"},
	{name: "few pandas numbers or data", text: "0,1\n5,7\n3,9\n", want: "[0 5 3] | [1 7 9]", notice: "Header=yes"},
	{name: "wavelengths", text: "400,410,420,y\n.1,.2,.3,a\n.4,.5,.6,b\n.7,.8,.9,a\n", want: "error: :1: … Header="},
	{name: "wavelengths among counts", text: "19,18,17,16,15,14,13,12,11,10\n" + strings.Repeat("5,25,5,25,5,25,5,25,5,25\n", 3), want: "error: :1: … Header="},
	{name: "rising data", text: "1,3,9\n2,5,10\n3,7,12\n4,9,15\n", want: "[1 3 2 5 3 7 4 9] | [9 10 12 15]"},
	{name: "all text, joined", text: "k,y\na,u\nb,v\na,u\nk,y\nb,v\na,u\n", want: "error: :1: … Header="},
	{name: "all text, joined and declared", text: "k,y\na,u\nk,y\nb,v\n", opts: Options{Header: "yes"}, want: "[1 0 0 1] | [u v]", notice: "repeated the header"},
	{name: "data like its numeric header", text: "7,9\n7,9\n", opts: Options{Header: "yes"}, want: "[7] | [9]"},
	{name: "printed tensors", text: "a,y\ntensor(1.5),0\n[2.5],1\n", want: `error: "tensor(1.5)" … Categorical=`},
	{name: "counting data", text: "0,1,2,3\n4,5,6,7\n", want: "[0 1 2 4 5 6] | [3 7]"},
	{name: "header declared", text: "7,9\n1,2\n", opts: Options{Header: "yes"}, want: "[1] | [2]"},
	{name: "junk in the first row", text: "1.5,x,3\n4,5,6\n7,8,9\n", want: "error: :1: … Header="},
	{name: "junk in the only number", text: "x,a\n4,a\n7,b\n", want: "error: :1: … Header="},
	{name: "short first row", text: "1,2\n4,5,6\n7,8,9\n", want: "error: :1: … 2 fields"},
	{name: "two headers", text: "size,kind\ncm,code\n1,2\n3,4\n5,6\n", want: "error: :2: … SkipLines=1"},
	{name: "lines skipped", text: "size,kind\ncm,code\n1,2\n", opts: Options{SkipLines: 1}, want: "[1] | [2]"},
	{name: "all text", text: "k,y\na,u\nb,v\na,u\nb,v\n", want: "[1 0 0 1 1 0 0 1] | [u v u v]"},
	{name: "all text and no header", text: "a,u\nb,v\na,u\n", want: "[1 0 0 1 1 0] | [u v u]"},
	{name: "all text and no clue", text: "a,u\nb,v\n", want: "error: Header="},
	{name: "bad option", text: "1,2\n", opts: Options{Delimiter: "colon"}, want: "error: Delimiter= … semicolon"},
}

func TestTables(t *testing.T) { runExamples(t, readText, tableExamples) }

func TestDecimalMarkAfterTheSample(t *testing.T) {
	set := must(t)(readText(numberedRows(1500, "%d;%d\n")+"2,5;1\n", raw(Options{})))
	if got := features(set)[1500]; got != 2.5 {
		t.Errorf("got %v", got)
	}
}

func TestTargets(t *testing.T) {
	y := must(t)(readText("1,10\n2,9\n3,-1\n4,9.0\n", Options{})).Targets
	if got := fmt.Sprint(*y); got != "{[10 9 -1 9] true 6.75 [-1 9 10] [2 1 0 1]}" {
		t.Errorf("got %s", got)
	}
	if got := y.Match([]string{"+10", "9.0"}); !slices.Equal(got, []int32{0, 1, -1, 1}) {
		t.Errorf("matched %v", got)
	}
	if y := must(t)(readText("1,9007199254740993\n2,9007199254740992\n", Options{})).Targets; len(y.Classes) != 2 {
		t.Errorf("long labels became %q", y.Classes)
	}
	y = must(t)(readText(numberedRows(maxNumericClasses+1, "%[2]d,%[1]d.5\n"), Options{})).Targets
	if y.Whole || y.Classes != nil || y.Values[maxNumericClasses] != maxNumericClasses+0.5 || y.Match([]string{"1.50"})[1] != 0 {
		t.Errorf("regression targets: whole %v, %d classes", y.Whole, len(y.Classes))
	}
}

func TestLabelFiles(t *testing.T) {
	const rows = "1,2\n3,5\n6,4\n"
	read := func(labels string, opts Options) (*Set, error) {
		opts.Labels = writeFile(t, labels)
		return readText(rows, opts)
	}
	const all = "[1 2 3 5 6 4] | "
	runExamples(t, read, []example{
		{name: "numbers", text: "0\n1\n0\n", want: all + "[0 1 0]"},
		{name: "numbers with a header", text: "y\n0\n1\n0\n", want: all + "[0 1 0]"},
		{name: "text", text: "class 1\nclass 2\nclass 2\n", want: all + "[class 1 class 2 class 2]"},
		{name: "text with a header", text: "pet\ncat\ndog\nemu\n", want: all + "[cat dog emu]"},
		{name: "pandas series", text: ",y\n0,a\n1,b\n2,a\n", want: all + "[a b a]"},
		{name: "two columns", text: "id,y\n1,a\n2,b\n3,a\n", want: "error: Target="},
		{name: "chosen column", text: "id,y\n1,a\n2,b\n3,a\n", opts: Options{Target: "y"}, want: all + "[a b a]"},
		{name: "too few", text: "0\n1\n", want: "error: 2 labels for the 3 rows"},
		{name: "missing", text: "0\nNA\n1\n", want: "error: data:2:"},
		{name: "dropped", text: "0\nNA\n1\n", opts: Options{DropIncomplete: true}, want: "[1 2 6 4] | [0 1]"},
		{name: "junk", text: "0\n1\nx\n", want: "error: Categorical=labels"},
		{name: "declared text", text: "0\n1\nx\n", opts: Options{Categorical: []string{"labels"}}, want: all + "[0 1 x]"},
		{name: "npy", text: npyFile(">i2", "False", "3,", []int16{-1, 1, 1}), want: all + "[-1 1 1]"},
		{name: "npy column", text: npyFile("<f4", "True", "3, 1", []float32{0.5, 1, 1}), want: all + "[0.5 1 1]"},
		{name: "npy text", text: npyFile("<U2", "False", "3,", []rune("a\x00éba\x00")), want: all + "[a éb a]"},
		{name: "npy one-hot", text: npyFile("|u1", "False", "3, 2", make([]byte, 6)), want: "error: (n, 1)"},
		{name: "npz", text: npzFile("y", npyFile("|b1", "False", "3,", []byte{0, 1, 1})), want: all + "[0 1 1]"},
		{name: "IDX", text: gzipped(idxFile("\x07\x00\x09", 3)), want: all + "[7 0 9]"},
		{name: "Matrix Market", text: "%%MatrixMarket matrix array real general\n3 1\n4\n0\n5\n", want: all + "[4 0 5]"},
	})

	set := must(t)(readText("1\nNA\n3\n", raw(Options{Labels: writeFile(t, "y\na\nb\nc\n"), DropIncomplete: true})))
	if got := fmt.Sprint(summary(set), set.Targets.Classes, set.Dropped); got != "[1 3] | [a c][a c] [1]" {
		t.Errorf("a dropped row must take its label along: %s", got)
	}
}
