// Package epoch is Algorithm 1 of the paper, One-epoch-SNVRG⁺. Tuning, tracing
// and checkpoints sit around it.
package epoch

import (
	"context"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/method"
)

// preparer is a method.Sampler that can draw ahead, so that a step waits for no upload.
type preparer interface {
	Prepare(count int, size func(i int) int) int
}

// Estimate is v = g⁽⁰⁾ + … + g⁽ᴷ⁾, left in two parts so that a step reads two
// vectors whatever K is. A Mover may overwrite both.
type Estimate struct {
	// Base sums the levels below K. It is new only when Correction is empty.
	Base device.Buffer
	// Correction is g⁽ᴷ⁾, or empty when that is zero.
	Correction device.Buffer
}

// Mover takes step t along an estimate: line 8, or a tuned variant of it.
type Mover func(t int, x device.Buffer, v Estimate)

// FixedStep returns line 8 itself, for step = 1/(10M).
func FixedStep(dev *device.Device, step float64) Mover {
	ops := backend.Of(dev)
	return func(_ int, x device.Buffer, v Estimate) {
		ops.Update(backend.Update{X: x, Base: v.Base, Correction: v.Correction, Step: step})
	}
}

// Epoch holds the K+1 reference points and gradients.
type Epoch struct {
	// Schedule may change between epochs, but not its depth.
	Schedule Schedule

	f         method.Objective
	dev       *device.Device
	sampler   method.Sampler
	points    []device.Buffer // x⁽ᴷ⁾ moves at every step, so it is the iterate itself
	gradients []device.Buffer
	base      device.Buffer
}

// New adds an epoch's vectors to plan, which must be allocated before Run.
func New(f method.Objective, sampler method.Sampler, schedule Schedule, plan *device.Plan) *Epoch {
	levels := schedule.Depth() + 1
	e := &Epoch{
		Schedule: schedule, f: f, dev: f.Device(), sampler: sampler,
		points: make([]device.Buffer, levels), gradients: make([]device.Buffer, levels),
	}
	for l := range levels {
		plan.Add(f.Dim(), &e.points[l], &e.gradients[l])
	}
	plan.Add(f.Dim(), &e.base)
	return e
}

// Run takes steps from start and returns the last iterate, which is valid until
// the next Run. Unless anchor is empty it serves as g⁽⁰⁾ at start, which the
// outer loop has just measured.
func (e *Epoch) Run(ctx context.Context, start, anchor device.Buffer, steps int, move Mover) (device.Buffer, error) {
	x := e.points[e.Schedule.Depth()]
	e.dev.Copy(x, start)
	t := 0
	if steps > 0 && anchor.Len() > 0 {
		e.moveReferences(0, x)
		e.dev.Copy(e.gradients[0], anchor)
		move(0, x, e.estimate(0))
		t++
	}
	for t < steps {
		for end := t + e.prepare(t, min(steps-t, mostPrepared)); t < end; t++ {
			if err := e.advance(ctx, t, x, move); err != nil {
				return x, err
			}
		}
	}
	return x, nil
}

// mostPrepared bounds the work between two looks at the context.
const mostPrepared = 1 << 16

// prepare returns how many of the count steps from first have their batches ready.
func (e *Epoch) prepare(first, count int) int {
	ahead, ok := e.sampler.(preparer)
	if !ok {
		return count
	}
	return ahead.Prepare(count, func(i int) int { return e.Schedule.Batches[e.Schedule.LevelDue(first+i)] })
}

// advance takes step t: lines 4 to 8.
func (e *Epoch) advance(ctx context.Context, t int, x device.Buffer, move Mover) error {
	if e.Schedule.Period(0) == 1 {
		return e.advancePlainly(ctx, t, x, move)
	}
	r := e.Schedule.LevelDue(t)
	e.moveReferences(r, x)
	if err := e.refreshGradient(ctx, r); err != nil {
		return err
	}
	move(t, x, e.estimate(r))
	return nil
}

// advancePlainly is advance when every step refreshes level 0. No reference is
// read again, so none is copied.
func (e *Epoch) advancePlainly(ctx context.Context, t int, x device.Buffer, move Mover) error {
	if err := e.f.Gradient(ctx, x, e.sampler.Draw(e.Schedule.Batches[0]), e.base); err != nil {
		return err
	}
	move(t, x, Estimate{Base: e.base})
	return nil
}

// moveReferences is line 12, with the zeroing of lines 16 and 21.
func (e *Epoch) moveReferences(r int, x device.Buffer) {
	for l := r; l < e.Schedule.Depth(); l++ {
		e.dev.Copy(e.points[l], x)
		if l > r {
			e.dev.Fill(e.gradients[l], 0)
		}
	}
}

// refreshGradient is lines 17 to 21.
func (e *Epoch) refreshGradient(ctx context.Context, r int) error {
	batch := e.sampler.Draw(e.Schedule.Batches[r])
	if r == 0 {
		return e.f.Gradient(ctx, e.points[0], batch, e.gradients[0])
	}
	return e.f.Difference(ctx, e.points[r], e.points[r-1], batch, e.gradients[r])
}

// estimate is line 7, after level r was refreshed and those above it zeroed.
func (e *Epoch) estimate(r int) Estimate {
	if r == e.Schedule.Depth() {
		return Estimate{Base: e.base, Correction: e.gradients[r]}
	}
	e.dev.Copy(e.base, e.gradients[0])
	for _, g := range e.gradients[1 : r+1] {
		e.dev.Axpy(e.base, 1, g)
	}
	return Estimate{Base: e.base}
}
