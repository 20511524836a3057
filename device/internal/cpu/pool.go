package cpu

import (
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/kernel"
)

func (d *device) Pool(w backend.Window, out, in, chooser backend.Buffer) {
	d.pool(d.check("Pool", out), w, in, out, chooser, false)
}

func (d *device) Unpool(w backend.Window, in, out, chooser backend.Buffer) {
	d.pool(d.check("Unpool", in), w, in, out, chooser, true)
}

func (d *device) pool(c check, w backend.Window, in, out, chooser backend.Buffer, adjoint bool) {
	if c.window(w, w.Channels); !c.passed() {
		return
	}
	planes := w.Images * w.Channels
	c.atLeast("in", in, planes*w.Rows*w.Cols)
	c.optional("chooser", chooser, planes*w.Rows*w.Cols)
	c.atLeast("out", out, planes*w.OutRows()*w.OutCols())
	if c.passed() && planes > 0 {
		d.engine(c.dtype).pool(w, in, out, chooser, adjoint)
	}
}

type poolJob[T kernel.Float] struct {
	*engine[T]
	backend.Window
	in, out, chooser backend.Buffer
	adjoint          bool
}

func (e *engine[T]) pool(w backend.Window, in, out, chooser backend.Buffer, adjoint bool) {
	e.pooling = poolJob[T]{e, w, in, out, chooser, adjoint}
	e.team.run(&e.pooling, e.team.parts(w.Images*w.Channels*w.Rows*w.Cols, vectorGrain/2))
}

func (j *poolJob[T]) run(p part) {
	inSize, outSize := j.Rows*j.Cols, j.OutRows()*j.OutCols()
	lo, hi := p.of(j.Images*j.Channels, 1)
	j.Pool(j.Window, section[T](j.in, lo*inSize, hi*inSize), section[T](j.out, lo*outSize, hi*outSize), section[T](j.chooser, lo*inSize, hi*inSize), j.adjoint)
}
