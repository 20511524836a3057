package neon2

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/curvature"
	"github.com/localmin/localmin/neon2/oracle"
)

// aim turns the lowest eigenvector so that it has the given overlap with the
// first start vector of a search with that seed. It stays near a coordinate axis,
// or else is dense.
func (p probe) aim(t *testing.T, seed uint64, overlap float64, dense bool) {
	h := p.Hessian
	if err := h.MoveTo(t.Context(), p.x, 1, seed, curvature.SearchDraws); err != nil {
		t.Fatal(err)
	}
	h.Restart(0)
	k := curvature.NewLanczos(h)
	defer k.Close()
	k.Start(h.Everything())
	start, u := p.read(t, k.Vector(0)), p.problem.mirror
	floats.Scale(1/floats.Norm(start, 2), start)
	clear(u)
	u[0] = 1
	if random := rand.New(rand.NewPCG(seed, 1)); dense {
		for i := range u {
			u[i] = random.NormFloat64()
		}
	}
	floats.AddScaled(u, -floats.Dot(u, start), start)
	floats.Scale(math.Sqrt(1-overlap*overlap)/floats.Norm(u, 2), u)
	floats.AddScaled(u, overlap, start)
	u[0]++ // The reflection in u + e₀ swaps e₀ and −u.
	floats.Scale(1/floats.Norm(u, 2), u)
}

// falseRate integrates false ⊥ over the start's overlap with the saddle, on a
// geometric grid. That resolves rates which plain trials would never meet.
func (p probe) falseRate(t *testing.T, failure, ratio float64) float64 {
	density := math.Sqrt(2 * float64(p.f.Dim()) / math.Pi) // at zero, where it is highest
	below := failure / 4 / density
	rate := below * density
	for seed := uint64(0); below*density < 0.5; seed, below = seed+1, below*ratio {
		p.aim(t, seed, below*math.Sqrt(ratio), seed%2 == 0)
		if p.search(t, query{EpsH: 1, FailureProb: failure, Seed: seed}).Outcome == oracle.None {
			rate += below * (ratio - 1) * density
		}
	}
	return rate
}

// adverseSpectra hide an eigenvalue just below −1 from a Krylov method.
func adverseSpectra(dim int) map[string][]float64 {
	const saddle = -1.001
	flat := func(level float64, outliers ...float64) []float64 {
		return slices.Concat([]float64{saddle}, slices.Repeat([]float64{level}, dim-1-len(outliers)), outliers)
	}
	return map[string][]float64{
		"crowded":        spread(dim, saddle, -0.45, 30),
		"crowd at -0.9":  spread(dim, saddle, -0.9, 3),
		"identity":       flat(1), // Products are exact, so rounding can end the process at once.
		"large identity": flat(1024),
		"flat at -0.5":   flat(-0.5),
		"flat at -0.97":  flat(-31.0 / 32),
		"zero":           flat(0),
		"low rank":       flat(0, 16, 256, 4096),
		"outliers":       append(spread(dim-4, saddle, 0, 4), 50, 500, 5e3, 5e4), // These destroy orthogonality.
		"geometric":      append([]float64{saddle}, floats.LogSpan(make([]float64, dim-1), 1e-3, 300)...),
	}
}

var precisions = []device.DType{device.Float32, device.Float64}

func TestLanczosBoundOnAdverseSpectra(t *testing.T) {
	const failure = 0.01
	for name, spectrum := range adverseSpectra(100) {
		for _, dtype := range precisions {
			for _, way := range []string{"exact", "no basis", "differences"} {
				p := newProbe(t, plant(openDevice(t, dtype), spectrum, 1, 0, 0.5), Lanczos, way == "differences")
				if way == "no basis" {
					p.Hessian.Basis.Kept, p.Hessian.Basis.Orthogonal = 2, 2
				}
				if rate := p.falseRate(t, failure, 1.3); !(rate < failure) {
					t.Errorf("%s, %v, %s: false ⊥ at a rate of %.2g", name, dtype, way, rate)
				}
			}
		}
	}
}

// A large p makes misses common enough to count, and a saddle right at the
// tolerance is the worst case. The rate must stay near the p/2 of the proof: not
// above p, even with errors that dwarf the overlap at stake, nor so low that the
// rule is wasting steps.
func TestLanczosBoundIsValidAndTight(t *testing.T) {
	const failure, trials = 0.2, 1000
	for _, jitter := range []float64{0, 0.2} {
		p := newProbe(t, plant(openDevice(t, device.Float32), spread(300, -1.001, -0.45, 10), 1, 0, 0.5), Lanczos, false)
		p.problem.jitter = jitter
		misses := 0.0
		for seed := range uint64(trials) {
			if p.search(t, query{EpsH: 1, FailureProb: failure, Seed: seed}).Outcome == oracle.None {
				misses++
			}
		}
		rate := misses / trials
		if t.Logf("errors of %v: false ⊥ at a rate of %.3f", jitter, rate); !(rate < 0.65*failure) || jitter == 0 && rate < failure/4 {
			t.Fail()
		}
	}
}

// Here float32 rounds H·q to q, and the first start ends in one step.
func TestATinyFailureProbabilityTakesMoreStarts(t *testing.T) {
	p := newProbe(t, plant(openDevice(t, device.Float32), adverseSpectra(100)["identity"], 1, 0, 0.5), Lanczos, false)
	for seed := range uint64(10) {
		p.aim(t, seed, 0, true)
		wantOutcome(t, p.search(t, query{EpsH: 0.9, FailureProb: 1e-4, Seed: seed}), oracle.None)
		wantOutcome(t, p.search(t, query{EpsH: 0.9, FailureProb: 1e-9, Seed: seed}), oracle.Found)
	}
	p = newProbe(t, plant(openDevice(t, device.Float32), spread(50, 0, 0, 10), 1, 0, 0.5), Lanczos, false)
	wantOutcome(t, p.search(t, query{EpsH: 1, FailureProb: 1e-300}), oracle.None)
}
