package certifier

import (
	"context"
	"fmt"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/curvature"
	"github.com/localmin/localmin/neon2/oracle"
)

// checked holds an oracle from outside to all that can be measured: the curvature of
// its vector, and the precision of the products. Only the ⊥ is taken at its word.
type checked struct {
	oracle.Finder
	h    *curvature.Hessian
	norm float64 // the survey's ‖H‖
}

func (c checked) Find(ctx context.Context, _ oracle.Hessian, q oracle.Query, v device.Buffer) (oracle.Finding, error) {
	h := c.h
	h.Unit(v) // in case the oracle leaves v alone
	claim, err := c.Finder.Find(ctx, h, q, v)
	if err != nil {
		return oracle.Finding{}, fmt.Errorf("the oracle %s: %w", c.Name(), err)
	}
	noise := h.Uncertainty(2 * c.norm)
	quotient, down, err := c.measure(ctx, v, -q.EpsH/2-noise, -q.EpsH)
	seen := curvature.Seen{Lowest: quotient, Highest: max(quotient, c.norm)}
	switch {
	case err != nil:
		return oracle.Finding{}, fmt.Errorf("along the vector of the oracle %s, %w", c.Name(), err)
	case down && (claim.Outcome != oracle.None || quotient < -q.EpsH):
		return seen.Found(quotient), nil
	case !curvature.Resolvable(q.EpsH, noise):
		return seen.OutOfReach(h.TooFine(q.EpsH, noise)), nil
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
