package feed

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/numeric"
	"github.com/localmin/localmin/internal/scramble"
	"github.com/localmin/localmin/objective"
)

// Stream draws each sample afresh from a generator seeded by the sample's number.
type Stream struct {
	inputs []Input
	seed   uint64
	draw   func(rng *rand.Rand, sample [][]float64)
	source *rand.PCG
	rng    *rand.Rand

	// chunks holds the rows of each input since Begin, and narrow one of them in float32.
	chunks, sample [][]float64
	narrow         []float32
	// given is what draw is handed.
	given [][]float64
	// misfit is about a row of the wrong length. After Try, its NaN is what ends the run.
	misfit error
}

// NewStream returns the stream that draw generates.
func NewStream(inputs []Input, seed uint64, draw func(rng *rand.Rand, sample [][]float64)) *Stream {
	source := new(rand.PCG)
	return &Stream{
		inputs: inputs, seed: seed, draw: draw, source: source, rng: rand.New(source),
		chunks: make([][]float64, len(inputs)), sample: make([][]float64, len(inputs)),
	}
}

// Sample draws sample i into one row for each input.
func (s *Stream) Sample(i int, rows [][]float64) {
	key := scramble.Mix(s.seed)
	s.source.Seed(scramble.Mix(key^uint64(i)), scramble.Mix(scramble.Mix(key)+uint64(i)))
	for _, row := range rows {
		clear(row)
	}
	// A generator may replace a row with its own slice instead of filling it.
	given := append(s.given[:0], rows...)
	s.draw(s.rng, given)
	for k, row := range rows {
		if copy(row, given[k]); len(given[k]) != len(row) {
			s.misfit = fmt.Errorf("the Generator gave input %q a row of %d values; it takes %d", s.inputs[k].Name, len(given[k]), len(row))
			row[0] = math.NaN()
		}
	}
	s.given = given
}

// Begin draws the rows.
func (s *Stream) Begin(rows backend.Rows) {
	for k, input := range s.inputs {
		s.chunks[k] = resized(s.chunks[k], rows.Count*input.Width)
	}
	for i := range rows.Count {
		for k, input := range s.inputs {
			s.sample[k] = s.chunks[k][i*input.Width : (i+1)*input.Width : (i+1)*input.Width]
		}
		s.Sample(rows.At(i), s.sample)
	}
}

func resized[T any](s []T, length int) []T {
	if cap(s) < length {
		return make([]T, length)
	}
	return s[:length]
}

// Dense uploads the rows that Begin drew.
func (s *Stream) Dense(ops backend.Backend, input int, scratch backend.Buffer, _ backend.Rows) backend.Buffer {
	if scratch.DType() == backend.Float64 {
		ops.Upload(scratch, backend.Host(s.chunks[input]))
		return scratch
	}
	s.narrow = resized(s.narrow, scratch.Len())
	ops.Upload(scratch, backend.Host(numeric.Convert(s.narrow, s.chunks[input])))
	return scratch
}

// Samples returns objective.Endless.
func (s *Stream) Samples() int { return objective.Endless }

// Inputs returns the number of rows in a sample.
func (s *Stream) Inputs() int { return len(s.inputs) }

// Sparse returns nil: a stream is dense.
func (s *Stream) Sparse(int) backend.Table { return nil }

// Entries returns the width of an input.
func (s *Stream) Entries(input int) float64 { return float64(s.inputs[input].Width) }

// OneHot returns false.
func (s *Stream) OneHot(int) bool { return false }

// Bytes returns zero: a stream keeps no data.
func (s *Stream) Bytes() int64 { return 0 }

// Place does nothing.
func (s *Stream) Place(int) error { return nil }

// Close does nothing.
func (s *Stream) Close() {}

// Try draws a few samples, and reports a generator that panics or does not repeat itself.
func (s *Stream) Try() (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the Generator panicked: %v", cause)
		}
	}()
	if first, second := s.Fingerprint(0), s.Fingerprint(0); first != second {
		return errors.New("the Generator gives different samples for the same random numbers; take all randomness from its rng")
	}
	return s.misfit
}
