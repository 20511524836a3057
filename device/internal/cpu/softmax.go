package cpu

import (
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/kernel"
)

func (e operations[T]) Softmax(dst, src backend.Buffer, cols int, log bool) {
	rows, logProbabilities := backend.CrossEntropy{Rows: src.Len() / cols, Cols: cols, Logits: src}, dst
	if !log {
		rows.Probabilities, logProbabilities = dst, backend.Buffer{}
	}
	e.softmax(rows, logProbabilities)
}

func (e operations[T]) CrossEntropy(x backend.CrossEntropy) { e.softmax(x, backend.Buffer{}) }

// softmaxJob treats a block of rows as one long vector, so that short rows fill
// the lanes of the exponential.
type softmaxJob[T kernel.Float] struct {
	*engine[T]
	backend.CrossEntropy
	logProbabilities backend.Buffer
}

func (e *engine[T]) softmax(c backend.CrossEntropy, logProbabilities backend.Buffer) {
	e.normalising = softmaxJob[T]{e, c, logProbabilities}
	e.team.run(&e.normalising, e.team.parts(c.Rows*c.Cols, softmaxGrain))
}

func (j *softmaxJob[T]) run(p part) {
	period := j.Rows
	if j.Targets.Len() >= j.Cols {
		period = j.Targets.Len() / j.Cols
	}
	for lo, hi := p.of(j.Rows, 1); lo < hi; {
		rows := min(max(1, blockLength/j.Cols), hi-lo, period-lo%period)
		j.block(j.spaces[p.index], lo, lo%period, rows)
		lo += rows
	}
}

func (j *softmaxJob[T]) block(space *workspace[T], row, targetRow, rows int) {
	op, cols, n := &j.Elementwise, j.Cols, rows*j.Cols
	lo, hi, size := row*cols, row*cols+n, roundUp(n, vectorUnit)
	scratch, sums := space.blocks.Take(3*size+2*rows), space.sums.Take(rows)
	shifted, p, wide := scratch[:n], scratch[size:][:n], scratch[2*size:][:n]
	totals, perRow := scratch[3*size:][:rows], scratch[3*size+rows:]
	logits := section[T](j.Logits, lo, hi)

	j.RowMaxima(perRow, logits, cols)
	j.Spread(wide, perRow, cols)
	op[backend.Sub](shifted, logits, wide, nil)
	op[backend.Exp](p, shifted, nil, nil)
	j.RowSums(sums, p, cols)
	j.Narrow(totals, sums, 1)

	if j.Loss.Len() > 0 || j.logProbabilities.Len() > 0 {
		op[backend.Log](perRow, totals, nil, nil)
		j.Spread(wide, perRow, cols)
		op[backend.Sub](shifted, shifted, wide, nil)
		copy(section[T](j.logProbabilities, lo, hi), shifted)
	}
	if j.Probabilities.Len() > 0 || j.Slope.Len() > 0 {
		j.Spread(wide, totals, cols)
		op[backend.Div](p, p, wide, nil)
		copy(section[T](j.Probabilities, lo, hi), p)
	}
	if j.Loss.Len() == 0 && j.Slope.Len() == 0 {
		return
	}
	targets := section[T](j.Targets, targetRow*cols, targetRow*cols+n)
	if j.Loss.Len() > 0 {
		op[backend.Mul](shifted, shifted, targets, nil)
		j.RowSums(sums, shifted, cols)
		j.Narrow(section[T](j.Loss, row, row+rows), sums, -1)
	}
	if j.Slope.Len() > 0 {
		timesRowSums := func(x []T) []T { // p·Σx, in wide
			j.RowSums(sums, x, cols)
			j.Narrow(perRow, sums, 1)
			j.Spread(wide, perRow, cols)
			op[backend.Mul](wide, p, wide, nil)
			return wide
		}
		slope := section[T](j.Slope, lo, hi)
		op[backend.Sub](slope, timesRowSums(targets), targets, nil)
		op[backend.Sub](slope, slope, timesRowSums(slope), nil)
	}
}
