package snvrg

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/method"
	"github.com/localmin/localmin/snvrg/internal/auto"
	"github.com/localmin/localmin/snvrg/internal/epoch"
)

// Schedule is the shape of an epoch: the loop lengths T₁ … T_K, and the batch sizes B₀ … B_K.
type Schedule struct{ Loops, Batches []int }

// Steps returns T₁⋯T_K, the steps from one anchor to the next.
func (s Schedule) Steps() int { return epoch.Schedule(s).Period(0) }

// DrawLength is line 2 of Algorithm 1: a geometric number of steps, whose mean is Steps.
func (s Schedule) DrawLength(random *rand.Rand) int { return epoch.Schedule(s).DrawLength(random) }

// ScheduleFor returns the loops and batches that the user fixed, and chooses the rest
// so that an epoch's inner batches add up to the run's anchor. It has depth levels,
// and at least one, unless the user's imply another K.
func ScheduleFor(run *method.Run, depth int) Schedule {
	return Schedule(auto.Complete(run, max(depth, 1), 1))
}

// Estimate is line 7 of Algorithm 1, in two parts: v = Base + Correction. Correction
// is empty in a step that refreshes a level below K, and only then is Base new.
type Estimate struct{ Base, Correction device.Buffer }

// Epoch is Algorithm 1, One-epoch-SNVRG⁺, for methods that build on it. With K = 1
// it is an epoch of SVRG, and with T₁ = 1 it is SGD.
type Epoch struct {
	run   *method.Run
	inner *epoch.Epoch
}

// NewEpoch adds the reference points and gradients of ScheduleFor(run, depth) to run.Plan.
func NewEpoch(run *method.Run, depth int) *Epoch {
	return &Epoch{run, epoch.New(run.F, run.Sampler, epoch.Schedule(ScheduleFor(run, depth)), run.Plan)}
}

// Run takes steps from start, each by move, and returns the last iterate, which is
// valid until the next Run. Unless anchor is empty it serves as g⁽⁰⁾ at start.
func (e *Epoch) Run(ctx context.Context, s Schedule, start, anchor device.Buffer, steps int, move func(t int, x device.Buffer, v Estimate)) (device.Buffer, error) {
	if k := e.inner.Schedule.Depth(); len(s.Loops) != k || len(s.Batches) != k+1 || min(slices.Min(s.Loops), slices.Min(s.Batches)) < 1 {
		return device.Buffer{}, fmt.Errorf("the schedule is %+v; this epoch needs %d Loops and %d Batches, each at least 1", s, k, k+1)
	}
	e.inner.Schedule = epoch.Schedule(s)
	return e.inner.Run(ctx, start, anchor, steps, func(t int, x device.Buffer, v epoch.Estimate) { move(t, x, Estimate(v)) })
}

// FixedStep returns the move of line 8, x ← x − step·v.
func (e *Epoch) FixedStep(step float64) func(t int, x device.Buffer, v Estimate) {
	move := epoch.FixedStep(e.run.Dev, step)
	return func(t int, x device.Buffer, v Estimate) { move(t, x, epoch.Estimate(v)) }
}

// asPrinted takes an epoch of geometric length, and keeps it whatever it gains. The
// full gradient of the test doubles as g⁽⁰⁾ when B₀ = n; a stream's epoch draws its own.
func (e *Epoch) asPrinted(ctx context.Context, s Schedule, step float64) error {
	run := e.run
	steps := s.DrawLength(run.Rand)
	if steps == 0 {
		return nil
	}
	var anchor device.Buffer
	if !run.Online() && s.Batches[0] >= run.F.Samples() {
		anchor = run.At.Grad
	}
	x, err := e.Run(ctx, s, run.At.X, anchor, steps, e.FixedStep(step))
	if err != nil {
		return err
	}
	return run.MoveTo(ctx, x)
}

// fixedDepth is the least K at which an epoch is nested.
const fixedDepth = 2

// fixedStepper is SNVRG⁺ with the user's step.
type fixedStepper struct{ epoch *Epoch }

func (f fixedStepper) Descend(ctx context.Context) (method.Outcome, error) {
	return method.Stepped, f.epoch.asPrinted(ctx, ScheduleFor(f.epoch.run, fixedDepth), f.epoch.run.Step)
}
