package neon2

import (
	"context"
	"math"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/curvature"
	"github.com/localmin/localmin/neon2/oracle"
	"github.com/localmin/localmin/objective"
)

// The constants of neon2-finite. They are ours, and the calibration study tests them.
const (
	// λ falls by shiftRatio after each solve, down to lastShift·ε_H.
	shiftRatio, lastShift = 4, 1.5
	// svrgNoise bounds η²·m·V/b, the variance that one epoch adds.
	svrgNoise = 0.25
	// svrgBatch keeps a step's vector work from dwarfing its samples.
	svrgBatch = 8
	// solveLength/τ epochs make one solve.
	solveLength = 1.5
	// overlapMargin allows for noise in the overlap that is predicted.
	overlapMargin = 4
	// Without a direction in it, a solution is at most 1/(1 − 1/lastShift) = 3 long. A
	// solve has diverged at divergedLength, and an epoch, looked at every so many
	// steps, stops at overflowLength so that the next anchor can say why.
	divergedLength, overflowLength, overflowSteps = 16, 1e4, 8
	// Each good solve about doubles the overlap. The search is unstable once it has
	// taken spareSolves and slowSolves for each factor e, or raised L by mostRaise.
	spareSolves, slowSolves, mostRaise = 64, 16, 1024
)

// tracked is a vector with its expected overlap with an eigenvector of curvature
// −ε_H, per unit of overlap at the start. Each step of the method is linear, so the
// same step on that number, with H = −ε_H, updates it. When the overlap of a unit
// vector is huge, the start can have had next to none.
type tracked struct {
	vector  device.Buffer
	overlap float64
}

// inverter takes power steps w ← (λI + H)⁻¹·w, solving by KatyushaX.
type inverter struct {
	h               *curvature.Hessian
	limit           float64 // a direction must reach it
	eigenvalue      float64 // of the eigenvector that is tracked
	bound, variance float64

	w, x, y, before, gradient, moved tracked
	product                          device.Buffer
	quotient                         float64 // of x, at the last full product
}

// shiftInvert is the oracle neon2-finite. λ falls from L toward ε_H. Should it
// pass −λmin, the solve diverges along the very direction that is wanted.
func shiftInvert(ctx context.Context, h *curvature.Hessian, q oracle.Query, v device.Buffer, sk sketch) (oracle.Finding, error) {
	variance, err := h.Variance(ctx, curvature.RoughVariance, v)
	if err != nil {
		return oracle.Finding{}, err
	}
	h.Unit(v)
	s := inverter{h: h, limit: sk.limit(q), eigenvalue: sk.uncertainty - q.EpsH, bound: sk.bound, variance: variance, w: tracked{v, 1}}
	defer h.Borrow(&s.x.vector, &s.y.vector, &s.before.vector, &s.gradient.vector, &s.moved.vector, &s.product)()
	goal := overlapMargin / leastOverlap(h.Dim(), q.FailureProb)
	shift := lastShift * sk.bound
	for solves := 0.0; s.w.overlap < goal; solves++ {
		if solves > spareSolves+slowSolves*math.Log(goal) || s.bound > mostRaise*sk.bound {
			return oracle.Finding{}, errUnstable
		}
		before := s.w.overlap
		if err := s.powerStep(ctx, shift); err != nil {
			return oracle.Finding{}, err
		}
		if s.quotient <= s.limit {
			h.Dev.Copy(v, s.x.vector)
			_, err := curvature.Normalise(h.Dev, v)
			return sk.Found(s.quotient), err
		}
		if s.w.overlap < before { // Noise outgrew the overlap: V missed some rare samples.
			s.variance = max(4*s.variance, s.bound*s.bound)
		}
		sk.Lowest = min(sk.Lowest, s.quotient)
		shift = max(shift/shiftRatio, lastShift*q.EpsH)
		q.Progress(min(1, math.Log(max(1, s.w.overlap))/math.Log(goal)))
	}
	return sk.None(Calibrated), nil
}

// combine sets dst = a·x + b·y.
func (s *inverter) combine(dst *tracked, a float64, x tracked, b float64, y tracked) {
	s.h.Dev.Combine(dst.vector, a, x.vector, b, y.vector)
	dst.overlap = a*x.overlap + b*y.overlap
}

// times returns H_b·x, which is valid until the next call.
func (s *inverter) times(ctx context.Context, x tracked, b objective.Batch) (tracked, error) {
	return tracked{s.product, s.eigenvalue * x.overlap}, s.h.Times(ctx, x.vector, b, s.product)
}

// svrgPlan sizes the epochs of one solve.
type svrgPlan struct {
	step, tau    float64
	batch, steps int
}

// planSolve spends about a pass on the steps of an epoch, with batches just large
// enough for the step 1/L. An epoch then advances by mη ∝ √(n/V), which gives
// the n^¾ of the method's cost.
func (s *inverter) planSolve(shift float64) svrgPlan {
	n, convexity := float64(s.h.Samples()), shift*(1-1/lastShift)
	step := 1 / (s.bound + shift)
	perStep := step * step * s.variance / svrgNoise // the batch that each step of the epoch calls for
	least := float64(max(svrgBatch, s.h.F.Traits().MinBatch))
	steps := math.Floor(max(1, min(math.Sqrt(n/perStep), n/least, 1/(step*convexity))))
	return svrgPlan{
		step: step, tau: min(0.5, math.Sqrt(steps*step*convexity)/2),
		batch: int(min(n, math.Ceil(max(least, steps*perStep)))), steps: int(steps),
	}
}

// powerStep replaces w by the unit vector along y, where (H + λI)·y ≈ λ·w. It
// stops early at an x whose curvature reaches the limit.
func (s *inverter) powerStep(ctx context.Context, shift float64) error {
	p := s.planSolve(shift)
	for _, start := range []*tracked{&s.x, &s.y, &s.before} {
		s.combine(start, 1, s.w, 0, tracked{})
	}
	for range int(math.Ceil(solveLength / p.tau)) {
		s.combine(&s.x, 0.5/(1+p.tau), s.x, 1.5/(1+p.tau), s.y)
		s.combine(&s.x, 1, s.x, -(1-p.tau)/(1+p.tau), s.before)
		length, err := s.anchor(ctx, shift)
		if err != nil || s.quotient <= s.limit {
			return err
		}
		if length > divergedLength && s.quotient > 0 { // L or V was too small.
			s.bound *= 2
			s.variance = max(16*s.variance, s.bound*s.bound)
			return nil
		}
		s.y, s.before = s.before, s.y
		if err := s.epoch(ctx, shift, p); err != nil {
			return err
		}
	}
	length, err := curvature.Finite(s.h.Dev, s.h.Dev.Norm(s.y.vector))
	s.combine(&s.w, 1/length, s.y, 0, tracked{})
	return err
}

// anchor takes the full gradient (H + λI)·x − λ·w, which also gives the curvature
// of x, and returns the length of x.
func (s *inverter) anchor(ctx context.Context, shift float64) (length float64, err error) {
	product, err := s.times(ctx, s.x, s.h.Everything())
	if err != nil {
		return 0, err
	}
	dev := s.h.Dev
	length = dev.Norm(s.x.vector)
	s.quotient, err = curvature.Finite(dev, dev.Dot(s.x.vector, product.vector)/(length*length))
	s.combine(&s.gradient, shift, s.x, -shift, s.w)
	s.combine(&s.gradient, 1, s.gradient, 1, product)
	return length, err
}

// epoch runs SVRG from the anchor x, and leaves its last iterate in y.
func (s *inverter) epoch(ctx context.Context, shift float64, p svrgPlan) error {
	s.combine(&s.moved, -p.step, s.gradient, 0, tracked{})
	for t := 1; t < p.steps; t++ {
		product, err := s.times(ctx, s.moved, s.h.Draw(p.batch))
		if err != nil {
			return err
		}
		s.combine(&s.moved, 1-p.step*shift, s.moved, -p.step, product)
		s.combine(&s.moved, 1, s.moved, -p.step, s.gradient)
		if t%overflowSteps == 0 && !(s.h.Dev.Norm(s.moved.vector) < overflowLength) {
			break
		}
	}
	s.combine(&s.y, 1, s.x, 1, s.moved)
	return nil
}
