package suite

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/localmin/localmin/bench/internal/gopeer"
	"github.com/localmin/localmin/bench/internal/peer"
	"github.com/localmin/localmin/bench/internal/report"
	"github.com/localmin/localmin/bench/internal/workload"
	"github.com/localmin/localmin/internal/certifier"
	"github.com/localmin/localmin/neon2"
	"github.com/localmin/localmin/snvrg"
)

func duration(seconds float64) time.Duration { return time.Duration(seconds * float64(time.Second)) }

// runMethod runs one of our methods.
func runMethod(ctx context.Context, p *workload.Problem, run *report.Run, with setting) error {
	run.Setting = with.String()
	opts, err := with.apply(p.Options(run.Seed), run.Method, p.F)
	if err != nil {
		return err
	}
	opts.MaxTime = duration(run.Limit)
	start := p.Start(run.Seed)
	if err := p.WarmUp(ctx); err != nil {
		return err
	}
	result, err := snvrg.Minimize(ctx, p.F, start, opts)
	if result.X == nil || p.F.Device().Err() != nil {
		return err
	}
	run.Status, run.Reached = string(result.Status), workload.Stopped(result, opts)
	run.Seconds, run.Passes, run.Escapes = result.Elapsed.Seconds(), result.Passes, result.Escapes
	run.Loss, run.GradNorm = report.Number(result.Loss), report.Number(result.GradNorm)
	run.Eps, run.EpsH = report.Number(result.Eps), report.Number(result.EpsH)
	return score(ctx, p, run, result.X)
}

// peerSolvers lists the routes of the peers that take part, gonum's last. Peers only
// run to a certificate.
func (s *Suite) peerSolvers(p *workload.Problem) (solvers []*solver) {
	for _, route := range append(peer.Routes(p.Name), peer.Route{Library: report.Gonum, Method: "lbfgs", Memory: 30}) {
		if s.takesPart(route.Library) && p.Passes == 0 {
			solvers = append(solvers, &solver{who: route.Library, method: route.String(), route: route})
		}
	}
	return solvers
}

// runRoute runs a peer from our start to run's tolerances, and checks where it ends.
func (s *Suite) runRoute(ctx context.Context, p *workload.Problem, route peer.Route, run *report.Run) error {
	task := peer.Task{
		Route: route, Perturbation: p.Perturbation, Seed: run.Seed, Limit: run.Limit,
		Eps: float64(run.Eps), EpsH: float64(run.EpsH), FailureProb: certifier.DefaultFailureProb,
	}
	solve := gopeer.LBFGS
	if route.Library != report.Gonum {
		library, err := s.peer(ctx, route.Library)
		if err != nil {
			return err
		}
		solve = library.Solve
	}
	outcome, err := solve(ctx, p, task)
	if err != nil {
		return err
	}
	run.Status, run.Reached = outcome.Status, outcome.Status == "certified"
	run.Seconds, run.Passes, run.Escapes = outcome.Seconds, outcome.Passes, outcome.Escapes
	if !run.Reached {
		nan := report.Number(math.NaN())
		run.Loss, run.GradNorm, run.Score = nan, nan, nan
		return nil
	}
	return errors.Join(verify(ctx, p, run, outcome.X), score(ctx, p, run, outcome.X))
}

// verify withdraws a peer's certificate that our own tests refute. The curvature is
// tested only after a short run, since it would add much to a long one.
func verify(ctx context.Context, p *workload.Problem, run *report.Run, x []float64) error {
	loss, err := p.Evaluate(ctx, x)
	if err != nil {
		return err
	}
	run.Loss, run.GradNorm = report.Number(loss), report.Number(p.F.Device().Norm(p.Out))
	refuted := !(run.GradNorm <= verifySlack*run.Eps)
	if !refuted && run.Seconds < shortRun {
		certificate, err := neon2.Certify(ctx, p.F, x, neon2.Options{Eps: verifySlack * float64(run.Eps), EpsH: float64(run.EpsH), Seed: run.Seed})
		if err != nil {
			return err
		}
		refuted = certificate.LambdaMin < -verifySlack*float64(run.EpsH)
	}
	if refuted {
		run.Reached, run.Status = false, "refuted"
	}
	return nil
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
