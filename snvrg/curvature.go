package snvrg

import (
	"context"

	"github.com/localmin/localmin/internal/certifier"
	"github.com/localmin/localmin/method"
	"github.com/localmin/localmin/neon2/oracle"
)

// An early search certifies nothing, so it spends none of the failure probability,
// and may miss a saddle as often as one of the paper's runs succeeds.
const earlyFailureProb = 0.25

// failureShare divides the failure probability among an unknown number of calls: the
// shares 1/(k(k+1)) sum to one. A stream's gradient tests and searches take half each.
func failureShare(run *method.Run, failureProb float64, call int) float64 {
	share := failureProb / float64(call) / float64(call+1)
	if run.Online() {
		share /= 2
	}
	return share
}

// curvatureTest asks the oracle about the current point, and the certifier for its verdict.
type curvatureTest struct {
	run       *method.Run
	certifier *certifier.Certifier
	gradient  *gradientTest
	rounds    *rounds
	explain   *explainer
	// failureProb is the run's, and delta caps each search's share of it.
	failureProb, delta float64
	// outside says that the method is not ours, so run.At may not be what it claims.
	outside  bool
	searches int
}

func (c *curvatureTest) search(ctx context.Context) (oracle.Finding, error) {
	c.searches++
	return c.ask(ctx, oracle.Query{FailureProb: failureShare(c.run, c.failureProb, c.searches)})
}

// searchEarly serves a method that does not wait for a small gradient.
func (c *curvatureTest) searchEarly(ctx context.Context) (oracle.Finding, error) {
	return c.ask(ctx, oracle.Query{FailureProb: earlyFailureProb, Rough: true})
}

func (c *curvatureTest) ask(ctx context.Context, q oracle.Query) (oracle.Finding, error) {
	q.FailureProb, q.Progress = min(q.FailureProb, c.delta), func(done float64) { c.rounds.report(Searching, done) }
	q.Progress(0)
	return c.certifier.Search(ctx, c.run.At.X, c.run.Rand.Uint64(), q)
}

// conclude ends a run whose search found no way down, unless that search has undone
// the gradient's pass: it saw every sample, so it may have met more rounding than the
// survey did.
func (c *curvatureTest) conclude(ctx context.Context, g gradient, v oracle.Finding) (outcome, error) {
	if c.outside && g.small {
		c.run.F, c.run.Anchor = c.rounds.meter, g.anchor
		if err := c.run.MoveTo(ctx, c.run.At.X); err != nil {
			return outcome{}, err
		}
		g.Norm = c.run.At.GradNorm
	}
	c.certifier.Widen(v)
	c.gradient.setTolerances()
	if g.small && !c.certifier.Stationary(g.Gradient, c.certifier.Eps) && !c.gradient.watch.stuck {
		return outcome{}, nil
	}
	if err := c.certifier.CheckRepeatable(ctx, c.run.At.X); err != nil {
		return outcome{found: v}, err
	}
	verdict := certifier.NotStationary
	if g.small {
		verdict = c.certifier.Judge(g.Gradient, v)
	}
	return c.explain.verdict(verdict, v), nil
}
