package main

import (
	"encoding/json"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/localmin/localmin/internal/numeric"
)

// number is a float64 that JSON shows as null when it is not finite.
type number float64

func (n number) known() bool { return numeric.Finite(float64(n)) }

func (n number) MarshalJSON() ([]byte, error) {
	if !n.known() {
		return []byte("null"), nil
	}
	return json.Marshal(float64(n))
}

// digits writes n for people.
func (n number) digits(significant int) string {
	if math.IsNaN(float64(n)) {
		return "not measured"
	}
	return strconv.FormatFloat(float64(n), 'g', significant, 64)
}

// cell writes n in full for a CSV file, where an unknown number is empty.
func (n number) cell() string {
	if !n.known() {
		return ""
	}
	return strconv.FormatFloat(float64(n), 'g', -1, 64)
}

// count writes a number of things, with thousands apart.
func count[N int | float64](n N) string {
	v := float64(n)
	if v < 100 && v != math.Trunc(v) || !(v < 1e15) {
		return strconv.FormatFloat(v, 'g', 3, 64)
	}
	text := strconv.FormatFloat(v, 'f', 0, 64)
	for at := len(text) - 3; at > 0; at -= 3 {
		text = text[:at] + "," + text[at:]
	}
	return text
}

// counted writes "1 row" or "2 rows".
func counted(n int, noun string) string {
	switch {
	case n == 1:
	case strings.HasSuffix(noun, "s"):
		noun += "es"
	default:
		noun += "s"
	}
	return count(n) + " " + noun
}

func duration(d time.Duration) string {
	if d < time.Minute {
		return fmt.Sprintf("%.1fs", d.Seconds())
	}
	return d.Round(time.Second).String()
}

// wrapped breaks text into lines that fit a narrow terminal.
func wrapped(text string) string {
	const width = 79
	var lines []string
	for word := range strings.FieldsSeq(text) {
		if last := len(lines) - 1; last >= 0 && utf8.RuneCountInString(lines[last]+" "+word) <= width {
			lines[last] += " " + word
		} else {
			lines = append(lines, word)
		}
	}
	return strings.Join(lines, "\n")
}
