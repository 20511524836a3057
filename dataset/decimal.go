package dataset

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/bits"
	"strconv"
	"unsafe"
)

const (
	maxExactDigits = 19 // any number of so many digits fits a uint64
	maxExactPower  = 27 // as does 5 to this power
	eachByte       = 0x0101010101010101
)

var (
	powersOfTen = [...]float64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11,
		1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22} // all exact

	powersOfFive = func() (powers [maxExactPower + 1]uint64) {
		powers[0] = 1
		for i := range maxExactPower {
			powers[i+1] = 5 * powers[i]
		}
		return powers
	}()
)

// parsePlain reads a finite decimal number, correctly rounded. With a mark of 0 it
// takes no fraction. Unlike strconv, it refuses "nan", "inf" and hexadecimal, and
// it is several times as fast on the numbers that programs write.
func parsePlain(text []byte, mark byte) (float64, bool) {
	if len(text) == 0 {
		return 0, false
	}
	var sign uint64 // found without a branch, since signs are random
	if text[0] == '-' {
		sign = 1
	}
	start := int(sign)
	if text[0] == '+' {
		start = 1
	}
	mantissa, i := takeDigits(text, start, 0)
	digits, power := i-start, 0
	if i < len(text) && text[i] == mark && mark != 0 {
		first := i + 1
		for i = first; i+8 <= len(text); i += 8 {
			eight, ok := eightDigits(binary.LittleEndian.Uint64(text[i:]))
			if !ok {
				break
			}
			mantissa = 1e8*mantissa + eight
		}
		mantissa, i = takeDigits(text, i, mantissa)
		digits, power = digits+i-first, first-i
	}
	if digits == 0 {
		return 0, false
	}
	if i < len(text) {
		exponent, ok := parseExponent(text[i:])
		if !ok {
			return 0, false
		}
		power += exponent
	}
	var value float64
	switch {
	case digits > maxExactDigits && digits-leadingZeros(text[start:i]) > maxExactDigits, power < -maxExactPower, power > maxExactPower:
		return parseLong(text, mark)
	case mantissa <= 1<<53 && power <= 0 && -power < len(powersOfTen): // both are exact, so the quotient rounds correctly
		value = float64(int64(mantissa)) / powersOfTen[-power]
	case mantissa != 0:
		value = timesPowerOfTen(mantissa, power)
	}
	return math.Float64frombits(math.Float64bits(value) | sign<<63), true
}

// takeDigits appends the digits from text[i] to n, and returns where they end.
func takeDigits(text []byte, i int, n uint64) (uint64, int) {
	for ; i < len(text) && isDigit(text[i]); i++ {
		n = 10*n + uint64(text[i]-'0')
	}
	return n, i
}

// eightDigits reads eight characters at once. The first is in the lowest byte.
func eightDigits(word uint64) (n uint64, ok bool) {
	n = word ^ '0'*eachByte
	ok = (n|(n+6*eachByte))&(0xf0*eachByte) == 0
	n = (10*n + n>>8) & 0x00ff00ff00ff00ff
	n = (100*n + n>>16) & 0x0000ffff0000ffff
	return (10000*n + n>>32) & 0xffffffff, ok
}

// parseExponent reads text such as "e-05". One that is absurdly large comes back smaller.
func parseExponent(text []byte) (int, bool) {
	if len(text) < 2 || text[0]|0x20 != 'e' {
		return 0, false
	}
	sign, digits := 1, text[1:]
	if text[1] == '-' || text[1] == '+' {
		sign, digits = ','-int(text[1]), text[2:] // the comma lies between the two signs
	}
	n, ok := parseIndex(digits)
	return sign * min(n, 2*maxLineBytes), ok
}

func leadingZeros(digits []byte) (zeros int) {
	for _, b := range digits {
		if b == '0' {
			zeros++
		} else if isDigit(b) {
			break
		}
	}
	return zeros
}

// timesPowerOfTen returns n × 10^power for n > 0. It finds the top 64 bits of
// n × 5^power exactly, and whether any others are set, so there is one rounding.
func timesPowerOfTen(n uint64, power int) float64 {
	five := powersOfFive[max(power, -power)]
	nShift, fiveShift := bits.LeadingZeros64(n), bits.LeadingZeros64(five)
	n, five = n<<nShift, five<<fiveShift
	var top, rest uint64
	if power < 0 {
		top, rest = bits.Div64(n>>1, n<<63, five)
		power += fiveShift - nShift - 63
	} else {
		top, rest = bits.Mul64(n, five)
		power += 64 - nShift - fiveShift
	}
	halved := top>>1 | top&1 | min(rest, 1) // signed conversion is the fast one
	return float64(int64(halved)) * math.Float64frombits(uint64(1023+power+1)<<52)
}

// parseLong takes over a well-formed number with many digits or a large exponent.
func parseLong(text []byte, mark byte) (float64, bool) {
	if mark == ',' {
		text = bytes.Replace(text, []byte(","), []byte("."), 1)
	}
	value, err := strconv.ParseFloat(unsafe.String(unsafe.SliceData(text), len(text)), 64)
	return value, err == nil
}
