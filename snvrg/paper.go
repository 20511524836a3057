package snvrg

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/advice"
	"github.com/localmin/localmin/method"
	"github.com/localmin/localmin/objective"
)

const (
	// largestCount keeps a size exact in a checkpoint's float64, with room for sums.
	largestCount = 1 << 50
	// The limit U ends this schedule; a stall is left for the limits of the precision.
	paperPatience = 100 * defaultPatience
)

// errRounds ends a run as a budget does.
var errRounds = errors.New("the schedule's limit on rounds is reached")

// paperStepper is SNVRG⁺ with the parameters of the paper's theorems.
type paperStepper struct {
	run      *method.Run
	plan     Plan
	schedule Schedule
	epoch    *Epoch
	step     float64
	runs     int

	start    device.Buffer
	rounds   int // of this run, against U
	restarts int
}

func newPaperStepper(run *method.Run, constants Constants, failureProb float64) (*paperStepper, error) {
	plan, err := PaperPlan(run.F.Samples(), run.Eps, run.EpsH, constants)
	if err != nil {
		return nil, err
	}
	p := &paperStepper{run: run, plan: plan, step: cmp.Or(run.Step, 1/(10*plan.M))}
	p.runs = int(math.Ceil(math.Log(1/failureProb) / math.Log(4.0/3))) // Remark 5.5: one run succeeds with probability ¼.
	p.schedule.Batches = []int{wholeNumber(plan.B0)}
	for l := range plan.K {
		p.schedule.Loops = append(p.schedule.Loops, wholeNumber(plan.T[l]))
		p.schedule.Batches = append(p.schedule.Batches, wholeNumber(plan.B[l]))
	}
	if run.Loops != nil || run.Batches != nil {
		p.schedule = overridePlan(*run, p.schedule)
	} else if largest := max(plan.B0, slices.Max(plan.B)); largest > largestCount {
		return nil, advice.Errorf("the paper's schedule needs batches of %.3g samples; loosen %s or use the automatic schedule", largest, advice.Field("Eps"))
	}
	p.epoch = NewEpoch(run, len(p.schedule.Loops))
	run.State.Vector("paper.start", run.F.Dim(), &p.start)
	run.State.Int("paper.rounds", &p.rounds)
	run.State.Int("paper.restarts", &p.restarts)
	run.Patience = paperPatience
	return p, nil
}

func wholeNumber(v float64) int { return int(min(v, largestCount)) }

// overridePlan keeps what it can of the paper's schedule around the user's parts.
func overridePlan(run method.Run, paper Schedule) Schedule {
	switch depth := len(run.Loops); {
	case run.Batches == nil:
		run.Batches = make([]int, depth+1)
		for l := 1; l <= depth; l++ {
			run.Batches[l] = wholeNumber(lemmaBatch(depth, l, float64(Schedule{Loops: run.Loops[l-1:]}.Steps())))
		}
	case run.Loops == nil && len(run.Batches) == len(paper.Batches):
		run.Loops = paper.Loops
	}
	run.Anchor = objective.Range(0, paper.Batches[0])
	return ScheduleFor(&run, len(paper.Loops))
}

func (p *paperStepper) Descend(ctx context.Context) (method.Outcome, error) {
	return method.Stepped, p.round(ctx, func() error { return p.epoch.asPrinted(ctx, p.schedule, p.step) })
}

// Escape is lines 10 and 11 of Algorithm 2 as printed: a fair sign and a fixed length.
func (p *paperStepper) Escape(ctx context.Context, v method.Direction) (method.Outcome, error) {
	return method.Stepped, p.round(ctx, func() error {
		run := p.run
		run.Dev.Combine(run.Trial.X, run.Sampler.Sign()*p.plan.Eta, v.Vector, 1, run.At.X)
		return run.MoveTo(ctx, run.Trial.X)
	})
}

// round makes one move, and starts again from x₀ after U of them.
func (p *paperStepper) round(ctx context.Context, move func() error) error {
	if p.rounds == 0 && p.restarts == 0 {
		p.run.Dev.Copy(p.start, p.run.At.X)
	}
	if err := move(); err != nil {
		return err
	}
	if p.rounds++; float64(p.rounds) < p.plan.U {
		return nil
	}
	if p.restarts+1 == p.runs {
		return errRounds
	}
	p.rounds = 0
	p.restarts++
	return p.run.MoveTo(ctx, p.start)
}
