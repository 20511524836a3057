package dataset

import (
	"errors"
	"slices"
	"strings"
	"testing"
)

func TestAGoCallerIsToldWhichOptionToSet(t *testing.T) {
	for _, c := range []struct {
		text, advice string
		options      []string
		followed     Options
	}{
		{"a;y\n1,234;0\n5,678;1\n", `Options{Decimal: "comma"}`, []string{"Decimal"}, Options{Decimal: "comma"}},
		{"size,kind\ncm,code\n1,2\n3,4\n5,6\n", "Options{SkipLines: 1}", []string{"DropIncomplete", "SkipLines"}, Options{SkipLines: 1}},
		{"1 1:1\n2 1:1\nx 1:2\n", "Options.DropIncomplete", []string{"DropIncomplete", "Categorical"}, Options{DropIncomplete: true}},
	} {
		_, alone := readText(c.text, Options{})
		_, shared := readShards([]string{"", c.text}, t, Options{})
		for _, err := range append(shared, alone) {
			if cause, ok := errors.AsType[*OptionError](err); !ok || !slices.Equal(cause.Options(), c.options) || !strings.Contains(err.Error(), c.advice) {
				t.Errorf("got %v; want %s and the options %v", err, c.advice, c.options)
			}
		}
		must(t)(readText(c.text, c.followed))
	}
	_, err := readText("a,y\n\"1,2\n", Options{})
	if _, named := errors.AsType[*OptionError](err); err == nil || named {
		t.Errorf("an open quote gives %#v, but no option helps", err)
	}
}

func TestNoticesNameTheGoOption(t *testing.T) {
	set := must(t)(readText("0,1\n5,7\n3,9\n", Options{}))
	if want := `standard input: took line 1 for data; if it numbers the columns, pass Options{Header: "yes"}`; !slices.Equal(set.Notices, []string{want}) {
		t.Errorf("got %q", set.Notices)
	}
}
