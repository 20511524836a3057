package curvature

import (
	"context"
	"errors"
	"math"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/advice"
	"github.com/localmin/localmin/internal/numeric"
	"github.com/localmin/localmin/neon2/oracle"
)

// mostAsks bounds how often an oracle is asked again at a new radius. Each time costs a whole search.
const mostAsks = 3

// Ask puts q to an oracle. With differences it then tests the radius along v, which
// the answer hangs on. If that was less accurate than the oracle assumed, the radius
// is chosen again for v.
func (h *Hessian) Ask(ctx context.Context, finder oracle.Finder, q oracle.Query, v device.Buffer) (finding oracle.Finding, err error) {
	for range mostAsks {
		h.Restart(0)
		if finding, err = finder.Find(ctx, h, q, v); err != nil || h.Exact {
			return finding, err
		}
		l := line{h, v, h.StandIn()}
		if _, err := Normalise(h.Dev, v); err != nil {
			return oracle.Finding{}, err
		}
		check, err := l.try(ctx, h.radius)
		switch {
		case err != nil:
			return oracle.Finding{}, err
		case finding.Outcome == oracle.Found && finding.Curvature+2*check.gap <= -q.EpsH/2:
			return finding, nil
		case finding.Outcome == oracle.None && check.gap <= h.noise:
			if finding, err = l.checkNarrower(ctx, q.EpsH, finding); err != nil || finding.Outcome != oracle.None {
				return finding, err
			}
			return l.checkWider(ctx, q.EpsH, finding)
		case finding.Outcome == oracle.OutOfReach && Resolvable(q.EpsH, 2*h.Uncertainty(0)) && check.gap <= h.noise:
			return finding, nil
		}
		best, err := l.bestRadius(ctx, q.EpsH)
		if err != nil {
			return oracle.Finding{}, err
		}
		if best.radius == h.radius {
			best.gap = max(best.gap, check.gap)
		}
		h.radius, h.noise = best.radius, max(reserve*q.EpsH, 2*best.gap)
	}
	if finding.Outcome == oracle.OutOfReach {
		return finding, nil
	}
	return Seen{finding.LambdaMin, finding.LambdaMax}.OutOfReach(h.TooFine(q.EpsH, h.Uncertainty(0))), nil
}

// checkNarrower withdraws a ⊥ whose radius had to be wide for the sake of large
// entries of x, if narrower ones agree on a saddle that it stepped over. It looks
// along v, and along its part in the small entries.
func (l line) checkNarrower(ctx context.Context, epsH float64, none oracle.Finding) (oracle.Finding, error) {
	h, wide := l.h, l.h.radius
	if wide <= h.unitRadius() {
		return none, nil
	}
	l.b = l.b.Slice(0, min(l.b.Len(), h.SmallBatch()))
	for _, largest := range []float64{math.Inf(1), wide} {
		if err := l.keepEntries(largest); err != nil {
			return oracle.Finding{}, err
		}
		usual, err := l.try(ctx, wide)
		for r, last := usual, usual; err == nil && r.radius >= h.unitRadius(); last = r {
			r, err = l.try(ctx, r.radius/radiusRatio)
			drop := min(0, usual.curvature) - r.curvature
			if err == nil && drop > epsH/2 && math.Abs(r.curvature-last.curvature) < drop/clearFactor {
				return Seen{r.curvature, none.LambdaMax}.OutOfReach(advice.Errorf(
					"the objective bends within %.2g of this point, but rounding in large entries of x needs differences over %.2g; "+
						"centre the parameters, or use exact Hessian products%v", last.radius, wide, InFloat32(h.Dev, ", or use %s"))), nil
			}
		}
		if err != nil {
			return oracle.Finding{}, err
		}
	}
	return none, nil
}

// keepEntries zeroes v wherever |x| exceeds largest, and normalises it.
func (l line) keepEntries(largest float64) error {
	dev, x, v := l.h.Dev, make([]float64, l.v.Len()), make([]float64, l.v.Len())
	if err := errors.Join(dev.Read(x, l.h.X), dev.Read(v, l.v)); err != nil {
		return err
	}
	for i := range v {
		if math.Abs(x[i]) > largest {
			v[i] = 0
		}
	}
	if err := dev.Write(l.v, v); err != nil {
		return err
	}
	_, err := Normalise(dev, l.v)
	return err
}

// checkWider overturns a ⊥ whose radius was too narrow for some entry of the
// gradient. A dense vector moves each entry of x by only radius/√d, and rounding
// inside the objective can swallow that without a trace. What a wider difference
// sees and the usual one does not is where such a saddle would lie.
func (l line) checkWider(ctx context.Context, epsH float64, none oracle.Finding) (oracle.Finding, error) {
	h := l.h
	missed, err := l.missedPart(ctx)
	if err != nil || missed <= epsH/clearFactor/math.Sqrt(float64(h.Dim())) {
		return none, err
	}
	k := NewLanczos(h)
	defer k.Close()
	k.startAlong(l.v, l.b)
	if err := k.Extend(ctx, NormSteps); err != nil || k.Above(-epsH) {
		return none, err
	}
	if err := k.LowestVector(ctx, l.v); err != nil {
		return oracle.Finding{}, err
	}
	check, err := l.try(ctx, h.radius)
	if err != nil {
		return oracle.Finding{}, err
	}
	limit := -epsH/2 - h.Uncertainty(2*k.Longest) - 2*check.gap
	curvature, confirmed := check.curvature, check.curvature <= limit
	if !h.Whole(l.b.Len()) { // A sample's own noise may be all that was seen.
		if curvature, confirmed, err = h.Confirm(ctx, l.v, limit, -epsH); err != nil || !confirmed {
			return none, err
		}
	}
	seen := Seen{curvature, none.LambdaMax}
	if !confirmed {
		return seen.OutOfReach(h.TooFine(epsH, 2*check.gap)), nil
	}
	return seen.Found(curvature), nil
}

// missedPart returns by how much a product changes when every entry of x moves by
// the whole radius, and leaves the direction of that change in v.
func (l line) missedPart(ctx context.Context) (float64, error) {
	var wide, usual device.Buffer
	h, signs := l.h, make([]float64, l.v.Len())
	defer h.Borrow(&wide, &usual)()
	for i := range signs {
		signs[i] = h.Sign() / math.Sqrt(float64(len(signs)))
	}
	if err := h.Dev.Write(l.v, signs); err != nil {
		return 0, err
	}
	for widening := math.Sqrt(float64(len(signs))); widening > 1; widening /= radiusRatio {
		if err := h.difference(ctx, widening*h.radius, l.v, l.b, wide); err != nil {
			return 0, err
		}
		if _, err := Finite(h.Dev, h.Dev.Norm(wide)); errors.Is(err, numeric.ErrNotFinite) {
			continue // The step left the objective's domain.
		}
		if err := h.Times(ctx, l.v, l.b, usual); err != nil {
			return 0, err
		}
		h.Dev.Combine(l.v, 1, wide, -1, usual)
		return Normalise(h.Dev, l.v)
	}
	return 0, nil
}
