// Package conformance is the test suite that every backend passes. It reaches a
// device through the Backend interface alone and compares it with naive float64
// loops, on seeded shapes, strides and alignments, with guard cells around every
// operand.
package conformance

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/localmin/localmin/internal/backend"
)

// Options adjusts the suite.
type Options struct {
	// Small keeps to few and tiny cases, for a device that is being emulated.
	Small bool
	// Seed chooses the shapes and values.
	Seed uint64
}

// Run checks every operation in both precisions. Each group of checks opens a
// backend of its own and closes it.
func Run(t *testing.T, open func(*testing.T) backend.Backend, opts Options) {
	groups := []struct {
		name string
		run  func(*suite)
	}{
		{"Memory", (*suite).memory},
		{"Fill", (*suite).fill},
		{"Combine", (*suite).combine},
		{"Dot", (*suite).dot},
		{"Update", (*suite).update},
		{"Misuse", (*suite).misuse},
		{"Gemm", (*suite).gemm},
		{"Functions", (*suite).functions},
		{"Map", (*suite).mapping},
		{"Sum", (*suite).sum},
		{"Softmax", (*suite).softmax},
		{"CrossEntropy", (*suite).crossEntropy},
		{"Gather", (*suite).gather},
		{"Sparse", (*suite).sparse},
		{"Convolve", (*suite).convolve},
		{"Pool", (*suite).pool},
	}
	for i, group := range groups {
		for _, dtype := range []backend.DType{backend.Float32, backend.Float64} {
			t.Run(group.name+"/"+dtype.String(), func(t *testing.T) {
				s := &suite{
					T: t, ops: open(t), dtype: dtype, small: opts.Small,
					rng: rand.New(rand.NewPCG(opts.Seed, uint64(2*i)+uint64(dtype))),
				}
				defer func() {
					if err := s.ops.Close(); err != nil && !s.failureExpected {
						t.Errorf("Close: %v", err)
					}
				}()
				group.run(s)
			})
		}
	}
}

type suite struct {
	*testing.T
	ops             backend.Backend
	dtype           backend.DType
	small           bool
	rng             *rand.Rand
	live            []*operand
	failureExpected bool
}

func (s *suite) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

// cases returns the quick cases, and the large ones too unless the suite is small.
func cases[T any](s *suite, quick []T, large ...T) []T {
	if s.small {
		return quick
	}
	return append(quick, large...)
}

// trials returns how many random cases to draw.
func (s *suite) trials(small, full int) int {
	if s.small {
		return small
	}
	return full
}

func (s *suite) between(lo, hi int) int { return lo + s.rng.IntN(hi-lo+1) }

func (s *suite) coin() bool { return s.rng.IntN(2) == 0 }

func oneOf[T any](s *suite, choices ...T) T { return choices[s.rng.IntN(len(choices))] }

func roundoff(dtype backend.DType) float64 {
	if dtype == backend.Float32 {
		return 0x1p-24
	}
	return 0x1p-53
}

func round(dtype backend.DType, v float64) float64 {
	if dtype == backend.Float32 {
		return float64(float32(v))
	}
	return v
}

func (s *suite) normals(n int) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = s.rng.NormFloat64()
	}
	return values
}

func nans(n int) []float64 { return slices.Repeat([]float64{math.NaN()}, n) }

// operand is a buffer between guard cells, with what it should hold. The guards
// are so large that reading one spoils a result, and writing one is seen.
type operand struct {
	backend.Buffer
	whole backend.Buffer
	start int
	// want is the expected content, and slack the error allowed in each element.
	want, slack []float64
}

const (
	guardCells = 20
	guardValue = -0x1.234p100
)

// absent stands for an optional operand that is left out.
var absent = &operand{}

func (s *suite) random(n int) *operand { return s.operand(s.dtype, s.normals(n)) }

// output returns an operand to be updated with beta: NaN if it must not be read.
func (s *suite) output(dtype backend.DType, n int, beta float64) *operand {
	if beta == 0 {
		return s.operand(dtype, nans(n))
	}
	return s.operand(dtype, s.normals(n))
}

// operand uploads values, aligned or not.
func (s *suite) operand(dtype backend.DType, values []float64) *operand {
	s.Helper()
	o := &operand{start: oneOf(s, 32, s.between(guardCells, 2*guardCells)), slack: make([]float64, len(values))}
	o.want = make([]float64, len(values))
	for i, v := range values {
		o.want[i] = round(dtype, v)
	}
	content := slices.Repeat([]float64{guardValue}, o.start+len(values)+guardCells)
	copy(content[o.start:], o.want)
	whole, err := s.ops.Alloc(dtype, len(content))
	s.must(err)
	s.ops.Upload(whole, host(dtype, content))
	o.whole, o.Buffer = whole, whole.Slice(o.start, o.start+len(values))
	s.live = append(s.live, o)
	return o
}

func host(dtype backend.DType, values []float64) backend.Buffer {
	if dtype == backend.Float64 {
		return backend.Host(slices.Clone(values))
	}
	narrow := make([]float32, len(values))
	for i, v := range values {
		narrow[i] = float32(v)
	}
	return backend.Host(narrow)
}

func (s *suite) download(b backend.Buffer) []float64 {
	s.Helper()
	values := nans(b.Len())
	h := host(b.DType(), values)
	s.must(s.ops.Download(h, b))
	if b.DType() == backend.Float64 {
		return backend.Elements[float64](h)
	}
	for i, v := range backend.Elements[float32](h) {
		values[i] = float64(v)
	}
	return values
}

// total is a sum that remembers how large its terms were.
type total struct {
	sum, size float64
	terms     int
}

func (t *total) add(term float64) {
	t.sum += term
	t.size += math.Abs(term)
	t.terms++
}

// slack allows a few roundings, and more slowly than linearly more for long sums.
func (t total) slack(dtype backend.DType) float64 {
	return (4 + math.Sqrt(float64(t.terms))) * roundoff(dtype) * t.size
}

// expect sets element i to alpha·t + beta·(what it held).
func (o *operand) expect(i int, alpha float64, t total, beta float64) {
	t.sum, t.size = alpha*t.sum, math.Abs(alpha)*t.size
	if beta != 0 {
		t.add(beta * o.want[i])
	}
	o.want[i], o.slack[i] = t.sum, t.slack(o.DType())
}

// agrees is true for a NaN only where a NaN is wanted.
func agrees(got, want, slack float64) bool {
	if math.IsNaN(want) || math.IsInf(want, 0) {
		return got == want || math.IsNaN(got) && math.IsNaN(want)
	}
	return math.Abs(got-want) <= slack
}

// verify compares every live operand, inputs and guards included, and frees it.
func (s *suite) verify(format string, args ...any) {
	s.Helper()
	for number, o := range s.live {
		for i, got := range s.download(o.whole) {
			want, slack := guardValue, 0.0
			if i -= o.start; i >= 0 && i < len(o.want) {
				want, slack = o.want[i], o.slack[i]
			}
			if !agrees(got, want, slack) {
				s.Logf(format, args...)
				s.Fatalf("operand %d, element %d of %d: got %v, want %v ± %.3g", number, i, len(o.want), got, want, slack)
			}
		}
		s.ops.Free(o.whole)
	}
	s.live = nil
}
