package neon2

import (
	"context"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/curvature"
	"github.com/localmin/localmin/neon2/oracle"
)

const (
	// headroom turns the largest Ritz value, which lies a few percent inside the spectrum, into L.
	headroom = 1.25
	// thoroughSteps also bring the low end of the spectrum near enough to report.
	thoroughSteps = 64
	// A clear saddle stands clearErrors above the error of a product, and curves by
	// at least 1/clearShare of L, so that looking for one is quick.
	clearErrors, clearShare = 16, 256
)

// sketch is what the Neon2 oracles must know before they start.
type sketch struct {
	curvature.Seen
	// bound is L, an estimate of ‖H‖ with room to spare. If it is too small all
	// the same, iterations blow up; that costs time, but never gives a ⊥.
	bound float64
	// uncertainty bounds the error of a Rayleigh quotient.
	uncertainty float64
}

// limit is the quotient that a direction must be seen to reach.
func (sk sketch) limit(q oracle.Query) float64 { return -q.EpsH/2 - sk.uncertainty }

// sketched sizes up the Hessian for next. The few Lanczos steps that this takes
// give neither a direction nor a ⊥, so that a named oracle works alone.
func sketched(next func(context.Context, *curvature.Hessian, oracle.Query, device.Buffer, sketch) (oracle.Finding, error)) search {
	return func(ctx context.Context, h *curvature.Hessian, q oracle.Query, v device.Buffer) (oracle.Finding, error) {
		steps := curvature.NormSteps
		if q.Thorough {
			steps = thoroughSteps
		}
		seen, uncertainty, err := h.Extremes(ctx, h.StandIn(), steps)
		if err != nil {
			return oracle.Finding{}, err
		}
		sk := sketch{Seen: seen, uncertainty: uncertainty}

		// Where the precision allows no ⊥, a clear saddle can still be found.
		asked, sharp := q, curvature.Resolvable(q.EpsH, 2*sk.uncertainty)
		if !sharp {
			asked.EpsH = max(clearErrors*sk.uncertainty, sk.Norm()/clearShare)
		}
		asked.EpsH = max(asked.EpsH, curvature.Tiny) // A zero Hessian has a zero tolerance.
		sk.bound = max(headroom*sk.Norm(), asked.EpsH)
		finding, err := next(ctx, h, asked, v, sk)
		if err == nil && !sharp && finding.Outcome != oracle.Found {
			return sk.OutOfReach(h.TooFine(q.EpsH, 2*sk.uncertainty)), nil
		}
		return finding, err
	}
}
