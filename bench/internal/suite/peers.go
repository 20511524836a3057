package suite

import (
	"context"
	"errors"
	"math"

	"github.com/localmin/localmin/bench/internal/gopeer"
	"github.com/localmin/localmin/bench/internal/peer"
	"github.com/localmin/localmin/bench/internal/report"
	"github.com/localmin/localmin/bench/internal/workload"
	"github.com/localmin/localmin/neon2"
)

// peerSolvers lists the routes of the peers that take part, gonum's last.
func (s *Suite) peerSolvers(p *workload.Problem) (solvers []*solver) {
	for _, route := range append(peer.Routes(p.Name), peer.Route{Library: report.Gonum, Method: "lbfgs", Memory: 30}) {
		if s.takesPart(route.Library) {
			solvers = append(solvers, &solver{who: route.Library, method: route.String(), route: route})
		}
	}
	return solvers
}

// runRoute runs a peer from our start to our tolerances, and checks where it ends.
func (s *Suite) runRoute(ctx context.Context, p *workload.Problem, route peer.Route, goal neon2.Options, run *report.Run) error {
	task := peer.Task{Route: route, Perturbation: p.Perturbation, Seed: run.Seed, Eps: goal.Eps, EpsH: goal.EpsH, FailureProb: goal.FailureProb, Limit: run.Limit}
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
	run.Eps, run.EpsH = report.Number(goal.Eps), report.Number(goal.EpsH)
	if !run.Reached {
		nan := report.Number(math.NaN())
		run.Loss, run.GradNorm, run.Score = nan, nan, nan
		return nil
	}
	return errors.Join(verify(ctx, p, run, outcome.X, goal), score(ctx, p, run, outcome.X))
}

// verify withdraws a peer's certificate that our own tests refute. The curvature is
// tested only after a short run, since it would add much to a long one.
func verify(ctx context.Context, p *workload.Problem, run *report.Run, x []float64, goal neon2.Options) error {
	loss, err := p.Evaluate(ctx, x)
	if err != nil {
		return err
	}
	run.Loss, run.GradNorm = report.Number(loss), report.Number(p.F.Device().Norm(p.Out))
	refuted := !(float64(run.GradNorm) <= verifySlack*goal.Eps)
	if !refuted && run.Seconds < shortRun {
		certificate, err := neon2.Certify(ctx, p.F, x, neon2.Options{Eps: verifySlack * goal.Eps, EpsH: goal.EpsH, Seed: run.Seed})
		if err != nil {
			return err
		}
		refuted = certificate.LambdaMin < -verifySlack*goal.EpsH
	}
	if refuted {
		run.Reached, run.Status = false, "refuted"
	}
	return nil
}
