// Package method is what a descent method implements, and what it is given.
//
// Set a [Method] as snvrg.Options.Method. It then only has to take rounds downhill:
// snvrg.Minimize tests the gradient, leaves saddles, keeps budgets, the trace and
// checkpoints, and certifies the end. SNVRG⁺ and the baselines are Methods too.
package method

import (
	"context"

	"github.com/localmin/localmin/device"
)

// Method is a way to move the point.
type Method interface {
	// Name identifies the method in messages and checkpoints.
	Name() string
	// Start returns the method's part of one run. It adds its scratch vectors to
	// run.Plan, and all that it carries from one round to the next to run.State; they
	// are allocated later, as are run.At and run.Trial. It evaluates nothing. An error
	// blames the options.
	Start(run *Run) (Stepper, error)
}

// Stepper is a Method within a run. It moves the point only by [Run.Accept],
// [Run.MoveTo] or [Run.EscapeBySearch], so that run.At stays measured, and returns
// any error that the Run gives it: those include the end of the budget.
type Stepper interface {
	// Descend takes one round from run.At, whose gradient is large.
	Descend(ctx context.Context) (Outcome, error)
}

// Escaper is a Stepper that leaves saddles its own way, or must hear of an escape.
// Any other gets [Run.EscapeBySearch].
type Escaper interface {
	// Escape takes one round along ±v. If it is Stuck or has Declined, the run ends
	// uncertified.
	Escape(ctx context.Context, v Direction) (Outcome, error)
}

// Perturber is a Stepper that leaves saddles by noise.
type Perturber interface {
	// Perturb takes one round at a small gradient. Only once it has Declined or made no
	// progress for long is the point searched for negative curvature.
	Perturb(ctx context.Context) (Outcome, error)
}

// Direction is a unit vector of negative curvature.
type Direction struct {
	Vector    device.Buffer
	Curvature float64
}

// Outcome says what happened in a call to a Stepper.
type Outcome int

// The outcomes.
const (
	// Stepped ends the round, whether or not its move was kept.
	Stepped Outcome = iota
	// Stuck says that no step lowers the loss. Unless a saddle is to blame, the run
	// ends, and is certified only if it passes both tests.
	Stuck
	// Declined says that Escape or Perturb did nothing.
	Declined
	// Search, from Descend, asks for a curvature search although the gradient is
	// large. Escape takes the round if that finds a direction. Otherwise Descend is
	// called once more, with run.Searched set.
	Search
)
