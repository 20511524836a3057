package dataset

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/bits"
)

// plainRows is the fast way through a table whose rows are nothing but plain numbers.
// It leaves any other line to the general reader, which alone reports errors.
type plainRows struct {
	*tableLoader
	delimiter byte
	padded    []byte
	values    []float64
	lead      int // maxNotPlain, plus the plain lines, less the others
}

// maxNotPlain is by how many lines the others may outnumber the plain ones before the
// attempts stop. A failed attempt reads its line twice.
const maxNotPlain = 64

func (l *tableLoader) offerPlainRows() {
	t := l.table
	if len(t.delimiter) != 1 || !bytes.ContainsAny(t.delimiter, ",;\t|") ||
		len(l.words) > 0 || len(l.plan.vacant) > 0 || l.plan.target >= 0 && l.targets.Text {
		return
	}
	t.shortcut = (&plainRows{tableLoader: l, delimiter: t.delimiter[0], values: make([]float64, t.width), lead: maxNotPlain}).take
}

// take reports whether it has dealt with the line.
func (p *plainRows) take(line []byte) bool {
	target, ok := p.parse(line)
	if !ok {
		if p.lead--; p.lead == 0 {
			p.table.shortcut = nil
		}
		return false
	}
	if p.lead++; !p.nextRow() {
		return true
	}
	row, values := p.row[:len(p.plan.features)], p.values
	for j, column := range p.plan.features {
		row[j] = values[column]
	}
	if p.plan.target >= 0 {
		p.targets.addNumber(p.values[p.plan.target], target)
	}
	p.pipe.add(p.row)
	return true
}

// parse splits and reads in one sweep. It fills values, and returns the target as it is spelled.
func (p *plainRows) parse(line []byte) (target []byte, ok bool) {
	const padding = "\n\n\n\n\n\n\n\n"
	delimiter, mark, targetColumn := p.delimiter, p.table.style.mark, p.plan.target
	if mark == delimiter { // Such fractions are in quotes.
		return nil, false
	}
	p.padded = append(append(append(p.padded[:0], line...), delimiter), padding...)
	text, values, at := p.padded, p.values, 0
	for column := range values {
		if at > len(line) {
			return nil, false
		}
		start := at
		var sign uint64 // found without a branch, since signs are random
		if text[at] == '-' {
			sign = 1
		}
		at += int(sign)
		// A lone digit is the usual start, and a branch on it is quicker than counting.
		mantissa, digits, unit := uint64(text[at]-'0'), 1, 1.0
		if mantissa > 9 || text[at+1] != mark {
			mantissa, digits = leadingDigits(binary.LittleEndian.Uint64(text[at:]))
		}
		if at += digits; text[at] == mark && mark != 0 {
			fraction, decimals := leadingDigits(binary.LittleEndian.Uint64(text[at+1:]))
			at, digits = at+1+decimals, digits+decimals
			mantissa, unit = mantissa*wholePowersOfTen[decimals]+fraction, powersOfTen[decimals]
		}
		if text[at] == delimiter && 0 < digits && digits < 16 { // Both are exact, so the quotient rounds correctly.
			values[column] = math.Float64frombits(math.Float64bits(float64(int64(mantissa))/unit) | sign<<63)
		} else {
			at += bytes.IndexByte(text[at:], delimiter)
			if values[column], ok = parsePlain(text[start:at], mark); !ok {
				return nil, false
			}
		}
		if column == targetColumn {
			target = text[start:at]
		}
		at++
	}
	return target, at > len(line)
}

var wholePowersOfTen = [...]uint64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8}

// leadingDigits reads the digits that eight characters start with. The first is in the lowest byte.
func leadingDigits(word uint64) (n uint64, count int) {
	n = word ^ '0'*eachByte
	count = bits.TrailingZeros64((n|(n+6*eachByte))&(0xf0*eachByte)) / 8
	n <<= 64 - 8*uint(count)
	n = (10*n + n>>8) & 0x00ff00ff00ff00ff
	n = (100*n + n>>16) & 0x0000ffff0000ffff
	return (10000*n + n>>32) & 0xffffffff, count
}
