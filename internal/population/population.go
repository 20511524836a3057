// Package population finds the finite sum that a stream such as objective.Population
// draws from.
package population

import "github.com/localmin/localmin/objective"

// Of returns the finite sum that f wraps, if f is a stream.
func Of(f objective.Objective) (finite objective.Objective, ok bool) {
	w, wraps := f.(objective.Wrapper)
	if !wraps || f.Samples() != objective.Endless {
		return nil, false
	}
	finite = w.Unwrap()
	return finite, finite.Samples() != objective.Endless
}

// PassSize returns the samples in one pass: those of f or of the first finite sum
// that it wraps, or 1 without any.
func PassSize(f objective.Objective) int {
	if w, wraps := f.(objective.Wrapper); wraps && f.Samples() == objective.Endless {
		return PassSize(w.Unwrap())
	}
	return max(f.Samples(), 1)
}
