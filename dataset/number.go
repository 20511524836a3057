package dataset

import (
	"bytes"
	"math"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/width"

	"github.com/localmin/localmin/internal/numeric"
)

func firstNonFinite(values []float64) int {
	return slices.IndexFunc(values, func(v float64) bool { return !numeric.Finite(v) })
}

func isDigit(b byte) bool { return b-'0' <= 9 }

// parseIndex reads a whole number with no sign. One too large to matter comes back as MaxInt.
func parseIndex(text []byte) (int, bool) {
	n := 0
	for _, b := range text {
		if !isDigit(b) {
			return 0, false
		}
		if n >= math.MaxInt/10 {
			n = math.MaxInt
		} else {
			n = 10*n + int(b-'0')
		}
	}
	return n, len(text) > 0
}

var (
	typography = strings.NewReplacer("\u2212", "-", "\u00a0", " ", "\u202f", " ", "\u2009", " ", "\u2019", "'")
	separators = strings.NewReplacer(" ", "", "'", "")
	grouped    = map[byte]*regexp.Regexp{
		'.': regexp.MustCompile(`^[+-]?[1-9]\d{0,2}((,\d{3})+|( \d{3})+|('\d{3})+)(\.\d+)?$`),
		',': regexp.MustCompile(`^[+-]?[1-9]\d{0,2}((\.\d{3})+|( \d{3})+|('\d{3})+)(,\d+)?$`),
	}
	// dressed matches amounts such as "$5", "(3.2)", "12 kg", "1.5m", "40%" and "7-".
	dressed = regexp.MustCompile(`^[(<>~+-]{0,2} ?\p{Sc}? ?[+-]?(\d[\d.,' ]*([%)-]|\p{Sc}| [\pL°/²³]{1,4})?|\d+[.,]\d+[\pL°/²³]{1,4}|\d+(\.\d*)?[eE][+-]?\d+)$`)
	// wrapped matches numbers as programs print them by mistake: "[1.5]", "'2.5'", "tensor(0.5)".
	wrapped = regexp.MustCompile(`^(\[+ *|'|[a-z][\w.]*\(\[*)[+-]?\d+\.\d*([eE][+-]?\d+)?( *\]+|'|\]*\))$`)
	fortran = regexp.MustCompile(`^([+-]?\d*\.\d+)[dD]([+-]\d+)$`)
)

func plainTypography(text []byte) []byte {
	if isASCII(text) {
		return text
	}
	return []byte(typography.Replace(width.Fold.String(string(text))))
}

// parseWritten also reads numbers as people write them: with thousands marked, a
// typographic minus, full-width digits or Fortran's exponent.
func parseWritten(text []byte, mark byte) (value float64, hasGroups, ok bool) {
	if text = plainTypography(text); bytes.ContainsAny(text, "dD") {
		text = fortran.ReplaceAll(text, []byte("${1}e$2"))
	}
	if value, ok = parsePlain(text, mark); ok || len(text) < len("1,000") || !isDigit(text[len(text)-1]) || !grouped[mark].Match(text) {
		return value, false, ok
	}
	other := "."
	if mark == '.' {
		other = ","
	}
	value, ok = parsePlain([]byte(strings.ReplaceAll(separators.Replace(string(text)), other, "")), mark)
	return value, true, ok
}

// parseEither reads a plain number under either decimal mark.
func parseEither(text []byte) (float64, bool) {
	if value, ok := parsePlain(text, '.'); ok {
		return value, true
	}
	return parsePlain(text, ',')
}

func isPlainNumber(text []byte) bool {
	_, ok := parseEither(text)
	return ok
}

func isFraction(text []byte) bool {
	value, ok := parseEither(text)
	return ok && value != math.Trunc(value)
}

// looksNumeric reports whether text is meant as a number, even if it cannot be read as one.
func looksNumeric(text []byte) bool {
	if isPlainNumber(text) {
		return true
	}
	text = plainTypography(text)
	return bytes.ContainsAny(text, "0123456789") && (dressed.Match(text) || wrapped.Match(text) || fortran.Match(text))
}

func isOneOf(text []byte, words ...string) bool {
	return slices.ContainsFunc(words, func(word string) bool { return len(text) == len(word) && strings.EqualFold(string(text), word) })
}

// isMissing reports whether text stands for no value, in a column of any kind.
func isMissing(text []byte) bool {
	switch string(text) {
	case "", "?", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "null", "NULL", `\N`:
		return true
	}
	return false
}

// isNoNumber reports whether text is a usual stand-in where a number is expected.
func isNoNumber(text []byte) bool {
	return isMissing(text) || isOneOf(bytes.TrimLeft(text, "+-"), "", ".", "na", "nan", "inf", "infinity", "none")
}

// numberStyle reads the numbers of one file, and learns its decimal mark from the
// first number that shows it.
type numberStyle struct {
	mark       byte // 0 until it is known
	maybeComma bool // "1.234" alone does not show it
	sawGroups  bool
}

// markShown returns the only decimal mark under which text is a number, or else 0.
// ambiguous says that it is a different number under each.
func markShown(text []byte) (mark byte, ambiguous bool) {
	withPoint, _, point := parseWritten(text, '.')
	withComma, _, comma := parseWritten(text, ',')
	switch {
	case point && !comma:
		return '.', false
	case comma && !point:
		return ',', false
	}
	return 0, point && withPoint != withComma
}

func (s *numberStyle) parse(text []byte) (float64, bool) {
	if value, ok := parsePlain(text, s.mark); ok {
		return value, true
	}
	mark := s.mark
	if mark == 0 {
		shown, ambiguous := markShown(text)
		if ambiguous && (s.maybeComma || bytes.ContainsRune(plainTypography(text), ',')) {
			return 0, false
		}
		if s.mark, mark = shown, shown; shown == 0 {
			if mark = '.'; ambiguous {
				s.mark = '.'
			}
		}
	}
	value, hasGroups, ok := parseWritten(text, mark)
	s.sawGroups = s.sawGroups || hasGroups
	return value, ok
}

// misfit says why text, which looks numeric, could not be read, and what to do.
func (s *numberStyle) misfit(text []byte) error {
	point, comma := option("Decimal", "point"), option("Decimal", "comma")
	switch shown, ambiguous := markShown(text); {
	case ambiguous:
		return errorf("which may mark decimals or thousands; pass %v or %v", point, comma)
	case shown == ',':
		return errorf("but numbers are being read with a decimal point; fix the row or pass %v", comma)
	case shown == '.':
		return errorf("but numbers are being read with a decimal comma; fix the row or pass %v", point)
	}
	return errorf("which is not a plain number in range; rewrite it, or pass %v or %v for the column", option("Categorical"), option("Ignore"))
}
