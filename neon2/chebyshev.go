package neon2

import (
	"context"
	"math"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/curvature"
	"github.com/localmin/localmin/neon2/oracle"
)

// mostDoublings of L cover a sketch that was 256 times too low. Past that, noise is to blame.
const mostDoublings = 8

// chebyshev is the oracle neon2-det.
//
// Its ⊥ holds for any L: an eigenvalue below −EpsH grows by the same polynomial
// whatever the rest of the spectrum does. Too small an L only makes the top of
// the spectrum grow too, which the Rayleigh quotient exposes.
func chebyshev(ctx context.Context, h *curvature.Hessian, q oracle.Query, v device.Buffer, sk sketch) (oracle.Finding, error) {
	var start device.Buffer
	defer h.Borrow(&start)()
	h.Unit(start)
	for range mostDoublings {
		grown, err := amplify(ctx, h, q, start, v, sk)
		if err != nil {
			return oracle.Finding{}, err
		}
		if !grown {
			return sk.None(Bound), nil
		}
		quotient, err := h.Quotient(ctx, v, h.Everything())
		if err != nil {
			return oracle.Finding{}, err
		}
		if quotient+sk.uncertainty <= -q.EpsH/2 {
			return sk.Found(quotient), nil
		}
		sk.bound, sk.Highest = 2*max(sk.bound, quotient), max(sk.Highest, quotient)
	}
	return sk.OutOfReach(h.TooFine(q.EpsH, sk.uncertainty)), nil
}

// amplify computes u = T_t(M)·start, where M = (1 − 3ε_H/4L)·I − H/L. It stops when
// u has grown, or at the count for a ⊥.
func amplify(ctx context.Context, h *curvature.Hessian, q oracle.Query, start, u device.Buffer, sk sketch) (grown bool, err error) {
	growth := math.Sqrt(4*sk.bound/q.EpsH + 3)
	rate := math.Acosh(1 + (q.EpsH/4-sk.uncertainty)/sk.bound)
	steps := math.Ceil(math.Acosh(growth/leastOverlap(h.Dim(), q.FailureProb)) / rate)

	var previous, y, w device.Buffer
	defer h.Borrow(&previous, &y, &w)()
	h.Dev.Copy(y, start)
	h.Dev.Fill(previous, 0)
	for t := 1.0; t <= steps; t++ {
		if err := h.Times(ctx, y, h.Everything(), w); err != nil {
			return false, err
		}
		h.Dev.Combine(w, 1-0.75*q.EpsH/sk.bound, y, -1/sk.bound, w)
		h.Dev.Combine(u, 1, w, -1, previous)
		h.Dev.Combine(previous, 1, w, 1, u)
		previous, y = y, previous
		if norm, err := curvature.Finite(h.Dev, h.Dev.Norm(u)); err != nil || norm >= growth {
			return true, err
		}
		q.Progress(t / steps)
	}
	return false, nil
}
