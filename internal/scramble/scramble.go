// Package scramble turns counters into unrelated numbers.
package scramble

// Mix is the output function of SplitMix64, a bijection.
func Mix(z uint64) uint64 {
	z += 0x9e3779b97f4a7c15
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}

// Signed mixes z into a number that is uniform between −1 and 1.
func Signed(z uint64) float64 { return float64(int64(Mix(z))) / (1 << 63) }
