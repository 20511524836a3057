package baselines

import (
	"context"
	"math"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/method"
)

// The defaults of Kingma and Ba.
const (
	adamBeta1 = 0.9
	adamBeta2 = 0.999
	adamFloor = 1e-8
)

type adam struct {
	*sgd
	mean, square device.Buffer
	steps        int
	update       backend.Mapping
}

// adamChain reads x, g, the mean and the square, and writes all but g. Its
// scalars are −step and the two corrections for bias.
func adamChain() (*backend.Chain, error) {
	var steps []backend.Step
	add := func(s backend.Step) int {
		steps = append(steps, s)
		return len(steps) - 1
	}
	op := func(op backend.Op, args ...int) int {
		s := backend.Step{Op: op}
		copy(s.Args[:], args)
		return add(s)
	}
	input := func(i int) int { return add(backend.Step{Op: backend.Input, Index: i}) }
	scalar := func(i int) int { return add(backend.Step{Op: backend.Scalar, Index: i}) }
	constant := func(v float64) int { return add(backend.Step{Op: backend.Constant, Value: v}) }
	average := func(old, fresh int, beta float64) int {
		return op(backend.MulAdd, constant(beta), old, op(backend.Mul, constant(1-beta), fresh))
	}

	g := input(1)
	mean := average(input(2), g, adamBeta1)
	square := average(input(3), op(backend.Mul, g, g), adamBeta2)
	size := op(backend.Add, op(backend.Sqrt, op(backend.Mul, square, scalar(2))), constant(adamFloor))
	x := op(backend.MulAdd, scalar(0), op(backend.Div, op(backend.Mul, mean, scalar(1)), size), input(0))
	return backend.NewChain(steps, x, mean, square)
}

func newAdam(run *method.Run) (method.Stepper, error) {
	chain, err := adamChain()
	if err != nil {
		return nil, err
	}
	dim := run.F.Dim()
	a := &adam{sgd: plainSGD(run), update: backend.Mapping{Chain: chain, Shape: [backend.MaxRank]int{1, 1, 1, dim}}}
	run.State.Vector("adam.mean", dim, &a.mean)
	run.State.Vector("adam.square", dim, &a.square)
	run.State.Int("adam.steps", &a.steps)
	a.move, a.undone = a.step, a.forget
	return a, nil
}

func (a *adam) step(_ int, x, g device.Buffer, step float64) {
	a.steps++
	t, u := float64(a.steps), &a.update
	u.Inputs = append(u.Inputs[:0], backend.Flat(x), backend.Flat(g), backend.Flat(a.mean), backend.Flat(a.square))
	u.Outputs = append(u.Outputs[:0], backend.Flat(x), backend.Flat(a.mean), backend.Flat(a.square))
	u.Scalars = [backend.MaxScalars]float64{-step, 1 / (1 - math.Pow(adamBeta1, t)), 1 / (1 - math.Pow(adamBeta2, t))}
	backend.Of(a.run.Dev).Map(u)
}

func (a *adam) Descend(ctx context.Context) (method.Outcome, error) {
	run := a.run
	// Adam moves each parameter by about its step: start at half the length of a gradient step.
	a.tuner.current(stochasticShare * max(run.At.GradNorm, run.Eps) / math.Sqrt(float64(run.F.Dim())))
	return a.sgd.Descend(ctx)
}

func (a *adam) forget() {
	a.run.Dev.Fill(a.mean, 0)
	a.run.Dev.Fill(a.square, 0)
	a.steps = 0
}
