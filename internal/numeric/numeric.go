// Package numeric says what is expected of a computed number, and converts between types of them.
package numeric

import "errors"

// Finite reports whether v is neither NaN nor infinite.
func Finite(v float64) bool { return v-v == 0 }

// Convert fills dst from the front of src, and returns it.
func Convert[To, From float32 | float64 | int](dst []To, src []From) []To {
	for i := range dst {
		dst[i] = To(src[i])
	}
	return dst
}

// Roundings is the error that we allow an objective, in roundings of its result.
// A stable sum of many terms stays within it; a worse one shows in the measured noise.
const Roundings = 16

// ErrNotFinite is the one value behind neon2.ErrNotFinite.
var ErrNotFinite = errors.New("the objective returned NaN or Inf")
