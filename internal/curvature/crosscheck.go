package curvature

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/localmin/localmin/objective"
)

// askByDifferences asks the oracle, and then tests the radius along the vector
// that the answer hangs on. If it was less accurate than the oracle assumed, the
// radius is chosen again for that vector.
func (s *Searcher) askByDifferences(ctx context.Context, q Query) (finding Finding, err error) {
	h := &s.hessian
	for range 3 {
		if finding, err = s.ask(ctx, q); err != nil {
			return Finding{}, err
		}
		b, err := s.standIn()
		if err != nil {
			return Finding{}, err
		}
		if _, err := s.normalise(s.direction); err != nil {
			return Finding{}, err
		}
		check, err := s.tryRadius(ctx, h.radius, b)
		switch {
		case err != nil:
			return Finding{}, err
		case finding.Outcome == Found && finding.Curvature+2*check.gap <= -q.EpsH/2:
			return finding, nil
		case finding.Outcome == None && check.gap <= h.noise:
			if finding, err = s.lookCloser(ctx, q, finding, b); err != nil || finding.Outcome != None {
				return finding, err
			}
			return s.lookFarther(ctx, q, finding, b)
		case finding.Outcome == OutOfReach && resolvable(q.EpsH, 2*h.uncertainty(0)) && check.gap <= h.noise:
			return finding, nil
		}
		best, err := s.bestRadius(ctx, b, q.EpsH)
		if err != nil {
			return Finding{}, err
		}
		if best.radius == h.radius {
			best.gap = max(best.gap, check.gap)
		}
		h.radius, h.noise = best.radius, max(reserve*q.EpsH, 2*best.gap)
	}
	if finding.Outcome == OutOfReach {
		return finding, nil
	}
	return Finding{LambdaMin: finding.LambdaMin, LambdaMax: finding.LambdaMax}.outOfReach(s.tooFine(q, h.uncertainty(0))), nil
}

// lookCloser withdraws a ⊥ whose radius had to be wide for the sake of large
// entries of x, if narrower ones agree on a saddle that it stepped over. It looks
// along s.direction, and along its part in the small entries.
func (s *Searcher) lookCloser(ctx context.Context, q Query, none Finding, b objective.Batch) (Finding, error) {
	wide := s.hessian.radius
	if wide <= s.unitRadius() {
		return none, nil
	}
	b = b.Slice(0, min(b.Len(), s.smallBatch()))
	for _, largest := range []float64{math.Inf(1), wide} {
		if err := s.keepEntries(largest); err != nil {
			return Finding{}, err
		}
		usual, err := s.tryRadius(ctx, wide, b)
		for r, last := usual, usual; err == nil && r.radius >= s.unitRadius(); last = r {
			r, err = s.tryRadius(ctx, r.radius/rungRatio, b)
			drop := min(0, usual.curvature) - r.curvature
			if err == nil && drop > q.EpsH/2 && math.Abs(r.curvature-last.curvature) < drop/16 {
				return Finding{LambdaMin: r.curvature, LambdaMax: none.LambdaMax}.outOfReach(fmt.Sprintf(
					"the objective bends within %.2g of this point, but rounding in large entries of x needs differences over %.2g; "+
						"centre the parameters, or use exact Hessian products%s", last.radius, wide, OrUseFloat64(s.dev.DType()))), nil
			}
		}
		if err != nil {
			return Finding{}, err
		}
	}
	return none, nil
}

// keepEntries zeroes s.direction wherever |x| exceeds largest, and normalises it.
func (s *Searcher) keepEntries(largest float64) error {
	x, v := make([]float64, s.f.Dim()), make([]float64, s.f.Dim())
	if err := errors.Join(s.dev.Read(x, s.hessian.x), s.dev.Read(v, s.direction)); err != nil {
		return err
	}
	for i := range v {
		if math.Abs(x[i]) > largest {
			v[i] = 0
		}
	}
	if err := s.dev.Write(s.direction, v); err != nil {
		return err
	}
	_, err := s.normalise(s.direction)
	return err
}

// lookFarther overturns a ⊥ whose radius was too narrow for some entry of the
// gradient. A dense vector moves each entry of x by only radius/√d, and rounding
// inside the objective can swallow that without a trace. What a wider difference
// sees and the usual one does not is where such a saddle would lie.
func (s *Searcher) lookFarther(ctx context.Context, q Query, none Finding, b objective.Batch) (Finding, error) {
	k := &s.krylov
	missed, err := s.missedPart(ctx, b)
	if err != nil || missed <= q.EpsH/16/math.Sqrt(float64(s.f.Dim())) {
		return none, err
	}
	k.startAlong(s.direction, b)
	if err := k.extend(ctx, surveySteps); err != nil || k.above(-q.EpsH) {
		return none, err
	}
	if err := k.lowestVector(ctx, s.direction); err != nil {
		return Finding{}, err
	}
	check, err := s.tryRadius(ctx, s.hessian.radius, b)
	if err != nil {
		return Finding{}, err
	}
	limit := -q.EpsH/2 - s.hessian.uncertainty(2*k.norm) - 2*check.gap
	curvature, confirmed := check.curvature, check.curvature <= limit
	if !s.sampler.Whole(b.Len()) { // A sample's own noise may be all that was seen.
		if curvature, confirmed, err = s.confirm(ctx, limit, -q.EpsH); err != nil || !confirmed {
			return none, err
		}
	}
	seen := Finding{LambdaMin: curvature, LambdaMax: none.LambdaMax}
	if !confirmed {
		return seen.outOfReach(s.tooFine(q, 2*check.gap)), nil
	}
	return seen.found(s.direction, curvature), nil
}

// missedPart returns by how much a product changes when every entry of x moves by
// the whole radius, and leaves the direction of that change in s.direction.
func (s *Searcher) missedPart(ctx context.Context, b objective.Batch) (float64, error) {
	signs, wide, usual := make([]float64, s.f.Dim()), s.work[0], s.work[1]
	for i := range signs {
		signs[i] = s.sampler.Sign() / math.Sqrt(float64(len(signs)))
	}
	if err := s.dev.Write(s.direction, signs); err != nil {
		return 0, err
	}
	for widening := math.Sqrt(float64(len(signs))); widening > 1; widening /= rungRatio {
		if err := s.productAt(ctx, widening*s.hessian.radius, b, wide); err != nil {
			return 0, err
		}
		if _, err := finite(s.dev, s.dev.Norm(wide)); errors.Is(err, ErrNotFinite) {
			continue // The step left the objective's domain.
		}
		if err := s.hessian.times(ctx, s.direction, b, usual); err != nil {
			return 0, err
		}
		s.dev.Combine(s.direction, 1, wide, -1, usual)
		return s.normalise(s.direction)
	}
	return 0, nil
}
