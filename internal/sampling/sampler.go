// Package sampling draws the batches and random vectors of solvers and oracles.
package sampling

import (
	"math/rand/v2"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/scramble"
	"github.com/localmin/localmin/objective"
)

// blockLen is how many indices go to the device at once.
const blockLen = 1 << 16

// Sampler draws batches: without replacement from a finite sum, and never seen
// before from a stream. Its draws depend only on the calls since Reseed. None returns an
// error: a device's failure sticks, and the next call to the objective reports it.
type Sampler struct {
	// Rand serves the run's other random choices.
	Rand *rand.Rand

	source  *rand.PCG
	dev     *device.Device
	ops     backend.Backend
	samples int
	next    int      // a stream's first unused sample
	taken   []uint64 // one bit a sample, clear between draws

	block    []int
	resident device.Buffer
	spans    []span // the batches prepared and not yet drawn
	drawn    int
	noise    []float64
}

type span struct{ lo, hi int }

// New returns a Sampler for f. Close it when done.
func New(f objective.Objective, seed uint64) *Sampler {
	s := &Sampler{source: new(rand.PCG), dev: f.Device(), ops: backend.Of(f.Device()), samples: f.Samples()}
	s.Rand = rand.New(s.source)
	if s.samples != objective.Endless {
		s.taken = make([]uint64, (s.samples+63)/64)
	}
	s.Reseed(seed, 0)
	return s
}

// Close frees the Sampler's device memory.
func (s *Sampler) Close() {
	s.ops.Free(s.resident)
	s.resident = device.Buffer{}
}

// Reseed restarts the draws. A run reseeds in each round, so that a checkpoint
// needs to hold only the round's number.
func (s *Sampler) Reseed(seed, round uint64) {
	s.source.Seed(scramble.Mix(seed), scramble.Mix(scramble.Mix(seed)^round))
	// Rounds start at random places among 2⁶² samples, so they do not meet.
	s.next = int(s.source.Uint64() >> 2)
	s.spans, s.drawn = s.spans[:0], 0
}

// Whole reports whether a batch of that size is the entire finite sum.
func (s *Sampler) Whole(size int) bool { return s.samples != objective.Endless && size >= s.samples }

// Prepare draws the first of count batches ahead, as many as fill a block, and
// uploads them together. It returns how many; Draw must then ask for exactly those.
func (s *Sampler) Prepare(count int, size func(i int) int) int {
	s.block, s.spans, s.drawn = s.block[:0], s.spans[:0], 0
	if s.samples == objective.Endless {
		return count
	}
	prepared := 0
	for ; prepared < count; prepared++ {
		b := size(prepared)
		if s.Whole(b) {
			continue
		}
		if len(s.block) > 0 && len(s.block)+b > blockLen {
			break
		}
		s.spans = append(s.spans, span{len(s.block), len(s.block) + b})
		s.appendSubset(b)
	}
	s.upload()
	return prepared
}

// appendSubset uses Floyd's algorithm, whose cost follows the batch and not n.
func (s *Sampler) appendSubset(size int) {
	first := len(s.block)
	for top := s.samples - size; top < s.samples; top++ {
		i := s.Rand.IntN(top + 1)
		if s.taken[i/64]&(1<<(i%64)) != 0 {
			i = top
		}
		s.taken[i/64] |= 1 << (i % 64)
		s.block = append(s.block, i)
	}
	for _, i := range s.block[first:] {
		s.taken[i/64] = 0
	}
}

func (s *Sampler) upload() {
	if s.resident.Len() < len(s.block) {
		s.Close()
		resident, err := s.ops.Alloc(backend.Int64, max(len(s.block), blockLen))
		if err != nil { // Each batch then goes up when it is used, which is only slower.
			return
		}
		s.resident = resident
	}
	if len(s.block) > 0 {
		s.ops.Upload(s.resident.Slice(0, len(s.block)), backend.Host(s.block))
	}
}

// Draw returns a batch. One from a finite sum is valid until the next Prepare
// or unprepared Draw; one from a stream always is.
func (s *Sampler) Draw(size int) objective.Batch {
	if size = max(size, 1); s.Whole(size) {
		return objective.Range(0, s.samples)
	}
	if s.samples == objective.Endless {
		s.next += size
		return objective.Range(s.next-size, s.next)
	}
	if s.drawn == len(s.spans) {
		s.Prepare(1, func(int) int { return size })
	}
	at := s.spans[s.drawn]
	s.drawn++
	rows := backend.Rows{Count: len(s.block), List: s.block, Resident: s.resident}
	return objective.Batch(backend.Choose(rows.Slice(at.lo, at.hi)))
}

// Sign returns 1 or −1, fairly.
func (s *Sampler) Sign() float64 { return float64(2*int64(s.source.Uint64()&1) - 1) }

// Gaussian fills dst with independent standard normal numbers.
func (s *Sampler) Gaussian(dst device.Buffer) {
	if cap(s.noise) < dst.Len() {
		s.noise = make([]float64, dst.Len())
	}
	noise := s.noise[:dst.Len()]
	for i := range noise {
		noise[i] = s.Rand.NormFloat64()
	}
	_ = s.dev.Write(dst, noise)
}

// Unit fills dst with a uniformly random unit vector.
func (s *Sampler) Unit(dst device.Buffer) {
	s.Gaussian(dst)
	s.dev.Scale(dst, 1/s.dev.Norm(dst), dst)
}
