package neon2

import (
	"context"
	"math"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/curvature"
	"github.com/localmin/localmin/neon2/oracle"
)

// lanczos is the oracle of that name. It stops as soon as it has a proof, which
// docs/certificates.md derives.
func lanczos(ctx context.Context, h *curvature.Hessian, q oracle.Query, v device.Buffer) (oracle.Finding, error) {
	rows, err := unevenRows(ctx, h, q, v)
	if err != nil {
		return oracle.Finding{}, err
	}
	if rows != nil {
		q.FailureProb /= 2
		if finding, err := balancedLanczos(ctx, h, q, v, rows); err != nil || finding.Outcome != "" {
			return finding, err
		}
	}
	return plainLanczos(ctx, h, q, v)
}

// plainLanczos answers q on the Hessian as it is.
func plainLanczos(ctx context.Context, h *curvature.Hessian, q oracle.Query, v device.Buffer) (oracle.Finding, error) {
	k := curvature.NewLanczos(h)
	defer k.Close()
	k.Start(h.Everything())
	outcome, err := explore(ctx, h, k, q, v)
	switch {
	case err != nil:
		return oracle.Finding{}, err
	case outcome == oracle.None:
		return k.Seen().None(Bound), nil
	case outcome == oracle.Found:
		quotient, err := h.Quotient(ctx, v, h.Everything())
		if err != nil || quotient+k.Uncertainty() <= -q.EpsH/2 {
			return k.Seen().Found(quotient), err
		}
	}
	return k.Seen().OutOfReach(h.TooFine(q.EpsH, k.Uncertainty())), nil
}

// explore takes a process that has just started to its outcome, and leaves its best vector in v.
func explore(ctx context.Context, h *curvature.Hessian, k *curvature.Lanczos, q oracle.Query, v device.Buffer) (oracle.Outcome, error) {
	f, release := newFilter(h, k, -q.EpsH, q.FailureProb)
	defer release()
	outcome, err := decide(ctx, k, f, q)
	if err == nil && (outcome == oracle.Found || q.Thorough) {
		err = polish(ctx, k, q)
	}
	switch {
	case err != nil:
		return "", err
	case outcome == oracle.None && k.Longest > 0 && !k.Above(-q.EpsH): // Polishing has refuted the ⊥.
		outcome = oracle.Found
	case outcome != oracle.Found && k.Steps() > h.Basis.Kept: // Not worth a second pass.
		h.Dev.Copy(v, f.vector)
		return outcome, nil
	}
	return outcome, k.LowestVector(ctx, v)
}

const (
	// When a ⊥ is out of reach, a saddle that stands noiseErrors clear of the noise is
	// still looked for, for blindSteps: about what a ⊥ takes at the default tolerance.
	noiseErrors, blindSteps = 4, 128
	// overrun times the a-priori count allows for the steps that lost orthogonality wastes.
	overrun = 4
)

// decide steps until it has a ⊥, a Ritz value worth checking (Found) or no hope of
// either. It goes on past a Ritz value between −EpsH and −EpsH/2, since the point
// may pass as it is.
func decide(ctx context.Context, k *curvature.Lanczos, f *filter, q oracle.Query) (oracle.Outcome, error) {
	for open := true; ; q.Progress(f.done()) {
		if err := k.Step(ctx); err != nil {
			return "", err
		}
		noise := k.Uncertainty()
		if k.Longest == 0 && noise == 0 {
			return oracle.None, nil
		}
		sharp, spent := curvature.Resolvable(q.EpsH, noise), float64(k.Steps())
		prior := priorSteps(q.EpsH, 2*k.Longest, f.overlap)
		open = open && f.follow()
		switch {
		case sharp && open && f.excludes(noise-q.EpsH):
			return oracle.None, nil
		case sharp && !open, !sharp && !k.Above(-noiseErrors*noise):
			return oracle.Found, nil
		case !sharp && (k.Exhausted() || spent >= blindSteps):
			return oracle.OutOfReach, nil
		case sharp && (k.Exhausted() || spent >= prior) && !k.Above(-q.EpsH/2-noise):
			return oracle.Found, nil
		case sharp && (k.Exhausted() || spent >= overrun*prior):
			return oracle.OutOfReach, nil
		}
	}
}

// priorSteps is Kuczyński and Woźniakowski's count for ‖H‖ ≤ norm. By then the
// filter has a ⊥ unless a Ritz value is below −epsH/2, so it only limits patience.
func priorSteps(epsH, norm, overlap float64) float64 {
	return 2 + math.Log(2/min(overlap, 1))*math.Sqrt(1+norm/epsH)
}

// Polishing goes on while a round of steps lowers the Ritz value by some share.
const (
	// An escape gains little from a closer eigenvector, so it adds at most half again, or polishSteps.
	polishGain, polishSteps = 0.05, 8
	// A report shows three digits.
	thoroughGain = 1e-3
	// A round adds 1/polishRounds of the steps so far, since convergence slows as a search grows.
	polishRounds = 8
)

// polish takes more steps while they still lower the lowest Ritz value.
func polish(ctx context.Context, k *curvature.Lanczos, q oracle.Query) error {
	gain, limit := polishGain, k.Steps()+max(polishSteps, k.Steps()/2)
	if q.Rough {
		limit = k.Steps() + 2
	}
	if q.Thorough {
		gain, limit = thoroughGain, k.Steps()+max(thoroughSteps, k.Steps())
	}
	for before := k.Lowest(); k.Steps() < limit && !k.Exhausted(); {
		if err := k.Extend(ctx, k.Steps()+max(2, k.Steps()/polishRounds)); err != nil {
			return err
		}
		now := k.Lowest()
		if before-now <= gain*max(math.Abs(now), q.EpsH) {
			break
		}
		before = now
	}
	return nil
}

// filter follows a Lanczos process with the vector φ(H)·q_0, for the polynomial
// φ = Σ p_j(level)·p_j / Σ p_j(level)². While all Ritz values exceed level, φ ≥ 1
// at and below level, so the length of that vector bounds the overlap of q_0
// with any eigenvector there. With orthogonal q_j the length is 1/√Σ p_j(level)²;
// measuring it keeps the bound true when they are not.
type filter struct {
	k                 *curvature.Lanczos
	dev               *device.Device
	vector            device.Buffer
	level, overlap    float64
	pivot, value, sum float64 // the last pivot, p_j(level) and Σ p_j(level)²
}

func newFilter(h *curvature.Hessian, k *curvature.Lanczos, level, failureProb float64) (f *filter, release func()) {
	f = &filter{k: k, dev: h.Dev, level: level, overlap: leastOverlap(h.Dim(), failureProb), value: 1, sum: 1}
	release = h.Borrow(&f.vector)
	h.Dev.Copy(f.vector, k.Vector(0))
	return f, release
}

// follow takes in the last step. It returns false once a Ritz value has reached level.
func (f *filter) follow() bool {
	k, j := f.k, f.k.Steps()-1
	if f.pivot = k.Pivot(j, f.level, f.pivot); !(f.pivot > 0) {
		return false
	}
	if !k.Exhausted() {
		f.value *= -f.pivot / k.Beta[j]
		before := f.sum
		f.sum += f.value * f.value
		// The vector is held times √sum, so that it stays near unit length.
		f.dev.Combine(f.vector, math.Sqrt(before/f.sum), f.vector, f.value/math.Sqrt(f.sum), k.Vector(j+1))
	}
	return true
}

// excludes reports whether q_0 has less than the least overlap with every
// eigenvector at or below floor, which may lie a little above level.
func (f *filter) excludes(floor float64) bool {
	if f.k.Exhausted() {
		return f.k.Above(floor)
	}
	if f.sum*f.overlap*f.overlap < 1 || !f.k.Above(floor) {
		return false
	}
	return f.dev.Norm(f.vector)*math.Sqrt(f.sum) < f.overlap*f.k.Kernel(f.level, floor)
}

// done estimates what share of the steps for a ⊥ has been taken.
func (f *filter) done() float64 {
	return min(1, math.Log(f.sum)/(-2*math.Log(min(f.overlap, 0.5))))
}
