package cpu

import (
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/kernel"
)

// sumJob adds in float64 whatever the precision, so error does not grow with Count.
type sumJob[T kernel.Float] struct {
	*engine[T]
	backend.Reduction
	src []T
	// alongCount has each part sum its own rows, to be added afterwards.
	alongCount bool
}

func (e operations[T]) Sum(r backend.Reduction) {
	j := &e.summing
	parts := e.team.parts(r.Outer*r.Count*r.Inner, sumGrain)
	*j = sumJob[T]{e.engine, r, backend.Elements[T](r.Src), parts > 1 && r.Outer == 1 && r.Inner <= blockLength}
	e.team.run(j, parts)
	if j.alongCount {
		first := e.spaces[0]
		sums := first.sums.Take(r.Inner)
		for _, space := range e.spaces[1:parts] {
			for i, v := range space.sums.Take(r.Inner) {
				sums[i] += v
			}
		}
		j.write(0, sums)
	}
}

func (j *sumJob[T]) run(p part) {
	space := j.spaces[p.index]
	switch {
	case j.alongCount:
		lo, hi := p.of(j.Count, 1)
		j.sumRows(space.sums.Take(j.Inner), lo*j.Inner, hi-lo)
	case j.Inner == 1:
		for lo, hi := p.of(j.Outer, 1); lo < hi; lo += blockLength {
			sums := space.sums.Take(min(blockLength, hi-lo))
			j.RowSums(sums, j.src[lo*j.Count:], j.Count)
			j.write(lo, sums)
		}
	default:
		for lo, hi := p.of(j.Outer*j.Inner, min(j.Inner, vectorUnit)); lo < hi; {
			outer, inner := lo/j.Inner, lo%j.Inner
			sums := space.sums.Take(min(blockLength, j.Inner-inner, hi-lo))
			j.sumRows(sums, outer*j.Count*j.Inner+inner, j.Count)
			j.write(lo, sums)
			lo += len(sums)
		}
	}
}

func (j *sumJob[T]) sumRows(sums []float64, offset, rows int) {
	if j.Inner == 1 {
		j.RowSums(sums, j.src[offset:], rows)
		return
	}
	clear(sums)
	step := max(bandRows, bandLength/j.Inner)
	for i := 0; i < rows; i += step {
		j.AddRows(sums, j.src[offset+i*j.Inner:], min(step, rows-i), j.Inner)
	}
}

// write scales the sums into Dst from the given offset, and spoils them.
func (j *sumJob[T]) write(offset int, sums []float64) {
	if j.Dst.DType() == j.Src.DType() && j.Src.Len() > 0 || isSingle(j.Dst) {
		dst := backend.Elements[T](j.Dst)[offset:][:len(sums)]
		if j.Beta == 0 {
			j.Narrow(dst, sums, j.Alpha)
		} else {
			j.Accumulate(sums, dst, sums, j.Beta, j.Alpha)
			j.Narrow(dst, sums, 1)
		}
		return
	}
	dst := backend.Elements[float64](j.Dst)[offset:][:len(sums)]
	for i, sum := range sums {
		if j.Beta == 0 {
			dst[i] = j.Alpha * sum
		} else {
			dst[i] = j.Alpha*sum + j.Beta*dst[i]
		}
	}
}
