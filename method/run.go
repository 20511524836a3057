package method

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/numeric"
	"github.com/localmin/localmin/objective"
)

// Run is one minimisation, as a method sees it. snvrg.Minimize fills it in, and a
// method sets no field but Patience.
type Run struct {
	F   Objective
	Dev *device.Device
	// Sampler and Rand are reseeded before each round, so no checkpoint needs them.
	Sampler Sampler
	Rand    *rand.Rand
	Plan    *device.Plan
	State   State

	// At is the current point, and Trial is scratch for a candidate. Their buffers
	// change places, so keep no copy of one.
	At, Trial Point
	// Anchor is the whole sum, or this round's B₀ fresh samples of a stream.
	Anchor objective.Batch
	// Round counts from zero.
	Round int
	// Searched says that this round's [Search] found no direction.
	Searched bool

	// Eps and EpsH are the tolerances in force, Curvature estimates ‖H‖ near At, and
	// FirstLoss is the loss at the start. Start cannot rely on them.
	Eps, EpsH, Curvature, FirstLoss float64

	// Loops, Batches and Step are what the user fixed by hand, if anything.
	// Batches is B₀ … B_K, with B₀ zero when it is left to the run.
	Loops, Batches []int
	Step           float64

	// Patience is how many rounds without progress make a stall. Start may raise it
	// for a method whose rounds are much shorter than a pass of small batches.
	Patience int
}

// Objective is the user's objective. Its work is counted, and it returns an error
// in place of work past the budget.
type Objective interface {
	objective.Objective
	objective.Differencer
	objective.Describer
	// Variance is objective.Variance.
	Variance(ctx context.Context, x device.Buffer, b objective.Batch) (float64, error)
}

// Sampler makes a run's random choices.
type Sampler interface {
	// Draw returns a random batch of at least one sample, which is valid until the next Draw.
	Draw(size int) objective.Batch
	// Unit fills v with a uniformly random unit vector.
	Unit(v device.Buffer)
	// Sign returns 1 or −1, fairly.
	Sign() float64
}

// State lists what a checkpoint keeps and a resumed run restores. Begin each name
// with the method's own, since it must be unique.
type State interface {
	Float(name string, p *float64)
	Int(name string, p *int)
	Bool(name string, p *bool)
	// Vector also adds the vector to the run's Plan.
	Vector(name string, length int, p *device.Buffer)
}

// Point is a position with its loss and gradient on the run's Anchor.
type Point struct {
	X, Grad        device.Buffer
	Loss, GradNorm float64
}

// Finite reports whether the loss and the gradient are free of NaN and Inf.
func (p *Point) Finite() bool { return numeric.Finite(p.Loss + p.GradNorm) }

// Online reports whether the objective is a stream.
func (r *Run) Online() bool { return r.F.Samples() == objective.Endless }

// Try measures x, which may be Trial.X, as the Trial.
func (r *Run) Try(ctx context.Context, x device.Buffer) error {
	if x != r.Trial.X {
		r.Dev.Copy(r.Trial.X, x)
	}
	loss, err := r.F.Evaluate(ctx, r.Trial.X, r.Anchor, r.Trial.Grad)
	if err != nil {
		return err
	}
	r.Trial.Loss, r.Trial.GradNorm = loss, r.Dev.Norm(r.Trial.Grad)
	return r.Dev.Err()
}

// TryStep measures At + length·direction as the Trial.
func (r *Run) TryStep(ctx context.Context, length float64, direction device.Buffer) error {
	r.Dev.Combine(r.Trial.X, length, direction, 1, r.At.X)
	return r.Try(ctx, r.Trial.X)
}

// Accept makes the Trial the current point, and the old one the Trial.
func (r *Run) Accept() { r.At, r.Trial = r.Trial, r.At }

// MoveTo makes x the current point whatever its loss, as long as that is finite.
func (r *Run) MoveTo(ctx context.Context, x device.Buffer) error {
	if err := r.Try(ctx, x); err != nil {
		return err
	}
	if !r.Trial.Finite() {
		return numeric.ErrNotFinite
	}
	r.Accept()
	return nil
}

// A loss that falls to zero still carries the rounding of the terms that cancel in
// it, which were as large as the first loss: some thousand roundings of a float64.
const cancellationNoise = 1e-13

// LossNoise returns the change in the loss that rounding alone can explain.
func (r *Run) LossNoise() float64 {
	loss := math.Abs(r.At.Loss)
	return max(numeric.Roundings*r.Dev.Roundoff()*loss, cancellationNoise*max(loss, math.Abs(r.FirstLoss)))
}

// Improved reports whether the Trial beats the current point. Where rounding
// hides the change in the loss, the gradient decides.
func (r *Run) Improved() bool {
	gain, noise := r.At.Loss-r.Trial.Loss, r.LossNoise()
	return r.Trial.Finite() && (gain > noise || gain >= -noise && r.Trial.GradNorm < r.At.GradNorm)
}

// PlainStep returns 1/‖H‖, or a step of unit length where there is no curvature.
func (r *Run) PlainStep() float64 {
	switch {
	case r.Curvature > 0:
		return 1 / r.Curvature
	case r.At.GradNorm > 0:
		return 1 / r.At.GradNorm
	}
	return 1
}

// GiveUp is what to return when even the shortest Trial was no better: Stuck, with
// an error if that Trial was NaN or Inf.
func (r *Run) GiveUp() (Outcome, error) {
	if !r.Trial.Finite() {
		return Stuck, numeric.ErrNotFinite
	}
	return Stuck, nil
}
