// Package oracle is what a search for negative curvature implements, and what it
// is given. Package neon2 has the built-in oracles.
//
// Set a [Finder] in neon2.Options or snvrg.Options. Its products are then counted
// against the budget, its directions are checked and followed, and its ⊥ ends in a
// certificate whose basis is [Claimed].
package oracle

import (
	"context"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/objective"
)

// Finder searches a Hessian for negative curvature.
type Finder interface {
	// Name identifies the oracle in messages and checkpoints.
	Name() string
	// Find answers q. Whatever the outcome, it leaves in v the direction of lowest
	// curvature that it met. It draws only from h and carries nothing from one call
	// to the next, so that seeded and resumed runs repeat.
	Find(ctx context.Context, h Hessian, q Query, v device.Buffer) (Finding, error)
}

// Hessian is the objective's Hessian at one point, for the length of one Find.
type Hessian interface {
	Device() *device.Device
	Dim() int
	// Samples returns the number of functions in the sum, or objective.Endless.
	Samples() int
	// Times writes the mean over b of ∇²fᵢ·v, exactly or by gradient differences.
	// Find must return its errors, which include the end of the budget.
	Times(ctx context.Context, v device.Buffer, b objective.Batch, out device.Buffer) error
	// Draw returns a random batch of at least one sample, which is valid until the next Draw.
	Draw(size int) objective.Batch
	// Unit fills v with a uniformly random unit vector.
	Unit(v device.Buffer)
}

// Query asks whether the Hessian has an eigenvalue below −EpsH.
type Query struct {
	EpsH, FailureProb float64
	// Progress takes the share of the work for a ⊥ that is done. It is never nil.
	Progress func(done float64)
	// Thorough asks that v be close to an eigenvector, and Rough only that it be a
	// way down. An oracle may ignore both.
	Thorough, Rough bool
}

// Outcome is how a search ended. The zero value is none of them, so it can never
// pass for a ⊥.
type Outcome string

// The outcomes.
const (
	// Found says that v curves by −EpsH/2 or less.
	Found Outcome = "found"
	// None is the paper's ⊥: λmin ≥ −EpsH, except with probability FailureProb.
	None Outcome = "none"
	// OutOfReach says that the precision or a limit on work allows neither answer.
	OutOfReach Outcome = "out of reach"
)

// Finding answers a Query. An oracle from outside needs to set only Outcome, and
// Why with OutOfReach: the rest is measured along v.
type Finding struct {
	Outcome Outcome
	// Curvature, with Found, is the Rayleigh quotient of v.
	Curvature float64
	// LambdaMin and LambdaMax estimate the ends of the spectrum from inside, or from
	// a sample where the oracle takes no full pass.
	LambdaMin, LambdaMax float64
	// Basis is set with None.
	Basis Basis
	// Why explains OutOfReach, with advice.
	Why error
}

// Basis says what the failure probability of a ⊥ rests on.
type Basis string

// The bases.
const (
	// Bound is a proof, given products as accurate as they were measured to be.
	Bound Basis = "bound"
	// Calibrated rests on constants that a seeded study supports.
	Calibrated Basis = "calibrated"
	// Claimed rests on the word of an oracle from outside.
	Claimed Basis = "claimed"
)
