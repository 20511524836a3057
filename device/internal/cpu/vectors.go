package cpu

import (
	"math"

	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/kernel"
)

type fillJob[T kernel.Float] struct {
	*engine[T]
	dst   []T
	value T
}

func (e operations[T]) Fill(dst backend.Buffer, value float64) {
	e.filling = fillJob[T]{e.engine, backend.Elements[T](dst), T(value)}
	e.team.run(&e.filling, e.team.parts(dst.Len(), vectorGrain))
}

func (j *fillJob[T]) run(p part) {
	lo, hi := p.of(len(j.dst), vectorUnit)
	j.Fill(j.dst[lo:hi], j.value)
}

func (e operations[T]) Combine(dst backend.Buffer, a float64, x backend.Buffer, b float64, y backend.Buffer) {
	if y.Len() == 0 {
		b = 0
	}
	j := e.combining
	j.dst, j.x, j.y, j.a, j.b = dst, x, y, a, b
	e.team.run(j, e.team.parts(dst.Len(), vectorGrain))
}

type combineJob struct {
	single    *engine[float32]
	double    *engine[float64]
	dst, x, y backend.Buffer
	a, b      float64
}

func (j *combineJob) run(p part) {
	lo, hi := p.of(j.dst.Len(), vectorUnit)
	dst, x, y := j.dst.Slice(lo, hi), j.x.Slice(lo, hi), backend.Buffer{}
	if j.y.Len() > 0 {
		y = j.y.Slice(lo, hi)
	}
	narrow, wide := backend.Elements[float32], backend.Elements[float64]
	switch {
	case isSingle(dst) && isSingle(x) && isSingle(y) && fitsSingle(j.a) && fitsSingle(j.b):
		if y.Len() == 0 {
			j.single.Scale(narrow(dst), narrow(x), float32(j.a))
		} else {
			j.single.Combine(narrow(dst), narrow(x), narrow(y), float32(j.a), float32(j.b))
		}
	case !isSingle(dst) && (y.Len() == 0 || !isSingle(y)):
		j.combineWide(wide(dst), x, wide(y))
	default:
		j.combineInBlocks(dst, x, y, j.double.spaces[p.index].wide.Take(blockLength))
	}
}

func isSingle(b backend.Buffer) bool { return b.DType() == backend.Float32 }

// fitsSingle reports whether a coefficient keeps its size as a float32.
func fitsSingle(a float64) bool {
	return a == 0 || math.Abs(a) >= 0x1p-126 && math.Abs(a) <= math.MaxFloat32
}

func (j *combineJob) combineWide(dst []float64, x backend.Buffer, y []float64) {
	switch {
	case len(y) == 0 && isSingle(x):
		j.single.Widen(dst, backend.Elements[float32](x), j.a)
	case len(y) == 0:
		j.double.Scale(dst, backend.Elements[float64](x), j.a)
	case isSingle(x):
		j.single.Accumulate(dst, backend.Elements[float32](x), y, j.a, j.b)
	default:
		j.double.Combine(dst, backend.Elements[float64](x), y, j.a, j.b)
	}
}

// combineInBlocks passes a float32 y or dst through float64 scratch.
func (j *combineJob) combineInBlocks(dst, x, y backend.Buffer, scratch []float64) {
	for lo := 0; lo < dst.Len(); lo += len(scratch) {
		hi := min(lo+len(scratch), dst.Len())
		block := scratch[:hi-lo]
		wideY := block
		if y.Len() > 0 && isSingle(y) {
			j.single.Widen(block, backend.Elements[float32](y)[lo:hi], 1)
		} else {
			wideY = section[float64](y, lo, hi)
		}
		if isSingle(dst) {
			j.combineWide(block, x.Slice(lo, hi), wideY)
			j.single.Narrow(backend.Elements[float32](dst)[lo:hi], block, 1)
		} else {
			j.combineWide(backend.Elements[float64](dst)[lo:hi], x.Slice(lo, hi), wideY)
		}
	}
}

type dotJob[T kernel.Float] struct {
	*engine[T]
	x, y []T
}

func (e operations[T]) Dot(x, y backend.Buffer) float64 {
	e.dotting = dotJob[T]{e.engine, backend.Elements[T](x), backend.Elements[T](y)}
	parts := e.team.parts(x.Len(), vectorGrain)
	e.team.run(&e.dotting, parts)
	total := 0.0
	for _, space := range e.spaces[:parts] {
		total += space.total
	}
	return total
}

func (j *dotJob[T]) run(p part) {
	lo, hi := p.of(len(j.x), vectorUnit)
	j.spaces[p.index].total = j.Dot(j.x[lo:hi], j.y[lo:hi])
}

type updateJob[T kernel.Float] struct {
	*engine[T]
	step backend.Update
}

func (e operations[T]) Update(u backend.Update) {
	e.updating = updateJob[T]{e.engine, u}
	e.team.run(&e.updating, e.team.parts(u.X.Len(), vectorGrain))
}

func (j *updateJob[T]) run(p part) {
	u := &j.step
	lo, hi := p.of(u.X.Len(), vectorUnit)
	j.Update(section[T](u.X, lo, hi), section[T](u.Base, lo, hi), section[T](u.Correction, lo, hi),
		section[T](u.Scale, lo, hi), section[T](u.Velocity, lo, hi), T(u.Momentum), T(u.Step))
}

// section returns elements lo to hi of a buffer, or nil if it is absent.
func section[T kernel.Float](b backend.Buffer, lo, hi int) []T {
	if b.Len() == 0 {
		return nil
	}
	return backend.Elements[T](b)[lo:hi]
}
