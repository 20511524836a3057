// Package curvature has what the oracles and the certifier share: Hessian
// products whose error is known, and the Lanczos process over them.
// docs/certificates.md explains the guards against rounding.
package curvature

import (
	"context"
	"math"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/meter"
	"github.com/localmin/localmin/internal/numeric"
	"github.com/localmin/localmin/internal/sampling"
	"github.com/localmin/localmin/internal/scramble"
	"github.com/localmin/localmin/objective"
)

const (
	// SampleLimit is the most per-sample gradients that a stochastic search plans to
	// spend: minutes of work. An answer that needs more is out of reach.
	SampleLimit = 1 << 28
	// StreamSample is the least batch that stands for a stream. Its mean has 1/64 of a sample's noise.
	StreamSample = 4096
	// leastBatch keeps the overhead of a call to the objective small beside its samples.
	leastBatch = 256
	// scratchVectors is the most that any oracle borrows at once.
	scratchVectors = 6
)

// Hessian multiplies by an objective's Hessian at one point, exactly or by central
// differences. It is the oracle.Hessian. Nothing carries over from one point to the
// next, so a resumed run repeats bit for bit.
type Hessian struct {
	*sampling.Sampler
	F   *meter.Meter
	Dev *device.Device
	// X is the point.
	X device.Buffer
	// Exact says that products are the objective's own, and Sampled that no full
	// pass may be taken.
	Exact, Sampled bool
	// Outside says that an oracle from outside is at work.
	Outside bool
	Basis   Basis

	seed uint64
	differences
	scratch  [scratchVectors]device.Buffer
	borrowed int
}

type differences struct {
	radius        float64
	noise         float64 // the measured error of a product with a unit vector
	firstGap      float64 // that error as first measured, along a random direction
	dither        uint64  // restoring it repeats the products that follow
	ahead, behind device.Buffer
}

// New adds a Hessian's memory to plan. Close it when done.
func New(f *meter.Meter, gradientsOnly, sampled bool, plan *device.Plan) *Hessian {
	h := &Hessian{Sampler: sampling.New(f, 0), F: f, Dev: f.Device(), Exact: f.Exact() && !gradientsOnly}
	h.Sampled = sampled || h.Streaming()
	for i := range h.scratch {
		plan.Add(f.Dim(), &h.scratch[i])
	}
	if !h.Exact {
		plan.Add(f.Dim(), &h.ahead, &h.behind)
	}
	h.Basis.plan(f, plan)
	return h
}

// Draws names a sequence of random numbers. Each kind of call has its own, so that
// callers may share a seed.
type Draws uint64

// The sequences.
const (
	SurveyDraws Draws = 0xc0de0001 + iota
	SearchDraws
	oracleDraws
	SpectrumDraws
)

// MoveTo fixes the point and the random draws. Differences are made fine enough
// for epsH, or as fine as they can be if it is zero.
func (h *Hessian) MoveTo(ctx context.Context, x device.Buffer, epsH float64, seed uint64, draws Draws) error {
	h.Reseed(seed, uint64(draws))
	h.X, h.seed = x, seed
	h.radius, h.noise, h.firstGap, h.dither = 0, 0, 0, h.Rand.Uint64()
	if h.Exact {
		return nil
	}
	return h.chooseRadius(ctx, epsH)
}

// Restart begins the draws of one of an oracle's independent starts. Repeating a
// start adds nothing to the chance of a bad one. Under an oracle from outside the draws
// just go on, so that each of its calls to a built-in one is independent.
func (h *Hessian) Restart(start int) {
	if !h.Outside {
		h.Reseed(h.seed, uint64(oracleDraws)+uint64(start)<<32)
	}
}

// Pin lets the objective keep what exact products at the point share, until unpin.
func (h *Hessian) Pin() (unpin func()) {
	if !h.Exact {
		return func() {}
	}
	return h.F.Pin(h.X)
}

// Borrow lends vectors that nothing else touches until release. The last borrowed
// are the first released.
func (h *Hessian) Borrow(vectors ...*device.Buffer) (release func()) {
	before := h.borrowed
	for _, v := range vectors {
		*v = h.scratch[h.borrowed]
		h.borrowed++
	}
	return func() { h.borrowed = before }
}

// Device returns the objective's device.
func (h *Hessian) Device() *device.Device { return h.Dev }

// Dim returns the number of parameters.
func (h *Hessian) Dim() int { return h.F.Dim() }

// Samples returns the number of samples, or objective.Endless.
func (h *Hessian) Samples() int { return h.F.Samples() }

// Streaming reports whether the objective is a stream.
func (h *Hessian) Streaming() bool { return h.Samples() == objective.Endless }

// SmallBatch is the least batch worth a call to the objective.
func (h *Hessian) SmallBatch() int { return max(leastBatch, h.F.Traits().MinBatch) }

// Everything is the batch of a whole finite sum.
func (h *Hessian) Everything() objective.Batch { return objective.Range(0, h.Samples()) }

// StandIn draws the batch that stands for the objective: all of it, unless Sampled.
func (h *Hessian) StandIn() objective.Batch {
	if h.Sampled {
		return h.Draw(max(StreamSample, h.SmallBatch()))
	}
	return h.Everything()
}

// Cost returns the per-sample gradients in products on that many samples.
func (h *Hessian) Cost(samples float64) float64 {
	if h.Exact {
		return samples
	}
	return 2 * samples
}

// Times sets out = H_b·v.
func (h *Hessian) Times(ctx context.Context, v device.Buffer, b objective.Batch, out device.Buffer) error {
	if h.Exact {
		return h.F.HessianProduct(ctx, h.X, v, b, out)
	}
	return h.difference(ctx, h.radius, v, b, out)
}

// difference is Times by central differences at the given radius.
func (h *Hessian) difference(ctx context.Context, radius float64, v device.Buffer, b objective.Batch, out device.Buffer) error {
	norm, err := Finite(h.Dev, h.Dev.Norm(v))
	if err != nil || norm == 0 {
		h.Dev.Fill(out, 0)
		return err
	}
	step := radius / norm
	h.displace(h.ahead, step, v)
	h.displace(h.behind, -step, v)
	if err := h.F.Difference(ctx, h.ahead, h.behind, b, out); err != nil {
		return err
	}
	divide(h.Dev, out, out, 2*step)
	return nil
}

// displace sets dst = x + step·v, give or take a random unit or two in the last
// place. Plain rounding would drop the small entries of v every time, and a
// saddle along them would stay hidden; dithered, the error is unbiased noise.
func (h *Hessian) displace(dst device.Buffer, step float64, v device.Buffer) {
	h.dither++
	h.Dev.Combine(dst, step, v, 2*h.Dev.Roundoff()*scramble.Signed(h.dither), h.X)
	h.Dev.Axpy(dst, 1, h.X)
}

// Quotient normalises v and returns its Rayleigh quotient on b.
func (h *Hessian) Quotient(ctx context.Context, v device.Buffer, b objective.Batch) (float64, error) {
	var product device.Buffer
	defer h.Borrow(&product)()
	return h.QuotientAndProduct(ctx, v, b, product)
}

// QuotientAndProduct is Quotient, and leaves H_b·v in product.
func (h *Hessian) QuotientAndProduct(ctx context.Context, v device.Buffer, b objective.Batch, product device.Buffer) (float64, error) {
	if _, err := Normalise(h.Dev, v); err != nil {
		return 0, err
	}
	if err := h.Times(ctx, v, b, product); err != nil {
		return 0, err
	}
	return Finite(h.Dev, h.Dev.Dot(v, product))
}

// Uncertainty bounds the error of a Rayleigh quotient when ‖H‖ is about norm.
func (h *Hessian) Uncertainty(norm float64) float64 {
	return numeric.Roundings*h.Dev.Roundoff()*norm + 2*h.noise
}

// Resolvable reports whether errors of that size leave room for a ⊥. They must fit
// twice between −epsH and −epsH/2, where either answer is right.
func Resolvable(epsH, uncertainty float64) bool { return uncertainty <= epsH/4 }

// LeastFailure is the smallest failure probability that one random start can
// vouch for. Rounding can swallow a start's tiny overlap with a saddle whole, and
// then no number of steps brings it out. An error of length η hides an overlap of
// up to η/ε_H, which a start has with probability about √d·η/ε_H. Exact products
// round in proportion to their operands, so they hide far less.
func (h *Hessian) LeastFailure(epsH float64) float64 {
	least := 4 * numeric.Roundings * h.Dev.Roundoff()
	if h.firstGap > 0 {
		least = max(least, math.Sqrt(float64(h.Dim()))*h.firstGap/epsH)
	}
	return min(least, 0.25)
}
