// Package certifier decides whether a point is a local minimum. It is the only
// place that does, for snvrg.Minimize and neon2.Certify alike: they bring the
// gradient, and put the verdict into words.
package certifier

import (
	"cmp"
	"context"
	"math"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/curvature"
	"github.com/localmin/localmin/internal/meter"
	"github.com/localmin/localmin/neon2/oracle"
)

// DefaultFailureProb is the usual level of a statistical test. A search's cost grows
// only with its logarithm, so a user can afford far less.
const DefaultFailureProb = 0.01

const (
	// The default ε_H is curvatureShare of ‖H‖: a ⊥ then takes some √1000 products for
	// each factor e in confidence.
	curvatureShare = 1e-3
	// With a gradient of the default ε, even a direction that curves by only ε_H hides
	// under lossShare of the loss.
	lossShare = 1e-3
	// gradientMargin times its rounding error leaves the gradient room to pass the test.
	gradientMargin = 4
)

// Config is what the user asked for.
type Config struct {
	// Eps and EpsH are zero for the defaults, which are at least Floor.
	Eps, EpsH, Floor float64
	// Outside, if set, replaces BuiltIn.
	BuiltIn, Outside oracle.Finder
	// Sampled says that the oracle takes no full pass.
	Sampled, GradientsOnly bool
}

// Certifier tests points of one objective.
type Certifier struct {
	// Survey is the last one taken.
	Survey
	// Eps and EpsH are the tolerances in force.
	Eps, EpsH float64
	// Direction is the last search's vector, until the next survey.
	Direction device.Buffer
	Hessian   *curvature.Hessian

	config Config
}

// New adds a Certifier's memory to plan. Close it when done.
func New(f *meter.Meter, config Config, plan *device.Plan) *Certifier {
	c := &Certifier{Eps: config.Eps, EpsH: config.EpsH, config: config}
	c.Hessian = curvature.New(f, config.GradientsOnly, config.Sampled, plan)
	plan.Add(f.Dim(), &c.Direction)
	return c
}

// Close frees what the plan did not hold.
func (c *Certifier) Close() { c.Hessian.Close() }

// SetTolerances lets the defaults follow the survey and the size of the loss, so that
// rescaling the loss or the parameters does not change what is certified. leastEps is
// what a stream's samples can confirm.
func (c *Certifier) SetTolerances(loss, leastEps float64) {
	epsH := curvatureShare * c.Curvature
	eps := math.Sqrt(lossShare * math.Abs(loss) * epsH)
	c.Eps = cmp.Or(c.config.Eps, max(eps, gradientMargin*c.GradNoise, leastEps, c.config.Floor))
	c.EpsH = cmp.Or(c.config.EpsH, max(epsH, c.LeastEpsH(), c.config.Floor))
}

// Search asks the oracle about x, with q.EpsH set to the tolerance in force.
func (c *Certifier) Search(ctx context.Context, x device.Buffer, seed uint64, q oracle.Query) (oracle.Finding, error) {
	var err error
	if q.EpsH, err = curvature.Finite(c.Hessian.Dev, c.EpsH); err != nil {
		return oracle.Finding{}, err
	}
	if q.Progress == nil {
		q.Progress = func(float64) {}
	}
	if err := c.Hessian.MoveTo(ctx, x, q.EpsH, seed, curvature.SearchDraws); err != nil {
		return oracle.Finding{}, err
	}
	if !q.Rough { // A few products would not repay what the objective keeps for them.
		defer c.Hessian.Pin()()
	}
	finder := c.config.BuiltIn
	if c.config.Outside != nil {
		finder = checked{c.config.Outside, c.Hessian}
	}
	return c.Hessian.Ask(ctx, finder, q, c.Direction)
}

// Caveat returns what the words of a certificate must add, if anything.
func (c *Certifier) Caveat() string {
	if c.config.Outside == nil {
		return ""
	}
	return " (for the curvature, this is the claim of the oracle " + c.config.Outside.Name() + ")"
}

// Gradient is a measured norm. On a stream, SamplingError bounds how far it is from the true one.
type Gradient struct{ Norm, SamplingError float64 }

// GaussianBound returns z such that a Gaussian error exceeds z times its root mean
// square with probability under p.
func GaussianBound(p float64) float64 { return 1 + math.Sqrt(-2*math.Log(p)) }

// Verdict says what kind of point was tested. The zero value is none.
type Verdict int

// The verdicts, in the order that Judge rules them out.
const (
	NotStationary Verdict = iota + 1
	// GradientUnresolved says that the gradient's error spans ε.
	GradientUnresolved
	Saddle
	// CurvatureUnresolved says that the oracle could give neither answer.
	CurvatureUnresolved
	// Nonsmooth says that both tests pass, but kinks void the second.
	Nonsmooth
	// HiddenSaddle says that both pass, but noise has raised the default ε_H until a plain saddle would.
	HiddenSaddle
	Certified
)

// Judge rules on a point, from its gradient and a search there.
func (c *Certifier) Judge(g Gradient, found oracle.Finding) Verdict {
	c.Widen(found)
	switch {
	case g.Norm-g.SamplingError-c.GradNoise > c.Eps:
		return NotStationary
	case !c.Stationary(g, c.Eps):
		return GradientUnresolved
	case found.Outcome == oracle.Found:
		return Saddle
	case found.Outcome != oracle.None:
		return CurvatureUnresolved
	case c.Hessian.F.Traits().Nonsmooth:
		return Nonsmooth
	case c.config.EpsH == 0 && c.hidesSaddles(c.EpsH, found):
		return HiddenSaddle
	}
	return Certified
}
