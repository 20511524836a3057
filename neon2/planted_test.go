package neon2

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/certifier"
	"github.com/localmin/localmin/internal/curvature"
	"github.com/localmin/localmin/internal/meter"
	"github.com/localmin/localmin/neon2/oracle"
	"github.com/localmin/localmin/objective"
)

// planted is a quadratic with a known spectrum, whose batches cost O(d).
//
// Behind a reflection, the mean Hessian is diagonal. Sample i adds three terms,
// each times noise and a coin of mean 0 and variance 1: one along the first
// eigenvector, one that couples neighbours, and one on the whole diagonal.
type planted struct {
	dev      *device.Device
	spectrum []float64
	mirror   []float64
	noise    float64
	// rare is how often a coin is negative. When it is small, most samples look
	// more convex than their mean, which is what hides a saddle.
	rare    float64
	coins   [][3]float64 // nil for a stream
	in, out []float64
	// jitter is the length of an error, new each time, in the product with a unit vector.
	jitter float64
	random *rand.Rand
}

func openDevice(t testing.TB, dtype device.DType) *device.Device {
	t.Helper()
	dev, err := device.Open("cpu", dtype)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { dev.Close() })
	return dev
}

func plant(dev *device.Device, spectrum []float64, samples int, noise, rare float64) *planted {
	d, random := len(spectrum), rand.New(rand.NewPCG(1, 2))
	p := &planted{dev: dev, spectrum: spectrum, noise: noise, rare: rare, random: random}
	p.mirror, p.in, p.out = make([]float64, d), make([]float64, d), make([]float64, d)
	for i := range p.mirror {
		p.mirror[i] = random.NormFloat64()
	}
	floats.Scale(1/floats.Norm(p.mirror, 2), p.mirror)
	if samples == objective.Endless {
		return p
	}
	p.coins = make([][3]float64, samples)
	negative := int(rare * float64(samples))
	p.rare = float64(negative) / float64(samples)
	for c := 0; c < 3 && negative > 0; c++ {
		for rank, i := range random.Perm(samples) {
			if p.coins[i][c] = p.coin(0); rank < negative {
				p.coins[i][c] = p.coin(1)
			}
		}
	}
	return p
}

// spread returns d eigenvalues: lowest, then the rest from second to highest,
// crowded at both ends as is hardest for a Krylov method.
func spread(d int, lowest, second, highest float64) []float64 {
	spectrum := []float64{lowest}
	for i := range d - 1 {
		spectrum = append(spectrum, second+(highest-second)*(1+math.Cos(math.Pi*float64(i)/float64(max(1, d-2))))/2)
	}
	return spectrum
}

// coin returns the mean of coins of which that share is negative.
func (p *planted) coin(negative float64) float64 {
	return (p.rare - negative) / math.Sqrt(p.rare*(1-p.rare))
}

func (p *planted) meanCoins(b objective.Batch) (mean [3]float64) {
	switch n := float64(b.Len()); {
	case p.noise == 0 || b.Len() == len(p.coins):
	case p.coins == nil: // Drawn from its exact law, and the same on a replay.
		law := distuv.Binomial{N: n, P: p.rare, Src: rand.NewPCG(uint64(b.At(0)), uint64(b.At(0))*0x9e3779b97f4a7c15)}
		for c := range mean {
			mean[c] = p.coin(law.Rand() / n)
		}
	default:
		for i := range b.Len() {
			floats.AddScaled(mean[:], 1/n, p.coins[b.At(i)][:])
		}
	}
	return mean
}

func (p *planted) reflect(v []float64) { floats.AddScaled(v, -2*floats.Dot(p.mirror, v), p.mirror) }

func (p *planted) Device() *device.Device { return p.dev }
func (p *planted) Dim() int               { return len(p.spectrum) }

func (p *planted) Samples() int {
	if p.coins == nil {
		return objective.Endless
	}
	return len(p.coins)
}

func (p *planted) Evaluate(ctx context.Context, x device.Buffer, b objective.Batch, grad device.Buffer) (float64, error) {
	err := p.HessianProduct(ctx, x, x, b, grad)
	return p.dev.Dot(x, grad) / 2, err
}

func (p *planted) HessianProduct(_ context.Context, _, v device.Buffer, b objective.Batch, out device.Buffer) error {
	if err := p.dev.Read(p.in, v); err != nil {
		return err
	}
	p.reflect(p.in)
	coins := p.meanCoins(b)
	along, beside, across := p.noise*coins[0], p.noise*coins[1]/4, p.noise*coins[2]/2
	for i, value := range p.in {
		p.out[i] = (p.spectrum[i] + across) * value
		across = -across
		if i > 0 {
			p.out[i] += beside * p.in[i-1]
			p.out[i-1] += beside * value
		}
	}
	p.out[0] += along * p.in[0]
	p.reflect(p.out)
	if p.jitter > 0 {
		size := p.jitter * floats.Norm(p.in, 2) / math.Sqrt(float64(len(p.out)))
		for i := range p.out {
			p.out[i] += size * p.random.NormFloat64()
		}
	}
	return p.dev.Write(out, p.out)
}

// trueCurvature returns the length of v and vᵀHv, in float64.
func (p *planted) trueCurvature(t testing.TB, v device.Buffer) (length, curvature float64) {
	t.Helper()
	if err := p.dev.Read(p.in, v); err != nil {
		t.Fatal(err)
	}
	p.reflect(p.in)
	for i, value := range p.in {
		curvature += p.spectrum[i] * value * value
	}
	return floats.Norm(p.in, 2), curvature
}

// probe is a Certifier on a planted problem, at a point of unit length.
type probe struct {
	*certifier.Certifier
	problem *planted
	f       *meter.Meter
	x       device.Buffer
}

func newProbe(t testing.TB, p *planted, name Oracle, gradientsOnly bool) probe {
	return probeOf(t, p, p, Options{Oracle: name, GradientsOnly: gradientsOnly})
}

// probeOf searches f, which wraps p.
func probeOf(t testing.TB, f objective.Objective, p *planted, opts Options) probe {
	t.Helper()
	at, err := openPoint(f, slices.Repeat([]float64{1 / math.Sqrt(float64(p.Dim()))}, p.Dim()), opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(at.close)
	return probe{Certifier: at.certifier, problem: p, f: at.f, x: at.x}
}

type query struct {
	EpsH, FailureProb float64
	Seed              uint64
}

func (p probe) try(t testing.TB, q query) (oracle.Finding, error) {
	p.EpsH = q.EpsH
	return p.Search(t.Context(), p.x, q.Seed, oracle.Query{FailureProb: q.FailureProb})
}

// call runs one search alone on the usual query.
func (p probe) call(t testing.TB, find search) (oracle.Finding, error) {
	if err := p.Hessian.MoveTo(t.Context(), p.x, usual.EpsH, 0, curvature.SearchDraws); err != nil {
		t.Fatal(err)
	}
	return find(t.Context(), p.Hessian, oracle.Query{EpsH: usual.EpsH, FailureProb: usual.FailureProb, Progress: func(float64) {}}, p.Direction)
}

// search runs a query, and checks any direction against the planted spectrum.
func (p probe) search(t testing.TB, q query) oracle.Finding {
	t.Helper()
	finding, err := p.try(t, q)
	if err != nil {
		t.Fatalf("seed %d: %v", q.Seed, err)
	}
	if finding.Outcome == oracle.Found {
		length, curvature := p.problem.trueCurvature(t, p.Direction)
		if !(math.Abs(length-1) < 1e-5 && curvature <= -q.EpsH/2 && finding.Curvature <= -q.EpsH/2) {
			t.Errorf("seed %d: a direction of length %v curves by %v, reported as %v; EpsH is %v", q.Seed, length, curvature, finding.Curvature, q.EpsH)
		}
	}
	return finding
}
