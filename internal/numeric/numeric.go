// Package numeric has the tests on single numbers that every package needs.
package numeric

// Finite reports whether v is neither NaN nor infinite.
func Finite(v float64) bool { return v-v == 0 }
