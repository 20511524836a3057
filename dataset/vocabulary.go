package dataset

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
	"gorgonia.org/tensor"
)

// vocabulary numbers the spellings in a column in order of appearance. Its fields
// are exported for encoding/gob.
type vocabulary struct {
	Words    []string
	Counts   []int
	Declared bool // the column is text on the user's or the model's word

	numbers map[string]int32
	recent  []int32 // guesses at a word's number, which spare most look-ups
}

func (v *vocabulary) add(word []byte) int32 {
	if v.numbers == nil {
		v.numbers, v.recent = make(map[string]int32), make([]int32, recentWords)
	}
	guess := &v.recent[recentSlot(word)]
	if int(*guess) >= len(v.Words) || v.Words[*guess] != string(word) {
		*guess = v.number(word)
	}
	v.Counts[*guess]++
	return *guess
}

const recentWords = 64

func recentSlot(word []byte) int {
	n := len(word)
	if n == 0 {
		return 0
	}
	return (11*n + 6*int(word[0]) + 2*int(word[n/2]) + 5*int(word[n-1])) % recentWords
}

func (v *vocabulary) number(word []byte) int32 {
	number, ok := v.numbers[string(word)]
	if !ok {
		number = int32(len(v.Words))
		v.Words, v.Counts = append(v.Words, string(word)), append(v.Counts, 0)
		v.numbers[v.Words[number]] = number
	}
	return number
}

// absorb appends another rank's words. They may then repeat.
func (v *vocabulary) absorb(other vocabulary) {
	v.Words, v.Counts = append(v.Words, other.Words...), append(v.Counts, other.Counts...)
}

// distinct returns the first spelling of each key, sorted: by value if all are numbers.
func (v *vocabulary) distinct(key func(string) string) []string {
	type valued struct {
		word  string
		value float64
	}
	var kept []valued
	known, numeric := make(map[string]bool, len(v.Words)), true
	for i, word := range v.Words {
		if k := key(word); v.Counts[i] > 0 && !known[k] {
			value, ok := parsePlain([]byte(word), '.')
			known[k], numeric, kept = true, numeric && ok, append(kept, valued{word, value})
		}
	}
	slices.SortFunc(kept, func(a, b valued) int {
		if numeric && a.value != b.value {
			return cmp.Compare(a.value, b.value)
		}
		return strings.Compare(textKey(a.word), textKey(b.word))
	})
	words := make([]string, len(kept))
	for i, k := range kept {
		words[i] = k.word
	}
	return words
}

func (v *vocabulary) countUnknown(positions []int32) (unknown int) {
	for i, position := range positions {
		if position < 0 {
			unknown += v.Counts[i]
		}
	}
	return unknown
}

// checkNotNumbers refuses a column that began as text but is mostly numbers.
func (v *vocabulary) checkNotNumbers(label string) error {
	if v.Declared {
		return nil
	}
	numbers, example := 0, ""
	for i, word := range v.Words {
		if looksNumeric([]byte(word)) {
			numbers += v.Counts[i]
		} else if example == "" {
			example = word
		}
	}
	if numbers == 0 || 2*numbers < tensor.SumInts(v.Counts) {
		return nil
	}
	return errorf("%s is mostly numbers, but also holds text such as %s; fix those rows, or pass %v for it", label, quote(example), option("Categorical"))
}

// positionsIn returns each word's position in known, or −1.
func positionsIn(known, words []string, key func(string) string) []int32 {
	places := make(map[string]int32, len(known))
	for i, word := range slices.Backward(known) {
		places[key(word)] = int32(i + 1)
	}
	positions := make([]int32, len(words))
	for i, word := range words {
		positions[i] = places[key(word)] - 1
	}
	return positions
}

// matchWords is positionsIn by spelling, or failing that by a looser key.
func matchWords(known, words []string, looseKey func(string) string) []int32 {
	positions := positionsIn(known, words, textKey)
	for i, position := range positionsIn(known, words, looseKey) {
		if positions[i] < 0 {
			positions[i] = position
		}
	}
	return positions
}

// wholeKey is equal for "12.0" and "12": pandas writes whole numbers so once their column has had a gap.
func wholeKey(word string) string {
	if digits, ok := strings.CutSuffix(word, ".0"); ok && strings.Trim(digits, "-0123456789") == "" {
		return digits
	}
	return word
}

// renumber replaces each number by its position, and leaves −1 as it is.
func renumber(numbers, positions []int32) []int32 {
	for i, number := range numbers {
		if number >= 0 {
			numbers[i] = positions[number]
		}
	}
	return numbers
}

// textKey is equal for texts that differ only in how accents are composed.
func textKey(word string) string { return norm.NFC.String(word) }

// numberKey is also equal for "+1", "1" and "1.0". Numbers too long for float64 stay apart.
func numberKey(word string) string {
	if value, ok := parsePlain([]byte(word), '.'); ok && math.Abs(value) < 1<<53 {
		if value == 0 {
			return "0"
		}
		return strconv.FormatFloat(value, 'g', -1, 64)
	}
	return textKey(word)
}

// foldName is equal for names that differ only in letter case or spacing.
func foldName(name string) string {
	return norm.NFKC.String(cases.Fold().String(strings.Join(strings.Fields(name), " ")))
}
