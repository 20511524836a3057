package conformance

import (
	"errors"
	"math"
	"slices"

	"github.com/localmin/localmin/internal/backend"
)

func (s *suite) lengths() []int {
	return cases(s, []int{0, 1, 37, 261}, 3, 4, 7, 8, 15, 16, 17, 31, 63, 64, 65, 127, 1025, 20011)
}

func (s *suite) memory() {
	if info := s.ops.Info(); info.Name == "" || info.Description == "" || !(info.BusyFlops > 0) || info.ChunkBytes <= 0 {
		s.Errorf("Info is incomplete: %+v", info)
	}
	if free := s.ops.Available(); free <= 0 {
		s.Errorf("Available = %d", free)
	}
	for _, length := range []int{1 << 50, math.MaxInt} {
		_, err := s.ops.Alloc(s.dtype, length)
		if tooLittle, ok := errors.AsType[*backend.MemoryError](err); !ok || tooLittle.Needed <= tooLittle.Available {
			s.Errorf("Alloc of %d elements: %v, want a MemoryError that needs more than is free", length, err)
		}
	}
	for range 2 { // the second may reuse the memory that the first has filled
		b, err := s.ops.Alloc(s.dtype, 67)
		s.must(err)
		if got := s.download(b); !slices.Equal(got, make([]float64, 67)) {
			s.Errorf("new memory holds %v", got)
		}
		s.ops.Fill(b, 3)
		s.ops.Free(b)
	}
	s.ops.Free(backend.Buffer{})

	o, source := s.random(9), host(s.dtype, []float64{1, 2, 3})
	s.ops.Upload(o.Slice(4, 7), source)
	clear(backend.Bytes(source))
	copy(o.want[4:], []float64{1, 2, 3})
	seconds, err := s.ops.Time(func() { s.ops.Fill(o.Slice(0, 1), 5) })
	if o.want[0] = 5; err != nil || !(seconds >= 0) {
		s.Errorf("Time = %v, %v", seconds, err)
	}
	s.verify("Upload, then overwriting its source")
}

func (s *suite) fill() {
	for _, n := range s.lengths() {
		dst, value := s.output(s.dtype, n, 0), oneOf(s, 0, 0.1, math.Inf(-1))
		s.ops.Fill(dst.Buffer, value)
		for i := range n {
			dst.want[i] = round(s.dtype, value)
		}
		s.verify("Fill(%v)", value)
	}
}

func (s *suite) combine() {
	floats := []backend.DType{backend.Float32, backend.Float64}
	for _, n := range s.lengths() {
		for _, xType := range floats {
			for _, form := range []string{"no y", "y f32", "y f64", "dst is x", "dst is y"} {
				dst, x, y := s.random(n), s.operand(xType, s.normals(n)), absent
				switch form {
				case "y f32":
					y = s.operand(backend.Float32, s.normals(n))
				case "y f64":
					y = s.operand(backend.Float64, s.normals(n))
				case "dst is x":
					x, y = dst, x
				case "dst is y":
					y = dst
				default:
					dst = s.operand(s.dtype, append(nans(n/2), s.normals(n-n/2)...))
				}
				a, b := oneOf(s, 1, -0.3), oneOf(s, 1, 1.7)
				s.ops.Combine(dst.Buffer, a, x.Buffer, b, y.Buffer)
				for i := range n {
					var t total
					if t.add(a * x.want[i]); y != absent {
						t.add(b * y.want[i])
					}
					dst.expect(i, 1, t, 0)
				}
				s.verify("Combine with a = %v, x %v, b = %v, %s", a, xType, b, form)
			}
		}
	}
}

func (s *suite) dot() {
	for _, n := range s.lengths() {
		values := s.normals(n)
		for i := range values {
			values[i] *= 1e30 // whose square overflows float32
		}
		x, y := s.operand(s.dtype, values), s.random(n)
		for _, y := range []*operand{x, y} {
			var t total
			lost := 0.0 // by rounding, which would make the reference worse than the device
			for i := range n {
				before, term := t.sum, x.want[i]*y.want[i]
				t.add(term)
				lost += term - (t.sum - before)
			}
			t.sum += lost
			got := s.ops.Dot(x.Buffer, y.Buffer)
			if !agrees(got, t.sum, t.slack(backend.Float64)) || got != s.ops.Dot(x.Buffer, y.Buffer) {
				s.Errorf("Dot of %d elements = %v, want %v each time", n, got, t.sum)
			}
		}
		if n > 0 {
			values[oneOf(s, 0, n-1)] = math.NaN()
			if got := s.ops.Dot(s.operand(s.dtype, values).Buffer, y.Buffer); !math.IsNaN(got) {
				s.Errorf("Dot of %d elements with a NaN = %v", n, got)
			}
		}
		s.verify("Dot")
	}
}

func (s *suite) update() {
	const momentum, step = 0.9, 0.03
	for _, n := range s.lengths() {
		for present := range 8 {
			optional := [3]*operand{absent, absent, absent}
			for k := range optional {
				if present>>k&1 == 1 {
					optional[k] = s.random(n)
				}
			}
			x, base, correction, scale, velocity := s.random(n), s.random(n), optional[0], optional[1], optional[2]
			s.ops.Update(backend.Update{
				X: x.Buffer, Base: base.Buffer, Correction: correction.Buffer, Scale: scale.Buffer,
				Velocity: velocity.Buffer, Momentum: momentum, Step: step,
			})
			for i := range n {
				var v total
				if v.add(base.want[i]); correction != absent {
					v.add(correction.want[i])
				}
				if scale != absent {
					v.sum, v.size = v.sum*scale.want[i], v.size*math.Abs(scale.want[i])
				}
				if velocity != absent {
					v.add(momentum * velocity.want[i])
					velocity.expect(i, 1, v, 0)
				}
				x.expect(i, -step, v, 1)
			}
			s.verify("Update with the optional operands %03b", present)
		}
	}
}

// misuse checks that a mistake which users can make sticks as an error.
func (s *suite) misuse() {
	s.failureExpected = true
	long, short := s.random(40), s.random(39)
	s.ops.Combine(short.Buffer, 1, long.Buffer, 0, backend.Buffer{})
	first := s.ops.Wait()
	if first == nil {
		s.Fatal("Combine accepted buffers of different lengths")
	}
	if got := s.ops.Dot(long.Buffer, long.Buffer); !math.IsNaN(got) {
		s.Errorf("Dot after a failure = %v, want NaN", got)
	}
	if err := s.ops.Download(host(s.dtype, nans(40)), long.Buffer); !errors.Is(err, first) || !errors.Is(s.ops.Err(), first) {
		s.Errorf("after %q, Download reports %v and Err %v", first, err, s.ops.Err())
	}
}
