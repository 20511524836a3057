package certifier

import (
	"context"
	"fmt"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/curvature"
	"github.com/localmin/localmin/neon2/oracle"
)

// checked holds an oracle from outside to all that can be measured: the curvature of
// its vector, the steepest curvature, and the precision of the products. Only the ⊥ is
// taken at its word.
type checked struct {
	oracle.Finder
	h *curvature.Hessian
}

func (c checked) Find(ctx context.Context, _ oracle.Hessian, q oracle.Query, v device.Buffer) (oracle.Finding, error) {
	h := c.h
	h.Dev.Fill(v, 0)
	h.Outside = true
	claim, err := c.Finder.Find(ctx, h, q, v)
	h.Outside = false
	if err != nil {
		return oracle.Finding{}, fmt.Errorf("the oracle %s: %w", c.Name(), err)
	}
	if h.Dev.Norm(v) == 0 {
		h.Unit(v)
	}
	// The survey may have missed the few samples that dominate, and the gradient's test
	// rests on it too. A built-in search meets them by itself.
	seen, noise, err := h.Extremes(ctx, h.StandIn(), curvature.NormSteps)
	if err != nil {
		return oracle.Finding{}, err
	}
	quotient, down, err := c.measure(ctx, v, -q.EpsH/2-noise, -q.EpsH)
	if h.Streaming() || quotient < seen.Lowest { // One sample's lowest curvature is mostly its noise.
		seen.Lowest = quotient
	}
	switch {
	case err != nil:
		return oracle.Finding{}, fmt.Errorf("along the vector of the oracle %s, %w", c.Name(), err)
	case down && (claim.Outcome != oracle.None || quotient < -q.EpsH):
		return seen.Found(quotient), nil
	case !curvature.Resolvable(q.EpsH, noise):
		return seen.OutOfReach(h.TooFine(q.EpsH, noise)), nil
	case claim.Outcome == oracle.None && !h.Streaming() && seen.Lowest < -q.EpsH-noise:
		return seen.OutOfReach(fmt.Errorf("the oracle %s gave a ⊥, but some direction curves by %.3g", c.Name(), seen.Lowest)), nil
	case claim.Outcome == oracle.None:
		return seen.None(oracle.Claimed), nil
	case claim.Outcome == oracle.Found:
		return seen.OutOfReach(fmt.Errorf("the oracle %s gave a direction that curves by %.3g, not by %.3g or less", c.Name(), quotient, -q.EpsH/2)), nil
	case claim.Why != nil:
		return seen.OutOfReach(claim.Why), nil
	}
	return seen.OutOfReach(fmt.Errorf("the oracle %s gave neither a direction nor a ⊥", c.Name())), nil
}

// measure returns the Rayleigh quotient of v, and whether it is surely at most limit.
func (c checked) measure(ctx context.Context, v device.Buffer, limit, hope float64) (float64, bool, error) {
	if c.h.Streaming() {
		return c.h.Confirm(ctx, v, limit, hope)
	}
	quotient, err := c.h.Quotient(ctx, v, c.h.Everything())
	return quotient, quotient <= limit, err
}

// Trusted marks a descent method of this module that embeds it. Its tests show that it
// leaves the point measured, so a certificate need not measure the gradient again.
type Trusted struct{}

func (Trusted) trusted() {}

// Trusts reports whether method embeds Trusted.
func Trusts(method any) bool {
	_, ok := method.(interface{ trusted() })
	return ok
}
