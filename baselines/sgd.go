package baselines

import (
	"context"
	"math"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/method"
	"github.com/localmin/localmin/snvrg"
)

// sgd takes a pass of plain stochastic gradients in each round. That is the
// epoch whose every step refreshes level 0, on a small batch.
type sgd struct {
	noEscape
	run   *method.Run
	tuner *tuner
	epoch *snvrg.Epoch
	// move takes step t of a round along the gradient g, which it may overwrite.
	move func(t int, x, g device.Buffer, step float64)
	// undone hears that a round was thrown away.
	undone func()

	lowest                float64
	rounds, flat, plateau int
}

const (
	// One or two rounds without a new low are often noise, so the step decays after three.
	plateauRounds = 3
	// noisyRounds at a small gradient let curvature that a pass doubles grow a millionfold.
	noisyRounds = 20
)

func plainSGD(run *method.Run) *sgd {
	s := &sgd{
		run: run, tuner: newTuner(run), plateau: plateauRounds, undone: func() {},
		epoch: snvrg.NewEpoch(run, 1),
		move:  func(_ int, x, g device.Buffer, step float64) { run.Dev.Axpy(x, -step, g) },
	}
	run.Patience *= shortRounds
	run.State.Int("sgd.plateau", &s.plateau)
	run.State.Float("sgd.lowest", &s.lowest)
	run.State.Int("sgd.rounds", &s.rounds)
	run.State.Int("sgd.flat", &s.flat)
	return s
}

func newSGD(run *method.Run) (method.Stepper, error) { return plainSGD(run), nil }

func (s *sgd) pass(ctx context.Context) (device.Buffer, error) {
	schedule := snvrg.ScheduleFor(s.run, 1)
	plain := snvrg.Schedule{Loops: []int{1}, Batches: []int{schedule.Batches[1], schedule.Batches[1]}}
	step := s.tuner.current(stochasticShare)
	return s.epoch.Run(ctx, plain, s.run.At.X, device.Buffer{}, schedule.Steps(), func(t int, x device.Buffer, v snvrg.Estimate) {
		s.move(t, x, v.Base, step)
	})
}

// Descend doubles the step until a round fails. From then on noise makes many rounds
// fail, so they are kept, and the step decays only after several without a new low.
func (s *sgd) Descend(ctx context.Context) (method.Outcome, error) {
	run := s.run
	x, err := s.pass(ctx)
	if err != nil {
		return method.Stepped, err
	}
	if s.tuner.fixed() || !s.tuner.settled {
		moved, outcome, err := s.tuner.settle(ctx, x)
		if !moved {
			s.undone()
		}
		return outcome, err
	}
	// A stream's losses compare only within a round, on one anchor.
	if s.rounds++; s.rounds == 1 || run.Online() {
		s.lowest = run.At.Loss
	}
	if err := run.Try(ctx, x); err != nil {
		return method.Stepped, err
	}
	if !run.Trial.Finite() || run.Trial.Loss > run.FirstLoss+max(math.Abs(run.FirstLoss), run.FirstLoss-s.lowest, s.tuner.step) {
		s.undone()
		return s.tuner.fail()
	}
	run.Accept()
	s.tuner.failures = 0
	if run.At.Loss < s.lowest {
		s.lowest = run.At.Loss
		if !run.Online() {
			s.flat = 0
		}
	} else if s.flat++; s.flat >= s.plateau {
		// A shorter step needs longer to show its worth.
		s.flat, s.plateau, s.lowest = 0, s.plateau*3/2, run.At.Loss
		s.tuner.step /= 2
	}
	return method.Stepped, nil
}

// noisySGD relies on noise to leave a saddle, so it undoes no round that raises the loss a little.
type noisySGD struct {
	*sgd
	perturbed int
}

func newNoisySGD(run *method.Run) *noisySGD {
	n := &noisySGD{sgd: plainSGD(run)}
	n.tuner.settled = true
	run.State.Int("noisy.lingered", &n.perturbed)
	return n
}

// Perturb gives the noise some rounds before the point is put to the test.
func (n *noisySGD) Perturb(ctx context.Context) (method.Outcome, error) {
	if n.perturbed == noisyRounds {
		return method.Declined, nil
	}
	n.perturbed++
	return n.Descend(ctx)
}

func newPerturbedSGD(run *method.Run) (method.Stepper, error) {
	n := newNoisySGD(run)
	var noise device.Buffer
	run.Plan.Add(run.F.Dim(), &noise)
	n.move = func(_ int, x, g device.Buffer, step float64) {
		run.Sampler.Unit(noise)
		run.Dev.Axpy(g, 1, noise)
		run.Dev.Axpy(x, -step, g)
	}
	return n, nil
}

// The longer steps add under a fifth to the path, so that the usual step stays stable.
const (
	cncInterval = 16
	cncFactor   = 4
)

func newCNCSGD(run *method.Run) (method.Stepper, error) {
	n := newNoisySGD(run)
	n.move = func(t int, x, g device.Buffer, step float64) {
		if t%cncInterval == 0 {
			step *= cncFactor
		}
		run.Dev.Axpy(x, -step, g)
	}
	return n, nil
}
