package report

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/localmin/localmin/internal/numeric"
)

// table is a Markdown table, padded so that it also reads well in a terminal.
type table struct {
	title, caption string
	head           []string
	rows           [][]string
}

func (t *table) add(cells ...string) { t.rows = append(t.rows, cells) }

var inCell = strings.NewReplacer("|", `\|`, "\n", " ", "<", "&lt;")

func (t table) String() string {
	if len(t.rows) == 0 {
		return ""
	}
	rows := append([][]string{t.head, make([]string, len(t.head))}, t.rows...)
	lines := make([]string, len(rows))
	for col := range t.head {
		width := 3
		for _, row := range rows {
			width = max(width, utf8.RuneCountInString(inCell.Replace(row[col])))
		}
		rows[1][col] = strings.Repeat("-", width)
		for i, row := range rows {
			lines[i] += fmt.Sprintf("| %-*s ", width, inCell.Replace(row[col]))
		}
	}
	text := "### " + t.title + "\n\n"
	if t.caption != "" {
		text += t.caption + "\n\n"
	}
	return text + strings.Join(lines, "|\n") + "|\n\n"
}

const absent = "–"

// figure shows three significant digits, or more of a large whole number.
func figure(v float64) string {
	switch size := math.Abs(v); {
	case !numeric.Finite(v):
		return absent
	case size == 0, size >= 99.95 && size < 1e7:
		return strconv.FormatFloat(v, 'f', 0, 64)
	case size < 1e-3, size >= 1e7:
		return strconv.FormatFloat(v, 'e', 1, 64)
	default:
		return strconv.FormatFloat(v, 'f', 2-int(math.Floor(math.Log10(size*1.0005))), 64)
	}
}

func withUnit(v float64, unit string) string {
	if !numeric.Finite(v) {
		return absent
	}
	return figure(v) + unit
}

// Duration shows seconds in the unit that suits them.
func Duration(seconds float64) string {
	switch {
	case seconds < 1e-3:
		return withUnit(seconds*1e6, " µs")
	case seconds < 1:
		return withUnit(seconds*1e3, " ms")
	}
	return withUnit(seconds, " s")
}

func ifFinite(format string, v float64) string {
	if !numeric.Finite(v) {
		return absent
	}
	return fmt.Sprintf(format, v)
}

func percent(share float64) string { return ifFinite("%.0f%%", 100*share) }
