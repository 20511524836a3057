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

// shortRun is the seconds under which a run is too cheap to be worth saving on.
const shortRun = 1.0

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
			c := &contest{Suite: s, problem: p, end: end, goals: map[uint64]tolerances{}, bestPeer: math.Inf(1)}
			return c.run(ctx)
		})
		if err != nil {
			return fmt.Errorf("%s: %w", w.Name, err)
		}
	}
	return nil
}

// contest is the runs on one workload.
type contest struct {
	*Suite
	problem *workload.Problem
	end     time.Time
	// goals holds, for each seed, the tolerances that the peers must meet.
	goals map[uint64]tolerances
	// bestPeer is the least time of a Python peer on the first seed.
	bestPeer float64
	// defaultSeconds is the default method's latest time.
	defaultSeconds float64
}

// entrant is one of our methods or a peer's route.
type entrant struct {
	who, method string
	route       peer.Route
	limit       float64
	first       report.Run
	setting     setting
	// proven says that the setting won a trial that ran to the stop on all the rows.
	proven bool
}

func (c *contest) left() float64 {
	if c.end.IsZero() {
		return math.Inf(1)
	}
	return time.Until(c.end).Seconds()
}

// run races the default method and the peers side by side. Then each other method is
// tuned and runs the first seed, and the quickest are first to run the rest.
func (c *contest) run(ctx context.Context) error {
	var headline, others []*entrant
	for _, method := range c.Methods {
		if e := (&entrant{who: report.Ours, method: method}); method == report.DefaultMethod {
			headline = append(headline, e)
		} else {
			others = append(others, e)
		}
	}
	if len(headline) > 0 {
		for _, route := range c.routes(c.problem) {
			headline = append(headline, &entrant{who: route.Library, method: route.String(), route: route})
		}
	}
	headline, err := c.firstSeed(ctx, headline, c.limit())
	if err != nil {
		return err
	}
	if err := c.otherSeeds(ctx, slices.DeleteFunc(headline, c.outclassed)...); err != nil {
		return err
	}
	if others, err = c.firstSeed(ctx, others, c.limitForEachOf(len(others))); err != nil {
		return err
	}
	slices.SortStableFunc(others, func(a, b *entrant) int { return cmp.Compare(a.first.Seconds, b.first.Seconds) })
	for _, e := range others {
		if err := c.otherSeeds(ctx, e); err != nil {
			return err
		}
	}
	return nil
}

func (c *contest) limit() float64 { return sized(c.Suite, c.problem.Limit, 0.25) }

// firstSeedRuns is about what a method's tuning and first seed cost, in runs.
const firstSeedRuns = 3.5

// limitForEachOf leaves time for every seed of so many methods, unless a run would
// then get too little to tell anything.
func (c *contest) limitForEachOf(methods int) float64 {
	if c.problem.Passes > 0 {
		return c.limit()
	}
	each := c.left() / float64(methods)
	allSeeds, oneSeed := each/(firstSeedRuns+float64(c.Seeds-1)), each/firstSeedRuns
	return min(c.limit(), oneSeed, max(allSeeds, 4*c.defaultSeconds))
}

// outclassed is true of a peer that lost clearly on the first seed.
func (c *contest) outclassed(e *entrant) bool {
	return e.who != report.Ours && (!e.first.Reached || e.first.Seconds > max(shortRun, 1.1*c.bestPeer) && e.who != report.Gonum)
}

// firstSeed returns those who ran. A peer is cut short once it has clearly lost.
func (c *contest) firstSeed(ctx context.Context, field []*entrant, limit float64) (ran []*entrant, err error) {
	needed := 0.0
	for _, e := range field {
		if c.left() <= needed {
			c.note("%s: %s %s and those after it, for lack of time", c.problem.Name, e.who, e.method)
			break
		}
		cut := limit
		if e.limit = limit; e.who != report.Ours {
			e.limit, cut = c.problem.Limit, min(c.problem.Limit, max(2*shortRun, 1.25*c.bestPeer))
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

// otherSeeds runs a seed only if all of the field should have time for it.
func (c *contest) otherSeeds(ctx context.Context, field ...*entrant) error {
	needed := 0.0
	for _, e := range field {
		needed += e.first.Seconds
	}
	for seed := 2; seed <= c.Seeds; seed++ {
		if c.left() < needed {
			c.note("%s: some seeds, for lack of time; its table counts those that ran", c.problem.Name)
			break
		}
		for _, e := range field {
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
func (c *contest) attempt(ctx context.Context, e *entrant, seed uint64, limit float64) (run report.Run, err error) {
	if err := c.settle(ctx); err != nil {
		return run, err
	}
	run = report.Run{Workload: c.problem.Name, Who: e.who, Method: e.method, Seed: seed, Limit: max(limit, 1e-3)}
	if e.who == report.Ours {
		var goal tolerances
		if goal, err = runMethod(ctx, c.problem, &run, e.setting); e.method == report.DefaultMethod {
			c.goals[seed], c.defaultSeconds = goal, run.Seconds
		}
	} else {
		err = c.runRoute(ctx, c.problem, e.route, c.goals[seed], &run)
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

func (c *contest) record(run report.Run) {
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
