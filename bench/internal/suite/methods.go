package suite

import (
	"context"
	"fmt"
	"time"

	"github.com/localmin/localmin/baselines"
	"github.com/localmin/localmin/bench/internal/report"
	"github.com/localmin/localmin/bench/internal/workload"
	"github.com/localmin/localmin/neon2"
	"github.com/localmin/localmin/snvrg"
)

// depths names SNVRG⁺ with K fixed at 1, 2 and 3.
var depths = []string{"snvrg+/K=1", "snvrg+/K=2", "snvrg+/K=3"}

// MethodNames lists the methods that Suite.Methods can hold.
func MethodNames() []string {
	names := append([]string{report.DefaultMethod}, depths...)
	for _, m := range baselines.All() {
		names = append(names, m.Name())
	}
	return names
}

func duration(seconds float64) time.Duration { return time.Duration(seconds * float64(time.Second)) }

// runMethod runs one of our methods, and returns the tolerances that it ended with.
func runMethod(ctx context.Context, p *workload.Problem, run *report.Run, with setting) (goal neon2.Options, err error) {
	run.Setting = with.String()
	opts, err := with.apply(p.Options(run.Seed), run.Method, p.F)
	if err != nil {
		return goal, err
	}
	opts.MaxTime = duration(run.Limit)
	start := p.Start(run.Seed)
	if err := p.WarmUp(ctx); err != nil {
		return goal, err
	}
	result, err := snvrg.Minimize(ctx, p.F, start, opts)
	if result.X == nil || p.F.Device().Err() != nil {
		return goal, err
	}
	run.Status, run.Reached = string(result.Status), workload.Stopped(result, opts)
	run.Seconds, run.Passes, run.Escapes = result.Elapsed.Seconds(), result.Passes, result.Escapes
	run.Loss, run.GradNorm = report.Number(result.Loss), report.Number(result.GradNorm)
	run.Eps, run.EpsH = report.Number(result.Eps), report.Number(result.EpsH)
	return neon2.Options{Eps: result.Eps, EpsH: result.EpsH, FailureProb: result.FailureProb}, score(ctx, p, run, result.X)
}

// score withdraws the success of a run whose point is not the known answer.
func score(ctx context.Context, p *workload.Problem, run *report.Run, x []float64) error {
	if p.Score == nil {
		return nil
	}
	score, err := p.Score.Of(ctx, x)
	run.ScoreName, run.Score = p.Score.Name, report.Number(score)
	if run.Reached && !p.Score.Accepts(score) {
		run.Reached, run.Status = false, fmt.Sprintf("%s of %.2g", p.Score.Name, score)
	}
	return err
}
