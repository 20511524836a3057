package cpu

import (
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/kernel"
)

func (e operations[T]) Pool(w backend.Window, out, in, chooser backend.Buffer) {
	e.pool(w, in, out, chooser, false)
}

func (e operations[T]) Unpool(w backend.Window, in, out, chooser backend.Buffer) {
	e.pool(w, in, out, chooser, true)
}

type poolJob[T kernel.Float] struct {
	*engine[T]
	backend.Window
	in, out, chooser backend.Buffer
	adjoint          bool
}

func (e *engine[T]) pool(w backend.Window, in, out, chooser backend.Buffer, adjoint bool) {
	e.pooling = poolJob[T]{e, w, in, out, chooser, adjoint}
	e.team.run(&e.pooling, e.team.parts(w.Images*w.Channels*w.Rows*w.Cols, poolGrain))
}

func (j *poolJob[T]) run(p part) {
	inSize, outSize := j.Rows*j.Cols, j.OutRows()*j.OutCols()
	lo, hi := p.of(j.Images*j.Channels, 1)
	j.Pool(j.Window, section[T](j.in, lo*inSize, hi*inSize), section[T](j.out, lo*outSize, hi*outSize), section[T](j.chooser, lo*inSize, hi*inSize), j.adjoint)
}
