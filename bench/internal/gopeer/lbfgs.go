// Package gopeer holds the peers that are written in Go: gonum's L-BFGS and
// Gorgonia's tape machine.
package gopeer

import (
	"context"
	"math/rand/v2"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/optimize"

	"github.com/localmin/localmin/bench/internal/peer"
	"github.com/localmin/localmin/bench/internal/workload"
	"github.com/localmin/localmin/neon2"
)

// These are the values in peers/routes.py, so that all peers follow one rule.
const (
	mostRestarts                      = 3
	firstEscapeStep, mostEscapeTrials = 0.1, 30
	// After an escape, descending for so many passes is cheaper than another search.
	passesBeforeSearch = 20
)

// LBFGS runs a task with gonum's L-BFGS. gonum has no gradients and no curvature
// test of its own, so it is lent p's and package neon2.
func LBFGS(ctx context.Context, p *workload.Problem, task peer.Task) (_ peer.Outcome, err error) {
	r := &lbfgsRun{p: p, task: task, slope: make([]float64, p.F.Dim())}
	r.X = p.Start(task.Seed)
	if err := p.WarmUp(ctx); err != nil {
		return r.Outcome, err
	}
	began := time.Now()
	limited, cancel := context.WithTimeout(ctx, time.Duration(task.Limit*float64(time.Second)))
	defer cancel()
	random := rand.New(rand.NewPCG(task.Seed, 0))
	for i := range r.X {
		r.X[i] += task.Perturbation * random.NormFloat64()
	}
	if r.Status, err = r.solve(limited); limited.Err() != nil && err != nil {
		r.Status, err = "budget", ctx.Err()
	}
	r.Seconds = time.Since(began).Seconds()
	return r.Outcome, err
}

type lbfgsRun struct {
	peer.Outcome
	p    *workload.Problem
	task peer.Task
	// The last evaluation: gonum asks for the loss and the gradient separately.
	at, slope []float64
	loss      float64
	err       error
	// earliest is the count of passes before which a small gradient ends nothing.
	earliest float64
}

func (r *lbfgsRun) evaluate(ctx context.Context, x []float64) float64 {
	if r.err != nil || slices.Equal(x, r.at) {
		return r.loss
	}
	r.at = append(r.at[:0], x...)
	r.Passes++
	if r.loss, r.err = r.p.Evaluate(ctx, x); r.err == nil {
		r.err = r.p.F.Device().Read(r.slope, r.p.Out)
	}
	return r.loss
}

func (r *lbfgsRun) stationary() bool {
	return r.Passes >= r.earliest && floats.Norm(r.slope, 2) <= r.task.Eps
}

// descend moves X until its gradient is small or gonum gives up.
func (r *lbfgsRun) descend(ctx context.Context) {
	problem := optimize.Problem{
		Func: func(x []float64) float64 { return r.evaluate(ctx, x) },
		Grad: func(grad, x []float64) {
			r.evaluate(ctx, x)
			copy(grad, r.slope)
		},
		Status: func() (optimize.Status, error) {
			if r.at != nil && r.stationary() {
				return optimize.Success, r.err
			}
			return optimize.NotTerminated, r.err
		},
	}
	r.at = nil
	method := &optimize.LBFGS{Store: r.task.Memory, Linesearcher: &optimize.MoreThuente{DecreaseFactor: 1e-4, CurvatureFactor: 0.9}}
	// A failed line search is no failure of the run: the caller starts afresh.
	result, _ := optimize.Minimize(problem, r.X, &optimize.Settings{Converger: optimize.NeverTerminate{}}, method)
	if r.earliest = 0; r.stationary() {
		copy(r.X, r.at)
	} else if result != nil {
		copy(r.X, result.X)
	}
}

func (r *lbfgsRun) solve(ctx context.Context) (string, error) {
	for restarts := 0; restarts < mostRestarts; {
		if r.descend(ctx); r.err != nil {
			return "", r.err
		}
		if !r.stationary() {
			restarts++
			continue
		}
		call := float64(r.Escapes + 1)
		certificate, err := neon2.Certify(ctx, r.p.F, r.X, neon2.Options{
			Eps: r.task.Eps, EpsH: r.task.EpsH, FailureProb: r.task.FailureProb / call / (call + 1), Seed: r.task.Seed + uint64(r.Escapes),
		})
		if err != nil {
			return "", err
		}
		r.Passes += certificate.Gradients / float64(r.p.F.Samples())
		switch certificate.Verdict {
		case neon2.Certified:
			return "certified", nil
		case neon2.Saddle:
			r.escape(ctx, certificate.Direction)
		default: // the gradient is within rounding of the tolerance
			restarts++
			r.earliest = r.Passes + 4
		}
	}
	return "stalled", nil
}

// escape goes downhill along direction, doubling the step while the loss falls.
func (r *lbfgsRun) escape(ctx context.Context, direction []float64) {
	start, trial, lowest := slices.Clone(r.X), make([]float64, len(r.X)), r.evaluate(ctx, r.X)
	step, moved := firstEscapeStep, false
	if floats.Dot(r.slope, direction) > 0 {
		step = -step
	}
	for range mostEscapeTrials {
		if loss := r.evaluate(ctx, floats.AddScaledTo(trial, start, step, direction)); loss < lowest {
			copy(r.X, trial)
			lowest, step, moved = loss, 2*step, true
		} else if step /= 4; moved {
			break
		}
	}
	r.Escapes++
	r.earliest = r.Passes + passesBeforeSearch
}
