// Package auto is the automatic schedule: SNVRG⁺ with its loops, batches, step
// and preconditioner measured from the problem. No choice depends on the clock.
// docs/schedule.md describes it, and tuning.go has its constants.
package auto

import (
	"context"
	"math/bits"

	"github.com/localmin/localmin/internal/meter"
	"github.com/localmin/localmin/internal/sampling"
	"github.com/localmin/localmin/method"
	"github.com/localmin/localmin/snvrg/internal/precond"
)

// Stepper is SNVRG⁺ under the automatic schedule.
type Stepper struct {
	run     *method.Run
	sampler *sampling.Sampler
	precond *precond.Preconditioner

	// epochs is nil when the sum is too small to sample at all, and fullBatch when
	// every round must be an epoch.
	epochs    *epochs
	fullBatch *fullBatch
	// sampled says that epochs are the usual round.
	sampled  bool
	selector selector

	// leftSaddle says that the last round left a saddle at the start.
	leftSaddle bool
	// age counts the rounds of descent.
	age int
	// nextSearch is the size of a stream's anchor at which to search for curvature.
	nextSearch int
}

// New plans the schedule for run, whose F and Sampler are f and sampler.
func New(run *method.Run, f *meter.Meter, sampler *sampling.Sampler, gradientsOnly bool) *Stepper {
	exact := f.Exact() && !gradientsOnly
	a := &Stepper{run: run, sampler: sampler, nextSearch: firstSearch, precond: precond.New(f, exact, run.Plan, run.State)}
	// The names in a checkpoint are those of its first version.
	run.State.Int("auto.age", &a.age)
	run.State.Int("auto.nextLook", &a.nextSearch)
	run.State.Bool("auto.shake", &a.leftSaddle)
	onlyEpochs := run.Loops != nil || run.Batches != nil || run.Online()
	a.sampled = onlyEpochs || worthSampling(f, a.precond.Network())
	if a.sampled || f.Samples() >= leastSteps*leastBatch(f) {
		a.epochs = newEpochs(run, f, a.precond, exact, !onlyEpochs)
	}
	if !onlyEpochs {
		a.fullBatch = &fullBatch{run: run, precond: a.precond, secants: newSecants(run)}
		run.Plan.Add(f.Dim(), &a.fullBatch.direction)
		a.selector.keep(run, f)
	}
	return a
}

// Descend takes an epoch or a full-batch step.
func (a *Stepper) Descend(ctx context.Context) (method.Outcome, error) {
	run := a.run
	switch anchor, growing := run.Anchor.Len(), run.Online() && (run.Batches == nil || run.Batches[0] == 0); {
	case run.Searched && !run.Online(): // The line search asked, and starts again.
		return a.fullBatch.step(ctx)
	case growing && anchor >= a.nextSearch:
		a.nextSearch = 2 * anchor
		return method.Search, nil
	}
	if a.dueForRebuild() {
		if err := a.precond.Build(ctx, run.At.X, a.sampler); err != nil {
			return method.Stepped, err
		}
		if a.epochs != nil {
			a.epochs.stale = true
		}
	}
	a.age++
	switch {
	case a.leftSaddle:
		a.leftSaddle = false
		return a.epochs.stepBySGD(ctx, afterSaddle)
	case a.fullBatch != nil && (!a.sampled || a.selector.wantsFullBatch()):
		return a.fullBatch.step(ctx)
	}
	return a.epochs.step(ctx)
}

// dueForRebuild spaces the builds out geometrically, since the layers change fastest at first.
func (a *Stepper) dueForRebuild() bool {
	doubled := bits.OnesCount(uint(a.age)) == 1
	if a.sampled {
		return a.age == 0 || doubled
	}
	return a.age == 0 || doubled && a.age >= firstRebuild && bits.TrailingZeros(uint(a.age/firstRebuild))%2 == 0 && !a.precond.Fixed()
}

// Escape leaves a saddle by a line search.
func (a *Stepper) Escape(ctx context.Context, v method.Direction) (method.Outcome, error) {
	a.leftSaddle = !a.sampled && a.epochs != nil && a.run.Round == 0
	return a.run.EscapeBySearch(ctx, v)
}
