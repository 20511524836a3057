package snvrg

import (
	"errors"
	"time"

	"github.com/localmin/localmin/internal/advice"
	"github.com/localmin/localmin/neon2"
)

// Status says how a run ended.
type Status string

// The ways that a run ends.
const (
	// Certified: the gradient test and the curvature test both hold at X.
	Certified Status = "certified"
	// Budget: MaxPasses, MaxTime or the paper's limit on rounds ran out.
	Budget Status = "budget"
	// Stalled: no step makes progress, or the tolerances are beyond the precision.
	Stalled Status = "stalled"
	// Cancelled: the context ended.
	Cancelled Status = "cancelled"
	// Failed: Minimize also returned an error.
	Failed Status = "failed"
)

// ErrInvalid is wrapped by errors that blame the options, the start, the
// objective's form or a checkpoint, and not the run.
var ErrInvalid = errors.New("invalid input")

// Result is the end of a run. A number that was not measured at X is NaN.
type Result struct {
	Status Status
	// Message says in plain words why the run ended and what to do about it.
	Message string
	// X is the certified point, or else the best one. It is nil only if the run
	// never started.
	X []float64

	Loss, GradNorm float64
	// LambdaMin is the lowest curvature that a search found at X. The Hessian's
	// smallest eigenvalue is at most this, and at least −EpsH if certified.
	LambdaMin float64
	// Eps, EpsH and FailureProb are the values in force, defaults filled in.
	Eps, EpsH, FailureProb float64
	// Basis says what a certificate rests on. It is empty without one.
	Basis neon2.Basis
	// Smooth is false for an objective with kinks, where curvature means little.
	Smooth bool
	// Notes are the objective's remarks, such as which operation forced a slow path.
	Notes []string

	// Escapes counts the steps along negative curvature, and Rounds the turns of the outer loop.
	Escapes, Rounds int
	// Gradients counts per-sample gradients: two for each sample of a difference,
	// one for a loss or an exact Hessian product. Passes is that over PassSize.
	Gradients, Passes float64
	Elapsed           time.Duration
	// Trace has an entry for the start and for each round, thinned on long runs.
	Trace []Progress

	message error
}

// Spell returns Message with each option that it names as spell writes it. See [OptionError].
func (r Result) Spell(spell func(option, value string) string) string {
	if r.message == nil {
		return r.Message
	}
	return advice.Spell(r.message, spell)
}

// Phase says what a run is doing.
type Phase string

// The phases.
const (
	Descending Phase = "descending"
	Searching  Phase = "searching"
	// Escaping marks the round that stepped off a saddle.
	Escaping Phase = "escaping"
)

// Progress is a moment in a run.
type Progress struct {
	Phase          Phase
	Round, Escapes int
	Passes         float64
	Elapsed        time.Duration
	Loss, GradNorm float64
	// Eps and EpsH are the tolerances in force.
	Eps, EpsH float64
	// Searched is the part of a curvature search that is done, from 0 to 1.
	Searched float64
}
