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

// routes lists the ways of the peers that take part, gonum's last.
func (s *Suite) routes(p *workload.Problem) (routes []peer.Route) {
	if p.Passes > 0 {
		return nil
	}
	for _, route := range append(peer.Routes(p.Name), peer.Route{Library: report.Gonum, Method: "lbfgs", Memory: 30}) {
		if s.takesPart(route.Library) {
			routes = append(routes, route)
		}
	}
	return routes
}

// runRoute runs a peer from our start to our tolerances, and checks where it ends.
func (s *Suite) runRoute(ctx context.Context, p *workload.Problem, route peer.Route, goal tolerances, run *report.Run) error {
	task := peer.Task{Route: route, Perturbation: p.Perturbation, Seed: run.Seed, Eps: goal.eps, EpsH: goal.epsH, FailureProb: goal.failureProb, Limit: run.Limit}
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
	run.Eps, run.EpsH = report.Number(goal.eps), report.Number(goal.epsH)
	if !run.Reached {
		nan := report.Number(math.NaN())
		run.Loss, run.GradNorm, run.Score = nan, nan, nan
		return nil
	}
	return errors.Join(verify(ctx, p, run, outcome.X, goal), score(ctx, p, run, outcome.X))
}

// verify withdraws a peer's certificate that our own tests refute. The curvature is
// tested only after a short run, since it would add much to a long one.
func verify(ctx context.Context, p *workload.Problem, run *report.Run, x []float64, goal tolerances) error {
	loss, err := p.Evaluate(ctx, x)
	if err != nil {
		return err
	}
	run.Loss, run.GradNorm = report.Number(loss), report.Number(p.F.Device().Norm(p.Out))
	refuted := !(float64(run.GradNorm) <= verifySlack*goal.eps)
	if !refuted && run.Seconds < shortRun {
		certificate, err := neon2.Certify(ctx, p.F, x, neon2.Options{Eps: verifySlack * goal.eps, EpsH: goal.epsH, Seed: run.Seed})
		if err != nil {
			return err
		}
		refuted = certificate.LambdaMin < -verifySlack*goal.epsH
	}
	if refuted {
		run.Reached, run.Status = false, "refuted"
	}
	return nil
}
