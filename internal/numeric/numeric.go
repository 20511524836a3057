// Package numeric says what is expected of a computed number.
package numeric

import "errors"

// Finite reports whether v is neither NaN nor infinite.
func Finite(v float64) bool { return v-v == 0 }

// Roundings is the error that we allow an objective, in roundings of its result.
// A stable sum of many terms stays within it; a worse one shows in the measured noise.
const Roundings = 16

// ErrNotFinite is the one value behind neon2.ErrNotFinite.
var ErrNotFinite = errors.New("the objective returned NaN or Inf")
