package suite

import (
	"errors"
	"slices"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/backend"
)

// A shadow repeats each operation of a dense network on the CPU, and answers reads
// from there. A GPU that skips its kernels then sees the calls of a true run, at a
// size beyond the interpreter.
type shadow struct {
	backend.Backend
	cpu    backend.Backend
	twins  []twin
	tables map[backend.Table]backend.Table
}

type twin struct{ gpu, cpu backend.Buffer }

func shadowed(gpu, cpu *device.Device) *device.Device {
	s := &shadow{Backend: backend.Of(gpu), cpu: backend.Of(cpu), tables: map[backend.Table]backend.Table{}}
	return backend.Bind(new(device.Device), s, gpu.DType())
}

// of returns the CPU's twin of a buffer.
func (s *shadow) of(b backend.Buffer) backend.Buffer {
	if b.Len() == 0 {
		return b
	}
	for _, t := range s.twins {
		if _, start, ok := backend.Span(t.gpu, b); ok && start+b.Len() <= t.gpu.Len() {
			return t.cpu.Slice(start, start+b.Len())
		}
	}
	panic("a buffer has no twin")
}

func (s *shadow) swap(buffers ...*backend.Buffer) {
	for _, b := range buffers {
		*b = s.of(*b)
	}
}

func (s *shadow) Alloc(dtype backend.DType, length int) (backend.Buffer, error) {
	b, err := s.Backend.Alloc(dtype, length)
	s.twins = append(s.twins, twin{b, must(s.cpu.Alloc(dtype, length))})
	return b, err
}

func (s *shadow) Upload(dst, host backend.Buffer) {
	s.Backend.Upload(dst, host)
	s.cpu.Upload(s.of(dst), host)
}

func (s *shadow) Download(host, src backend.Buffer) error {
	return errors.Join(s.Backend.Download(host, src), s.cpu.Download(host, s.of(src)))
}

func (s *shadow) Place(host backend.Buffer, rows, cols int) (backend.Table, error) {
	table := must(s.Backend.Place(host, rows, cols))
	s.tables[table] = must(s.cpu.Place(host, rows, cols))
	s.twins = append(s.twins, twin{s.Backend.Gather(backend.Buffer{}, table, backend.Rows{Count: rows}), host})
	return table, nil
}

func (s *shadow) Gather(scratch backend.Buffer, table backend.Table, rows backend.Rows) backend.Buffer {
	if rows.List != nil {
		dst := s.of(scratch)
		found := s.cpu.Gather(dst, s.tables[table], backend.Rows{Count: rows.Count, List: rows.List})
		s.cpu.Combine(dst.Slice(0, found.Len()), 1, found, 0, backend.Buffer{})
	}
	return s.Backend.Gather(scratch, table, rows)
}

func (s *shadow) Fill(dst backend.Buffer, value float64) {
	s.Backend.Fill(dst, value)
	s.cpu.Fill(s.of(dst), value)
}

func (s *shadow) Combine(dst backend.Buffer, a float64, x backend.Buffer, b float64, y backend.Buffer) {
	s.Backend.Combine(dst, a, x, b, y)
	s.cpu.Combine(s.of(dst), a, s.of(x), b, s.of(y))
}

func (s *shadow) Dot(x, y backend.Buffer) float64 {
	s.Backend.Dot(x, y)
	return s.cpu.Dot(s.of(x), s.of(y))
}

func (s *shadow) Update(u backend.Update) {
	s.Backend.Update(u)
	s.swap(&u.X, &u.Base, &u.Correction, &u.Scale, &u.Velocity)
	s.cpu.Update(u)
}

func (s *shadow) Gemm(p backend.Product) {
	s.Backend.Gemm(p)
	s.swap(&p.A.Data, &p.B.Data, &p.C.Data)
	s.cpu.Gemm(p)
}

func (s *shadow) Map(original *backend.Mapping) {
	s.Backend.Map(original)
	m := *original
	m.Inputs, m.Outputs = slices.Clone(m.Inputs), slices.Clone(m.Outputs)
	for _, views := range [][]backend.View{m.Inputs, m.Outputs} {
		for i := range views {
			s.swap(&views[i].Data)
		}
	}
	s.cpu.Map(&m)
}

func (s *shadow) Sum(r backend.Reduction) {
	s.Backend.Sum(r)
	s.swap(&r.Dst, &r.Src)
	s.cpu.Sum(r)
}

func (s *shadow) Softmax(dst, src backend.Buffer, cols int, log bool) {
	s.Backend.Softmax(dst, src, cols, log)
	s.cpu.Softmax(s.of(dst), s.of(src), cols, log)
}

func (s *shadow) CrossEntropy(c backend.CrossEntropy) {
	s.Backend.CrossEntropy(c)
	s.swap(&c.Logits, &c.Targets, &c.Loss, &c.Probabilities, &c.Slope)
	s.cpu.CrossEntropy(c)
}
