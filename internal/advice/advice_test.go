package advice

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"testing"
)

func bracketed(option, value string) string { return "<" + option + "=" + value + ">" }

func TestOptionsReadAsGo(t *testing.T) {
	option := In("Options")
	got := Errorf("%v %v %v %v %v %v", Field("Eps"), Float64, option("Header"), option("Header", "no"), option("Skip", 2), option("Ignore", []string{"3"}))
	if want := `Eps float64 Options.Header Options{Header: "no"} Options{Skip: 2} Options{Ignore: []string{"3"}}`; got.Error() != want {
		t.Errorf("got %s", got)
	}
	if spelled := got.Spell(bracketed); spelled != "<Eps=> <DType=f64> <Header=> <Header=no> <Skip=2> <Ignore=3>" {
		t.Errorf("got %s", spelled)
	}
	if !slices.Equal(got.Options(), []string{"Eps", "DType", "Header", "Skip", "Ignore"}) {
		t.Errorf("got %v", got.Options())
	}
}

func TestSpellChangesOptionsAndNoOtherText(t *testing.T) {
	inner := Errorf("column %q: %w; raise %v", "Eps 5%d", io.EOF, Field("Eps"))
	err := errors.Join(fmt.Errorf("Eps.csv: %w", Errorf("%[2]v or %[1]w", inner, Float64)), errors.New("use float64"))
	const want = "Eps.csv: <DType=f64> or column \"Eps 5%d\": EOF; raise <Eps=>\nuse float64"
	if got := Spell(err, bracketed); got != want || !errors.Is(err, io.EOF) {
		t.Errorf("got %s", got)
	}
	if sent := MessageOf(err).Err(); sent.Error() != err.Error() || Spell(sent, bracketed) != want {
		t.Errorf("as a Message it became %s", sent)
	}
}

func TestWrapGivesAnErrorOnlyIfAnOptionIsNamed(t *testing.T) {
	for want, err := range map[bool]error{false: Wrap("100%% %w", io.EOF), true: Wrap("%w: %w", io.EOF, Errorf("%v", Float64))} {
		for _, err := range []error{err, MessageOf(err).Err()} {
			if _, got := errors.AsType[*Error](err); got != want {
				t.Errorf("%v is a %[1]T", err)
			}
		}
		if !errors.Is(err, io.EOF) {
			t.Errorf("%v has lost its cause", err)
		}
	}
}
