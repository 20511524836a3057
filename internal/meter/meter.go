// Package meter wraps an objective for a solver or an oracle. It counts the
// work, enforces the budget and the context, and supplies gradient differences
// where the objective has none of its own.
package meter

import (
	"context"
	"errors"
	"fmt"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/objective"
)

// ErrBudget is returned in place of a call that would exceed the limit.
var ErrBudget = errors.New("the budget is spent")

// ErrTime is the cause with which a time budget ends a run's context.
var ErrTime = errors.New("the time budget is spent")

// Meter is an Objective and a Differencer.
type Meter struct {
	// Objective is the wrapped one. Work done on it directly needs a Charge.
	objective.Objective
	// Work counts per-sample gradients: two for each sample of a difference, and
	// one for a loss or an exact Hessian product.
	Work float64
	// Limit caps Work; zero means no cap.
	Limit float64
	// Shortened says that Affordable has let the Limit change the run's course.
	Shortened bool

	// Ops are the operations of the objective's device.
	Ops backend.Backend

	traits      objective.Traits
	differencer objective.Differencer
	curved      objective.Curved
	scratch     device.Buffer
}

// New checks f and wraps it. If f is a Meter already it is returned as it is,
// so that a method can hand its run's F to neon2. Call release when done.
func New(f objective.Objective) (m *Meter, release func(), err error) {
	if m, ok := f.(*Meter); ok {
		return m, func() {}, nil
	}
	switch {
	case f == nil:
		return nil, nil, errors.New("the objective is nil")
	case f.Device() == nil:
		return nil, nil, errors.New("the objective's Device is nil")
	case f.Dim() < 1:
		return nil, nil, fmt.Errorf("the objective's Dim is %d; it needs at least one parameter", f.Dim())
	case f.Samples() < 1 && f.Samples() != objective.Endless:
		return nil, nil, fmt.Errorf("the objective's Samples is %d; it needs at least one", f.Samples())
	}
	m = &Meter{Objective: f, traits: objective.TraitsOf(f), Ops: backend.Of(f.Device())}
	if curved, ok := objective.As[objective.Curved](f); ok {
		m.curved = curved
	}
	if differencer, ok := objective.As[objective.Differencer](f); ok {
		m.differencer = differencer
	} else if m.scratch, err = f.Device().Alloc(f.Dim()); err != nil {
		return nil, nil, err
	}
	return m, func() { f.Device().Free(m.scratch) }, nil
}

// Traits returns the objective's traits.
func (m *Meter) Traits() objective.Traits { return m.traits }

// Exact reports whether HessianProduct may be called.
func (m *Meter) Exact() bool { return m.curved != nil }

// Charge counts work that is about to be done, or says why it must not be.
func (m *Meter) Charge(ctx context.Context, work int) error {
	if !m.traits.Collective {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		if err := m.Ops.Err(); err != nil {
			return err
		}
	}
	if m.Limit > 0 && m.Work+float64(work) > m.Limit {
		return ErrBudget
	}
	m.Work += float64(work)
	return nil
}

// Affordable returns how many of those steps the Limit allows with reserve to spare,
// or all of them if it allows none.
func (m *Meter) Affordable(steps int, stepWork float64, reserve int) int {
	affordable := (m.Limit - m.Work - float64(reserve)) / stepWork
	if m.Limit == 0 || affordable < 1 || affordable >= float64(steps) {
		return steps
	}
	m.Shortened = true
	return int(affordable)
}

// Evaluate returns the mean loss and, unless grad is empty, writes the gradient.
func (m *Meter) Evaluate(ctx context.Context, x device.Buffer, b objective.Batch, grad device.Buffer) (float64, error) {
	if err := m.Charge(ctx, b.Len()); err != nil {
		return 0, err
	}
	return m.Objective.Evaluate(ctx, x, b, grad)
}

// Gradient writes the mean gradient.
func (m *Meter) Gradient(ctx context.Context, x device.Buffer, b objective.Batch, out device.Buffer) error {
	if m.differencer == nil {
		_, err := m.Evaluate(ctx, x, b, out)
		return err
	}
	if err := m.Charge(ctx, b.Len()); err != nil {
		return err
	}
	return m.differencer.Gradient(ctx, x, b, out)
}

// Difference writes the mean of ∇fᵢ(x) − ∇fᵢ(y).
func (m *Meter) Difference(ctx context.Context, x, y device.Buffer, b objective.Batch, out device.Buffer) error {
	if err := m.Charge(ctx, 2*b.Len()); err != nil {
		return err
	}
	if m.differencer != nil {
		return m.differencer.Difference(ctx, x, y, b, out)
	}
	if _, err := m.Objective.Evaluate(ctx, x, b, out); err != nil {
		return err
	}
	if _, err := m.Objective.Evaluate(ctx, y, b, m.scratch); err != nil {
		return err
	}
	m.Device().Axpy(out, -1, m.scratch)
	return nil
}

// Variance returns the variance of the per-sample gradients.
func (m *Meter) Variance(ctx context.Context, x device.Buffer, b objective.Batch) (float64, error) {
	if err := m.Charge(ctx, 2*b.Len()); err != nil {
		return 0, err
	}
	return objective.Variance(ctx, m.Objective, x, b)
}

// HessianProduct writes the mean of ∇²fᵢ(x)·v. It needs Exact.
func (m *Meter) HessianProduct(ctx context.Context, x, v device.Buffer, b objective.Batch, out device.Buffer) error {
	if err := m.Charge(ctx, b.Len()); err != nil {
		return err
	}
	return m.curved.HessianProduct(ctx, x, v, b, out)
}

// Pin holds x for Hessian products, if the objective gains by it, until unpin.
func (m *Meter) Pin(x device.Buffer) (unpin func()) {
	pinner, ok := objective.As[objective.Pinner](m.Objective)
	if !ok {
		return func() {}
	}
	pinner.Pin(x)
	return pinner.Unpin
}
