package auto

import (
	"context"
	"math"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/meter"
	"github.com/localmin/localmin/method"
	"github.com/localmin/localmin/snvrg/internal/epoch"
	"github.com/localmin/localmin/snvrg/internal/precond"
)

// epochs runs Algorithm 1 with momentum and the preconditioner, and keeps an
// epoch only if it lowered the loss.
type epochs struct {
	run      *method.Run
	f        *meter.Meter
	exact    bool // Hessian products may be used
	precond  *precond.Preconditioner
	epoch    *epoch.Epoch
	velocity device.Buffer

	// A steady gradient moves the point by stepFactor over sharpness at each step.
	// Sharpness is the norm of a batch's preconditioned Hessian.
	stepFactor, sharpness float64
	stale                 bool // sharpness needs measuring
	warmedUp              int  // how many warmUps are done
	rejections            int  // in a row
}

func newEpochs(run *method.Run, f *meter.Meter, p *precond.Preconditioner, exact, warmUp bool) *epochs {
	e := &epochs{run: run, f: f, exact: exact, precond: p, stepFactor: firstStepFactor, stale: true}
	if !warmUp {
		e.warmedUp = len(warmUps)
	}
	e.epoch = epoch.New(f, run.Sampler, Complete(run, defaultDepth, epochShare), run.Plan)
	run.Plan.Add(f.Dim(), &e.velocity)
	run.State.Float("epochs.boldness", &e.stepFactor)
	run.State.Float("epochs.sharpness", &e.sharpness)
	run.State.Bool("epochs.stale", &e.stale)
	run.State.Int("epochs.warmedUp", &e.warmedUp)
	run.State.Int("epochs.rejections", &e.rejections)
	return e
}

func (e *epochs) step(ctx context.Context) (method.Outcome, error) {
	if e.warmedUp < len(warmUps) {
		e.warmedUp++
		return e.stepBySGD(ctx, warmUps[e.warmedUp-1])
	}
	schedule := Complete(e.run, defaultDepth, epochShare)
	return e.attempt(ctx, schedule, schedule.Period(0), e.stepFactor, true)
}

func (e *epochs) stepBySGD(ctx context.Context, s sgdEpoch) (method.Outcome, error) {
	batch := innerBatch(e.run)
	steps := int(s.passes*float64(e.run.Anchor.Len())) / batch
	return e.attempt(ctx, epoch.Schedule{Loops: []int{1}, Batches: []int{batch, batch}}, steps, s.stepShare*e.stepFactor, false)
}

// attempt runs one epoch, and with adapt lets its outcome lengthen the next one's step.
func (e *epochs) attempt(ctx context.Context, schedule epoch.Schedule, steps int, stepFactor float64, adapt bool) (method.Outcome, error) {
	run := e.run
	if e.stale {
		if err := e.measureSharpness(ctx, schedule.Batches[schedule.Depth()]); err != nil {
			return method.Stepped, err
		}
	}
	anchor, stepWork := run.At.Grad, correctionWork(schedule)
	if schedule.Batches[0] < run.Anchor.Len() {
		anchor = device.Buffer{}
		stepWork += float64(schedule.Batches[0]) / float64(schedule.Period(0))
	}
	// An epoch that is cut off would be lost, so it leaves room to measure where it ends.
	steps = e.f.Affordable(steps, stepWork, run.Anchor.Len())

	e.epoch.Schedule = schedule
	run.Dev.Fill(e.velocity, 0)
	x, err := e.epoch.Run(ctx, run.At.X, anchor, steps, e.mover((1-momentum)*stepFactor/e.sharpness, steps))
	if err == nil {
		err = run.Try(ctx, x)
	}
	switch {
	case err != nil:
		return method.Stepped, err
	case !run.Improved():
		return e.reject()
	case adapt:
		e.stepFactor *= e.growth(steps)
	}
	run.Accept()
	e.rejections = 0
	return method.Stepped, nil
}

// correctionWork returns the gradients that a step spends, on average, above level 0.
func correctionWork(s epoch.Schedule) float64 {
	work := 0.0
	for l := 1; l <= s.Depth(); l++ {
		if s.Loops[l-1] > 1 {
			work += 2 * float64(s.Batches[l]) / float64(s.Period(l))
		}
	}
	return work
}

func (e *epochs) mover(step float64, steps int) epoch.Mover {
	return func(t int, x device.Buffer, v epoch.Estimate) {
		fresh := v.Correction
		if fresh.Len() == 0 {
			fresh = v.Base
		}
		e.precond.Rotate(fresh)
		e.f.Ops.Update(backend.Update{
			X: x, Base: v.Base, Correction: v.Correction, Scale: e.precond.Scale,
			Velocity: e.velocity, Momentum: momentum,
			Step: step * min(1, float64(steps-t)/(decayShare*float64(steps))),
		})
	}
}

func (e *epochs) reject() (method.Outcome, error) {
	e.stepFactor /= 2
	e.warmedUp = len(warmUps)
	if e.rejections++; e.rejections < mostRejections {
		return method.Stepped, nil
	}
	return e.run.GiveUp()
}

// growth is the factor on the next epoch's step. It compares this epoch's gain with
// what its last gradient promises for a path of that length. The share of the
// promise that was kept is the share of that gradient, squared, that is not noise.
func (e *epochs) growth(steps int) float64 {
	run, scratch := e.run, e.velocity
	gain := run.At.Loss - run.Trial.Loss
	run.Dev.Copy(scratch, run.Trial.Grad)
	e.precond.Apply(scratch)
	length := e.stepFactor / e.sharpness * float64(steps) * (1 - decayShare/2)
	length *= min(1, math.Sqrt(float64(steps)/leastSteps)) // In fewer steps, momentum does not build up.
	switch signal := gain / (length * run.Dev.Dot(scratch, run.Trial.Grad)); {
	case signal < noisyShare && run.Trial.GradNorm*math.Sqrt(signal) < run.Eps:
		return finalCut
	case signal < veryNoisyShare:
		return noisyCut
	case signal > cleanShare:
		return fastGrowth
	}
	return slowGrowth
}

// measureSharpness runs a few power steps on one batch.
func (e *epochs) measureSharpness(ctx context.Context, size int) error {
	run := e.run
	e.stale = false
	e.sharpness = 1 / run.PlainStep()
	if !e.exact {
		return nil
	}
	batch := run.Sampler.Draw(size)
	v, image := run.Trial.X, run.Trial.Grad
	run.Sampler.Unit(v)
	for range sharpnessSteps {
		if err := e.f.HessianProduct(ctx, run.At.X, v, batch, image); err != nil {
			return err
		}
		e.precond.Apply(image)
		norm := run.Dev.Norm(image)
		if !(norm > 0) || math.IsInf(norm, 0) {
			break
		}
		e.sharpness = norm
		run.Dev.Scale(v, 1/norm, image)
	}
	return nil
}
