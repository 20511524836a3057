// Package curvature searches a Hessian for negative curvature, on device
// buffers. Solvers use it directly, and package neon2 is its public face.
// docs/certificates.md derives the stopping rules.
package curvature

import (
	"context"
	"fmt"
	"math"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/meter"
	"github.com/localmin/localmin/internal/sampling"
	"github.com/localmin/localmin/objective"
)

// Searcher holds the memory of searches on one objective. It carries nothing
// from one call to the next, so a resumed run repeats bit for bit.
type Searcher struct {
	f       *meter.Meter
	dev     *device.Device
	oracle  Oracle
	sampler *sampling.Sampler
	arena   *device.Arena
	release func()

	hessian   hessian
	krylov    krylov
	direction device.Buffer
	work      [3]device.Buffer // scratch that no function expects to survive a call to another
}

// SampleLimit is the most per-sample gradients that a stochastic search plans to
// spend. An answer that needs more is out of reach.
const SampleLimit = 1 << 28

// streamSample is the least batch that stands for a stream.
const streamSample = 4096

// The Lanczos vectors that are kept: at most so many, in so many bytes.
const (
	basisVectors = 256
	basisBytes   = 24 << 20
)

// shortVector is the length up to which vector operations cost next to nothing.
const shortVector = 4096

// NewSearcher allocates what searches on f need. Close it when done.
func NewSearcher(f objective.Objective, oracle Oracle, gradientsOnly bool) (*Searcher, error) {
	oracle, err := ParseOracle(string(oracle))
	if err != nil {
		return nil, err
	}
	m, release, err := meter.New(f)
	if err != nil {
		return nil, err
	}
	s := &Searcher{f: m, dev: m.Device(), oracle: oracle, release: release, sampler: sampling.New(m, 0)}
	if s.streaming() && oracle != Auto && oracle != Online {
		s.Close()
		return nil, fmt.Errorf("the oracle %s takes full passes, which a stream does not have; use auto or %s", oracle, Online)
	}
	s.hessian = hessian{f: m, dev: s.dev, exact: m.Exact() && !gradientsOnly}
	s.krylov = krylov{hessian: &s.hessian, dev: s.dev, ops: m.Ops}
	if s.arena, err = s.dev.Allocate(s.plan()); err != nil {
		s.Close()
		return nil, err
	}
	for i, k := 0, &s.krylov; i < len(k.kept); i++ {
		k.kept[i] = k.basis.Data.Slice(i*k.basis.Stride, i*k.basis.Stride+m.Dim())
	}
	return s, nil
}

func (s *Searcher) plan() *device.Plan {
	d, k := s.f.Dim(), &s.krylov
	plan := new(device.Plan)
	plan.Add(d, &s.direction, &s.work[0], &s.work[1], &s.work[2], &k.ring[0], &k.ring[1], &k.ring[2])
	if !s.hessian.exact {
		plan.Add(d, &s.hessian.ahead, &s.hessian.behind)
	}
	k.kept = make([]device.Buffer, max(2, min(d, basisVectors, basisBytes/d/s.dev.DType().Size())))
	k.orthogonal = len(k.kept)
	if least := s.f.Traits().MinBatch; d > shortVector && least > 0 && !s.streaming() {
		// A pass costs about as much as a few vector operations for each MinBatch.
		k.orthogonal = min(k.orthogonal, max(2, s.f.Samples()/least/2))
	}
	const alignment = 16
	k.basis.Stride, k.hostOverlaps = (d+alignment-1)/alignment*alignment, make([]float64, len(k.kept))
	plan.Add(len(k.kept)*k.basis.Stride, &k.basis.Data)
	plan.Add(len(k.kept), &k.overlaps)
	return plan
}

// Close frees the Searcher's memory. A second Close does nothing.
func (s *Searcher) Close() {
	if s == nil || s.release == nil {
		return
	}
	s.arena.Free()
	s.sampler.Close()
	s.release()
	s.release = nil
}

func (s *Searcher) streaming() bool { return s.f.Samples() == objective.Endless }

// smallBatch is the least batch worth a call to the objective.
func (s *Searcher) smallBatch() int { return max(256, s.f.Traits().MinBatch) }

// standIn draws the batch that stands for the objective: all of a finite sum,
// unless the oracle takes no full pass.
func (s *Searcher) standIn() (objective.Batch, error) {
	if s.streaming() || s.oracle == Online {
		return s.sampler.Draw(max(streamSample, s.smallBatch()))
	}
	return s.everything(), nil
}

// everything is the batch of a whole finite sum.
func (s *Searcher) everything() objective.Batch { return objective.Range(0, s.f.Samples()) }

// Each kind of call draws from its own sequence, so that callers may share a seed.
const (
	surveyDraws = 0xc0de0001 + iota
	searchDraws
	oracleDraws
	spectrumDraws
)

// begin fixes the point and the random draws of one call. Differences
// are made fine enough for epsH, or as fine as they can be if it is zero.
func (s *Searcher) begin(ctx context.Context, x device.Buffer, epsH float64, seed, draws uint64) error {
	if x.Len() != s.f.Dim() {
		return fmt.Errorf("x has %d values, but Dim is %d", x.Len(), s.f.Dim())
	}
	s.sampler.Reseed(seed, draws)
	h := &s.hessian
	h.x, h.radius, h.noise, h.firstGap, h.dither = x, 0, 0, 0, s.sampler.Rand.Uint64()
	if h.exact {
		return nil
	}
	return s.chooseRadius(ctx, epsH)
}

// pin lets the objective keep what exact products at the point share, until unpin.
func (s *Searcher) pin() (unpin func()) {
	if !s.hessian.exact {
		return func() {}
	}
	return s.f.Pin(s.hessian.x)
}

// Search looks for negative curvature at x.
func (s *Searcher) Search(ctx context.Context, x device.Buffer, q Query) (Finding, error) {
	switch {
	case !(q.EpsH >= 0) || math.IsInf(q.EpsH, 0):
		return Finding{}, fmt.Errorf("EpsH is %v; it must be finite and not negative", q.EpsH)
	case !(q.FailureProb > 0 && q.FailureProb < 1):
		return Finding{}, fmt.Errorf("FailureProb is %v; it must lie between 0 and 1", q.FailureProb)
	}
	if q.Progress == nil {
		q.Progress = func(float64) {}
	}
	if err := s.begin(ctx, x, q.EpsH, q.Seed, searchDraws); err != nil {
		return Finding{}, err
	}
	if !q.Hasty { // A few products would not repay what the objective keeps for them.
		defer s.pin()()
	}
	if s.hessian.exact {
		return s.ask(ctx, q)
	}
	return s.askByDifferences(ctx, q)
}

// ask runs the oracle. Asking again repeats its random starts, and so adds nothing
// to the chance of a bad one. Whatever the outcome, the oracle leaves in
// s.direction a vector from the low end of the spectrum.
func (s *Searcher) ask(ctx context.Context, q Query) (Finding, error) {
	s.sampler.Reseed(q.Seed, oracleDraws)
	switch {
	case s.oracle == Det:
		return s.fromEnoughStarts(ctx, q, s.sketched(s.chebyshev))
	case s.oracle == Finite:
		return s.fromEnoughStarts(ctx, q, s.sketched(s.shiftInvert))
	case s.oracle == Online:
		return s.sketched(s.oja)(ctx, q)
	case s.streaming():
		return s.searchStream(ctx, q)
	case s.oracle == Auto && !q.Thorough:
		if finding, err := s.scout(ctx, q); err != nil || finding.Outcome == Found {
			return finding, err
		}
	}
	return s.fromEnoughStarts(ctx, q, s.lanczos)
}

// quotient normalises s.direction and returns its Rayleigh quotient on b.
func (s *Searcher) quotient(ctx context.Context, b objective.Batch) (float64, error) {
	if _, err := s.normalise(s.direction); err != nil {
		return 0, err
	}
	if err := s.hessian.times(ctx, s.direction, b, s.work[0]); err != nil {
		return 0, err
	}
	return finite(s.dev, s.dev.Dot(s.direction, s.work[0]))
}

// normalise scales v to unit length, unless it is zero, and returns its old length.
func (s *Searcher) normalise(v device.Buffer) (float64, error) {
	norm, err := finite(s.dev, s.dev.Norm(v))
	if err == nil && norm > 0 {
		divide(s.dev, v, v, norm)
	}
	return norm, err
}

// divide sets dst = v/by, even where 1/by would overflow a float32.
func divide(dev *device.Device, dst, v device.Buffer, by float64) {
	if by < 1e-30 {
		by = math.Sqrt(by)
		dev.Scale(dst, 1/by, v)
		v = dst
	}
	dev.Scale(dst, 1/by, v)
}

// finite passes on a number read from dev, or says why it is not one.
func finite(dev *device.Device, value float64) (float64, error) {
	if !math.IsNaN(value) && !math.IsInf(value, 0) {
		return value, nil
	}
	if err := dev.Err(); err != nil {
		return 0, err
	}
	return 0, fmt.Errorf("%w at or near this point; check it for overflow%s", ErrNotFinite, OrUseFloat64(dev.DType()))
}
