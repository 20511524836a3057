package neon2

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/curvature"
	"github.com/localmin/localmin/neon2/oracle"
)

// The constants of neon2-online. They are ours, and the calibration study tests them.
const (
	// ojaBatch·ηV/ε_H samples a step keep noise from raising the quotient by over ε_H/8.
	ojaBatch = 4
	// ojaLength/(η·ε_H) steps gain a factor e on curvature above −ε_H/2.
	ojaLength = 2.5
	// ojaGrowth is the growth that makes the iterate a candidate.
	ojaGrowth = 8
	// ojaMiss is the chance that we allow one weak search to miss a saddle.
	ojaMiss = 1.0 / 3
	// A weak search sees at least so many samples. Fewer can miss the rare ones that matter.
	weakSamples = 2 * curvature.StreamSample
	// With batches of carefulVariance, a round of Variance sees as many as two such searches.
	carefulVariance = weakSamples / 8
	// Searches for stronger curvature than was asked about are coarseRatio apart, so that
	// together they cost less than the last, and each takes at most coarseSamples.
	coarseRatio, coarseSamples = 4, curvature.SampleLimit / 128
)

// oja is the oracle neon2-online: weak searches, repeated until a miss by all of
// them is unlikely. Cheap ones for strong curvature go first, so that a clear
// saddle is found even when a ⊥ is out of reach.
func oja(ctx context.Context, h *curvature.Hessian, q oracle.Query, v device.Buffer, sk sketch) (oracle.Finding, error) {
	variance, err := h.Variance(ctx, carefulVariance, v)
	if err != nil {
		return oracle.Finding{}, err
	}
	fine, repeats, needed := planOja(h, q, sk.bound, variance)
	if needed > curvature.SampleLimit {
		repeats = 0
	}

	var searches []weakSearch
	for level := sk.bound / 2; level > coarseRatio*q.EpsH; level /= coarseRatio {
		if w := planWeak(h, level, sk.bound, variance); h.Cost(w.samples()) <= coarseSamples {
			searches = append(searches, w)
		}
	}
	searches = append(searches, slices.Repeat([]weakSearch{fine}, int(repeats))...)
	spent, total := 0.0, 0.0
	for _, w := range searches {
		total += w.samples()
	}
	for _, w := range searches {
		report := func(done float64) { q.Progress((spent + done*w.samples()) / total) }
		if quotient, found, err := w.run(ctx, h, v, sk.limit(q), report); err != nil || found {
			return sk.Found(quotient), err
		}
		spent += w.samples()
	}
	if needed > curvature.SampleLimit {
		return sk.OutOfReach(tooNoisy(q, needed)), nil
	}
	return sk.None(Calibrated), nil
}

// planOja returns the weak searches that a ⊥ takes, and what they cost.
func planOja(h *curvature.Hessian, q oracle.Query, bound, variance float64) (w weakSearch, repeats, cost float64) {
	w = planWeak(h, q.EpsH, bound, variance)
	repeats = math.Ceil(math.Log(q.FailureProb) / math.Log(ojaMiss))
	return w, repeats, h.Cost(repeats * w.samples())
}

// weakSearch looks once for curvature below −level. The sizes are floats because a
// hopeless plan can overflow an int.
type weakSearch struct{ level, step, batch, steps float64 }

func (w weakSearch) samples() float64 { return w.batch * w.steps }

func planWeak(h *curvature.Hessian, level, bound, variance float64) weakSearch {
	w := weakSearch{level: level, step: 1 / bound}
	w.steps = math.Ceil(ojaLength * math.Log(ojaGrowth*math.Sqrt(float64(h.Dim()))) / math.Log1p(w.step*level))
	w.batch = math.Ceil(max(float64(h.F.Traits().MinBatch), weakSamples/w.steps, ojaBatch*w.step*variance/level))
	if !h.Streaming() {
		w.batch = min(w.batch, float64(h.Samples()))
	}
	return w
}

// run iterates u −= η·H_I·u on fresh batches, and tests u each time that it has
// grown, and at the end.
func (w weakSearch) run(ctx context.Context, h *curvature.Hessian, u device.Buffer, limit float64, report func(float64)) (quotient float64, found bool, err error) {
	var product device.Buffer
	defer h.Borrow(&product)()
	h.Unit(u)
	growth := 1.0 // since the last test, or the shortest iterate after it
	for t := 1.0; t <= w.steps; t++ {
		if err := h.Times(ctx, u, h.Draw(int(w.batch)), product); err != nil {
			return 0, false, err
		}
		h.Dev.Axpy(u, -w.step, product)
		norm, err := curvature.Normalise(h.Dev, u)
		if err != nil {
			return 0, false, err
		}
		report(t / w.steps)
		if growth = max(1, growth*norm); growth < ojaGrowth && t < w.steps {
			continue
		}
		if quotient, found, err = h.Confirm(ctx, u, limit, -w.level/2); err != nil || found {
			return quotient, found, err
		}
		// Growth without negative curvature is instability: L or V was too small.
		if growth >= ojaGrowth && quotient > 0 {
			w.step, w.steps = w.step/2, t+2*(w.steps-t)
			if h.Cost(w.samples()) > curvature.SampleLimit {
				return 0, false, errUnstable
			}
		}
		growth = 1
	}
	return quotient, false, nil
}

var errUnstable = errors.New("the stochastic curvature search is unstable at every step size, as when a few samples dwarf the rest; use the oracle auto")

// tooNoisy explains that a ⊥ would take about that many per-sample gradients.
func tooNoisy(q oracle.Query, samples float64) error {
	return fmt.Errorf("ruling out curvature below -%.2g would take about %.1g samples, over the limit of %.1g; "+
		"raise the curvature tolerance, or use a finite sum with the oracle auto", q.EpsH, max(samples, curvature.SampleLimit), float64(curvature.SampleLimit))
}
