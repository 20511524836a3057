package snvrg

import (
	"context"
	"math"

	"github.com/localmin/localmin/internal/certifier"
	"github.com/localmin/localmin/method"
	"github.com/localmin/localmin/objective"
)

const (
	// leastTolerance serves a problem with no scale at all. Its square is still a float64.
	leastTolerance = 1e-150
	// A loss that falls to zero has no size of its own, so it counts as at least this
	// share of what was gained: about a float32's rounding.
	leastLossShare = 1e-7
	// The loss is settled once it has fallen by under notableShare, the share that the
	// default ε may leave, in settlingRounds.
	notableShare, settlingRounds = 1e-3, 5
	// A survey costs a pass. The default ε gets a new one at firstResurvey rounds and each
	// doubling, so surveys stay a small part of the run.
	firstResurvey = 16
	// Rounding over 1/noisyShare of ε may be all that fails a test, and may have fallen
	// since. It is measured again after noisyRounds.
	noisyShare, noisyRounds = 8, 8
)

// gradient is the result of a gradient test on an anchor.
type gradient struct {
	certifier.Gradient
	small  bool
	anchor objective.Batch
}

// gradientTest decides whether the gradient is small, and keeps the survey and the
// tolerances that this rests on up to date.
type gradientTest struct {
	run       *method.Run
	certifier *certifier.Certifier
	watch     *stallWatch
	// leastEps returns what a stream's samples can confirm.
	leastEps   func() float64
	defaultEps bool

	surveyRound int
	// The last round by which the loss had fallen by a notable share, and that loss.
	dropRound int
	dropLoss  float64
}

// full tests the gradient of a finite sum, which the last round has left measured.
func (t *gradientTest) full(ctx context.Context) (gradient, error) {
	if t.settling() {
		return gradient{}, nil
	}
	return t.against(ctx, 1, objective.Range(0, t.run.F.Samples()))
}

// against tests the gradient against a share of ε. A pass rests on a survey of this very point.
func (t *gradientTest) against(ctx context.Context, share float64, anchor objective.Batch) (gradient, error) {
	c, round := t.certifier, t.run.Round
	g, limit := gradient{Gradient: certifier.Gradient{Norm: t.run.At.GradNorm}, anchor: anchor}, share*c.Eps
	promising := c.Stationary(g.Gradient, limit) || g.Norm <= limit && c.GradNoise > limit/noisyShare && round >= t.surveyRound+noisyRounds
	overdue := t.defaultEps && round >= max(firstResurvey, 2*t.surveyRound)
	if t.surveyRound != round && (promising || overdue || t.watch.stuck) {
		if err := t.survey(ctx); err != nil {
			return g, err
		}
	}
	g.small = c.Stationary(g.Gradient, share*c.Eps)
	return g, nil
}

func (t *gradientTest) survey(ctx context.Context) error {
	if err := t.certifier.SurveyPart(ctx, t.run.At.X, t.run.Rand.Uint64()); err != nil {
		return err
	}
	t.surveyRound = t.run.Round
	t.setTolerances()
	return nil
}

// setTolerances lets the default tolerances follow the current point, and tells the method.
func (t *gradientTest) setTolerances() {
	c := t.certifier
	c.SetTolerances(t.lossSize(), t.leastEps())
	t.run.Eps, t.run.EpsH, t.run.Curvature = c.Eps, c.EpsH, c.Curvature
}

func (t *gradientTest) lossSize() float64 {
	return max(math.Abs(t.run.At.Loss), leastLossShare*(t.run.FirstLoss-t.run.At.Loss))
}

// endRound takes in the new point.
func (t *gradientTest) endRound() {
	t.setTolerances()
	if loss := t.run.At.Loss; loss < t.dropLoss-notableShare*t.lossSize() {
		t.dropRound, t.dropLoss = t.run.Round, loss
	}
}

// settling holds back the default gradient test while the loss still falls. That ε
// follows the steepest direction, as does the gradient's rounding error, and both may
// be too coarse for far flatter ones.
func (t *gradientTest) settling() bool {
	return t.defaultEps && !t.watch.stuck && t.dropRound > 0 && t.run.Round < t.dropRound+settlingRounds && t.run.At.GradNorm > 0
}
