package baselines

import (
	"context"
	"math"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/method"
)

type gd struct {
	noEscape
	run   *method.Run
	tuner *tuner
}

func plainGD(run *method.Run) *gd {
	run.Patience *= shortRounds
	return &gd{run: run, tuner: newTuner(run)}
}

func newGD(run *method.Run) (method.Stepper, error) { return plainGD(run), nil }

func (g *gd) Descend(ctx context.Context) (method.Outcome, error) {
	run := g.run
	run.Dev.Combine(run.Trial.X, -g.tuner.current(1), run.At.Grad, 1, run.At.X)
	_, outcome, err := g.tuner.settle(ctx, run.Trial.X)
	return outcome, err
}

type pgd struct {
	*gd
	kick device.Buffer
}

func newPGD(run *method.Run) (method.Stepper, error) {
	p := &pgd{gd: plainGD(run)}
	run.Plan.Add(run.F.Dim(), &p.kick)
	return p, nil
}

// A random kick has at least 1/(unluckyKick·√d) of its length along the way down, nine times in ten.
const unluckyKick = 10

// Perturb kicks the point and descends for as long as curvature of −ε_H needs to
// turn the kick into a gain. If none comes, the point stays where it was.
func (p *pgd) Perturb(ctx context.Context) (method.Outcome, error) {
	run, dim := p.run, float64(p.run.F.Dim())
	step := min(p.tuner.current(1), run.PlainStep())
	if p.tuner.fixed() {
		step = run.Step
	}
	// A convex bowl of curvature ε_H could give half this gain from a gradient of ε.
	enough := max(run.Eps*run.Eps/run.EpsH, 4*run.LossNoise())
	radius := run.Eps * step
	growth := math.Sqrt(2*enough/run.EpsH) / radius * unluckyKick * math.Sqrt(dim)
	steps := math.Log(growth) / math.Log1p(step*run.EpsH)

	run.Sampler.Unit(p.kick)
	if err := run.TryStep(ctx, radius*math.Pow(run.Rand.Float64(), 1/dim), p.kick); err != nil {
		return method.Stepped, err
	}
	for t := 0.0; t < steps && run.Trial.Finite(); t++ {
		if run.At.Loss-run.Trial.Loss > enough {
			run.Accept()
			return method.Stepped, nil
		}
		run.Dev.Axpy(run.Trial.X, -step, run.Trial.Grad)
		if err := run.Try(ctx, run.Trial.X); err != nil {
			return method.Stepped, err
		}
	}
	return method.Declined, nil
}
