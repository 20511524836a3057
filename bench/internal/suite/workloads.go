package suite

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/localmin/localmin/bench/internal/peer"
	"github.com/localmin/localmin/bench/internal/report"
	"github.com/localmin/localmin/bench/internal/workload"
)

// Workloads runs the methods and the peers to each workload's stop. Under a
// Deadline each workload gets a share of the time, and hands on what it leaves.
func (s *Suite) Workloads(ctx context.Context) error {
	cheapestFirst := slices.SortedStableFunc(slices.Values(s.Problems), func(a, b workload.Workload) int { return cmp.Compare(a.Limit, b.Limit) })
	cheapestFirst = slices.DeleteFunc(cheapestFirst, func(w workload.Workload) bool { return s.OnlyCertificates && w.Passes > 0 })
	for i, w := range cheapestFirst {
		end := s.Deadline
		if !end.IsZero() {
			weights := 0.0
			for _, later := range cheapestFirst[i:] {
				weights += later.Weight
			}
			end = time.Now().Add(duration(time.Until(end).Seconds() * w.Weight / weights))
		}
		err := s.withProblem(w.Name, func(p *workload.Problem) error {
			c := &comparison{Suite: s, problem: p, end: end, bestPeer: math.Inf(1)}
			return c.run(ctx)
		})
		if err != nil {
			return fmt.Errorf("%s: %w", w.Name, err)
		}
	}
	return nil
}

// comparison is the runs on one workload.
type comparison struct {
	*Suite
	problem *workload.Problem
	end     time.Time
	// bestPeer is the least time of a Python peer on the first seed.
	bestPeer float64
	// latest is the default method's latest run. The peers follow it on the same seed,
	// and must meet its tolerances.
	latest report.Run
}

// solver is one of our methods or a peer's route.
type solver struct {
	who, method string
	route       peer.Route
	limit       float64
	first       report.Run
	setting     setting
	// proven says that the setting won a trial that ran to the stop on all the rows.
	proven bool
}

func (c *comparison) left() float64 {
	if c.end.IsZero() {
		return math.Inf(1)
	}
	return time.Until(c.end).Seconds()
}

// run takes the default method and the peers side by side. Then each other method is
// tuned and runs the first seed, and the quickest are first to run the rest.
func (c *comparison) run(ctx context.Context) error {
	var defaultAndPeers, others []*solver
	for _, method := range c.Methods {
		if e := (&solver{who: report.Ours, method: method}); method == report.DefaultMethod {
			defaultAndPeers = append([]*solver{e}, c.peerSolvers(c.problem)...)
		} else {
			others = append(others, e)
		}
	}
	defaultAndPeers, err := c.firstSeed(ctx, defaultAndPeers, c.limit())
	if err != nil {
		return err
	}
	if err := c.otherSeeds(ctx, slices.DeleteFunc(defaultAndPeers, c.tooSlow)...); err != nil {
		return err
	}
	if others, err = c.firstSeed(ctx, others, c.limitForEachOf(len(others))); err != nil {
		return err
	}
	slices.SortStableFunc(others, func(a, b *solver) int { return cmp.Compare(a.first.Seconds, b.first.Seconds) })
	for _, e := range others {
		if err := c.otherSeeds(ctx, e); err != nil {
			return err
		}
	}
	return nil
}

func (c *comparison) limit() float64 { return sized(c.Suite, c.problem.Limit, toyLimit) }

// limitForEachOf leaves time for every seed of so many methods, unless a run would
// then get too little to tell anything.
func (c *comparison) limitForEachOf(methods int) float64 {
	if c.problem.Passes > 0 {
		return c.limit()
	}
	each := c.left() / float64(methods)
	allSeeds, oneSeed := each/(firstSeedRuns+float64(c.Seeds-1)), each/firstSeedRuns
	return min(c.limit(), oneSeed, max(allSeeds, leastOverDefault*c.latest.Seconds))
}

// tooSlow is true of a peer that lost clearly on the first seed.
func (c *comparison) tooSlow(e *solver) bool {
	return e.who != report.Ours && (!e.first.Reached || e.first.Seconds > max(shortRun, peerDropRatio*c.bestPeer) && e.who != report.Gonum)
}

// firstSeed returns those who ran. A peer is cut short once it has clearly lost.
func (c *comparison) firstSeed(ctx context.Context, solvers []*solver, limit float64) (ran []*solver, err error) {
	needed := 0.0
	for _, e := range solvers {
		if c.left() <= needed {
			c.note("%s: %s %s and those after it, for lack of time", c.problem.Name, e.who, e.method)
			break
		}
		cut := limit
		if e.limit = limit; e.who != report.Ours {
			e.limit, cut = c.problem.Limit, min(c.problem.Limit, max(2*shortRun, peerStopRatio*c.bestPeer))
		}
		began := time.Now()
		if e.who == report.Ours && e.method != report.DefaultMethod {
			e.first, err = c.tunedAttempt(ctx, e)
		} else {
			e.first, err = c.attempt(ctx, e, 1, min(cut, c.left()))
		}
		c.record(e.first)
		if err != nil {
			return nil, err
		}
		if e.first.Status == "" {
			continue
		}
		if e.first.Reached && e.who != report.Ours && e.who != report.Gonum {
			c.bestPeer = min(c.bestPeer, e.first.Seconds)
		}
		if ran = append(ran, e); c.problem.Passes > 0 {
			needed = time.Since(began).Seconds()
		}
	}
	return ran, nil
}

// otherSeeds runs a seed only if all the solvers should have time for it.
func (c *comparison) otherSeeds(ctx context.Context, solvers ...*solver) error {
	needed := 0.0
	for _, e := range solvers {
		needed += e.first.Seconds
	}
	for seed := 2; seed <= c.Seeds; seed++ {
		if c.left() < needed {
			c.note("%s: some seeds, for lack of time; its table counts those that ran", c.problem.Name)
			break
		}
		for _, e := range solvers {
			run, err := c.attempt(ctx, e, uint64(seed), e.limit)
			if err != nil {
				return err
			}
			c.record(run)
		}
	}
	return nil
}

// attempt makes one run. It returns no Status for a peer that cannot run.
func (c *comparison) attempt(ctx context.Context, e *solver, seed uint64, limit float64) (run report.Run, err error) {
	if err := c.settle(ctx); err != nil {
		return run, err
	}
	run = report.Run{Workload: c.problem.Name, Who: e.who, Method: e.method, Seed: seed, Limit: max(limit, leastLimit)}
	if e.who != report.Ours {
		run.Eps, run.EpsH = c.latest.Eps, c.latest.EpsH
		err = c.runRoute(ctx, c.problem, e.route, &run)
	} else if err = runMethod(ctx, c.problem, &run, e.setting); e.method == report.DefaultMethod {
		c.latest = run
	}
	switch {
	case ctx.Err() != nil:
		return report.Run{}, ctx.Err()
	case err == nil:
		return run, nil
	case e.who == report.Ours:
		return report.Run{}, err
	case errors.Is(err, peer.ErrMissing):
		c.note("%s on the workloads: %v", e.who, err)
	default:
		c.note("%s failed on %s by %s: %v", e.who, run.Workload, e.method, err)
	}
	return report.Run{}, nil
}

func (c *comparison) record(run report.Run) {
	if run.Status == "" {
		return
	}
	c.Report.Runs = append(c.Report.Runs, run)
	name := run.Method
	if run.Setting != "" {
		name += " (" + run.Setting + ")"
	}
	c.Recorded(fmt.Sprintf("%s, seed %d, %s %s: %s after %.0f passes and %s",
		run.Workload, run.Seed, run.Who, name, run.Status, run.Passes, report.Duration(run.Seconds)))
}
