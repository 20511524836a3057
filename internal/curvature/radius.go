package curvature

import (
	"context"
	"errors"
	"math"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/numeric"
	"github.com/localmin/localmin/objective"
)

const (
	// radiusRatio separates the radii that are tried. Truncation fades by its square from one to the next.
	radiusRatio = 4
	// shrink is no power of two, or coarsely rounded products could agree by chance.
	shrink = 0.6
	// reserve is the share of EpsH that is set aside for the error of differences.
	reserve = 1.0 / 64
	// clearFactor times its own error is a disagreement that noise does not explain.
	clearFactor = 16
	// narrowestShare of the unit radius ends the search downward when x is zero and sets no limit.
	narrowestShare = 1e-12
	// mostMisses wider radii in a row that are no better end the search upward. Noise
	// can make one or two look worse by chance.
	mostMisses = 3
)

// radiusTrial is a differencing radius, and how the product with one vector fared at it.
type radiusTrial struct {
	radius float64
	// length and curvature are ‖Hv‖ and vᵀHv.
	length, curvature float64
	// gap is how far the product moves when the radius shrinks a little, and
	// relative is that over length.
	gap, relative float64
}

func (r radiusTrial) distance(other radiusTrial) float64 {
	return max(math.Abs(r.length-other.length), math.Abs(r.curvature-other.curvature))
}

// overturns reports whether r and the radius above it agree on a product that is
// far from that of a wide radius, which must then have stepped over a bend.
func (r radiusTrial) overturns(wide, above radiusTrial) bool {
	return r.distance(wide) > clearFactor*max(r.gap, r.distance(above))
}

// unitRadius balances truncation and rounding for an objective of unit scale. It
// is also the relative error up to which a product counts as fair.
func (h *Hessian) unitRadius() float64 { return math.Cbrt(h.Dev.Roundoff()) }

// chooseRadius picks a first radius, along a random direction on a few samples.
func (h *Hessian) chooseRadius(ctx context.Context, epsH float64) error {
	l := line{h: h, b: h.Draw(h.SmallBatch())}
	defer h.Borrow(&l.v)()
	h.Unit(l.v)
	best, err := l.bestRadius(ctx, epsH)
	h.radius, h.noise, h.firstGap = best.radius, reserve*epsH, best.gap
	if h.Whole(l.b.Len()) {
		h.noise = max(h.noise, best.gap)
	}
	return err
}

// line tries differences along the unit vector v, on one batch.
type line struct {
	h *Hessian
	v device.Buffer
	b objective.Batch
}

// try measures the error of differences at one radius.
func (l line) try(ctx context.Context, radius float64) (radiusTrial, error) {
	var wide, narrow device.Buffer
	defer l.h.Borrow(&wide, &narrow)()
	if err := l.h.difference(ctx, radius, l.v, l.b, wide); err != nil {
		return radiusTrial{}, err
	}
	if err := l.h.difference(ctx, shrink*radius, l.v, l.b, narrow); err != nil {
		return radiusTrial{}, err
	}
	dev := l.h.Dev
	r := radiusTrial{radius: radius, length: max(dev.Norm(wide), dev.Norm(narrow)), curvature: dev.Dot(l.v, wide)}
	dev.Axpy(wide, -1, narrow)
	r.gap, r.relative = dev.Norm(wide), math.MaxFloat64
	if r.length > 0 { // A zero product is no evidence: rounding may have swallowed the step.
		r.relative = r.gap / r.length
	}
	_, err := Finite(dev, r.gap)
	return r, err
}

// bestRadius walks from the unit radius to one that suits v. A wide difference can
// step over a narrow saddle unawares, while a narrow one shows its noise, so it goes
// no wider than epsH demands, however large x is.
func (l line) bestRadius(ctx context.Context, epsH float64) (radiusTrial, error) {
	h := l.h
	size, err := Finite(h.Dev, h.Dev.Norm(h.X))
	if err != nil {
		return radiusTrial{}, err
	}
	fair := h.unitRadius()
	smallest := max(numeric.Roundings*h.Dev.Roundoff()*size, fair*narrowestShare)
	start := max(fair, smallest)
	best, err := l.narrow(ctx, start, smallest, size)
	if err != nil || best.radius < start && best.relative <= math.Sqrt(fair) {
		return best, err
	}
	// The error should also be small beside a saddle's part in a random vector.
	wanted := epsH * min(reserve/4, 1/(clearFactor*math.Sqrt(float64(h.Dim()))))
	enough := func(r radiusTrial) bool {
		return r.relative <= numeric.Roundings*fair*fair || r.relative < 1 && r.gap <= wanted
	}
	for radius, misses := start*radiusRatio, 0; radius <= max(size, 1) && misses < mostMisses && !enough(best); radius *= radiusRatio {
		r, err := l.try(ctx, radius)
		if err != nil {
			return radiusTrial{}, err
		}
		switch {
		case r.relative < best.relative:
			best, misses = r, 0
		case r.length > 0:
			misses++
		}
	}
	return best, nil
}

// narrow shrinks the radius from start until the rounding of x, of that size,
// explains all the error that is left.
func (l line) narrow(ctx context.Context, start, smallest, size float64) (radiusTrial, error) {
	best, last, drops := radiusTrial{relative: math.Inf(1)}, radiusTrial{}, 0
	for radius := start; radius >= smallest && drops < 2; radius /= radiusRatio {
		r, err := l.try(ctx, radius)
		if errors.Is(err, numeric.ErrNotFinite) && best.radius == 0 && radius/radiusRatio >= smallest {
			continue // The step left the objective's domain.
		}
		if err != nil {
			return radiusTrial{}, err
		}
		// Agreement that comes far faster than truncation fades is luck or, if it
		// lasts, rounding that has swallowed the part that disagreed.
		if r.relative < last.relative/math.Pow(radiusRatio, float64(4+2*drops)) {
			drops++
			continue
		}
		if r.relative < best.relative || r.length > 0 && r.overturns(best, last) {
			best = r
		}
		if r.length == 0 || r.relative <= 4*l.h.Dev.Roundoff()*max(1, size/radius) {
			break
		}
		last, drops = r, 0
	}
	return best, nil
}
