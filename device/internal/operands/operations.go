package operands

import (
	"math"

	"github.com/localmin/localmin/internal/backend"
)

// Transfer checks an Upload or a Download.
func (c *Checker) Transfer(operation string, own, host backend.Buffer) bool {
	check{c, operation, host.DType()}.exactly("the device's buffer", own, host.Len())
	if host.Len() > 0 && !backend.OnHost(host) {
		c.Fail(operation, "the host's buffer is on a device")
	}
	return c.Usable()
}

// Fill implements backend.Backend.
func (c *Checker) Fill(dst backend.Buffer, value float64) {
	c.begin("Fill", dst).exactly("dst", dst, dst.Len())
	if c.Failure == nil && dst.Len() > 0 {
		c.Run[dst.DType()].Fill(dst, value)
	}
}

// Combine implements backend.Backend.
func (c *Checker) Combine(dst backend.Buffer, a float64, x backend.Buffer, b float64, y backend.Buffer) {
	c.begin("Combine", dst).exactly("dst", dst, dst.Len())
	c.begin("Combine", x).exactly("x", x, dst.Len())
	if y.Len() > 0 {
		c.begin("Combine", y).exactly("y", y, dst.Len())
	}
	if c.Failure == nil && dst.Len() > 0 {
		c.Run[dst.DType()].Combine(dst, a, x, b, y)
	}
}

// Dot implements backend.Backend.
func (c *Checker) Dot(x, y backend.Buffer) float64 {
	k := c.begin("Dot", x)
	k.exactly("x", x, x.Len())
	k.exactly("y", y, x.Len())
	if c.Failure != nil {
		return math.NaN()
	}
	return c.Run[k.dtype].Dot(x, y)
}

// Update implements backend.Backend.
func (c *Checker) Update(u backend.Update) {
	k, n := c.begin("Update", u.X), u.X.Len()
	k.exactly("X", u.X, n)
	k.exactly("Base", u.Base, n)
	for i, b := range [...]backend.Buffer{u.Correction, u.Scale, u.Velocity} {
		if b.Len() > 0 {
			k.exactly([...]string{"Correction", "Scale", "Velocity"}[i], b, n)
		}
	}
	if c.Failure == nil && n > 0 {
		c.Run[k.dtype].Update(u)
	}
}

// Gemm implements backend.Backend.
func (c *Checker) Gemm(p backend.Product) {
	k := c.begin("Gemm", p.C.Data)
	if k.sizes(p.M, p.N, p.K, p.Batch); p.M == 0 || p.N == 0 {
		return
	}
	p.Batch = max(p.Batch, 1)
	if p.C.Transposed {
		k.fail("C is transposed")
	}
	k.matrix("C", &p.C, p.M, p.N, p.Batch)
	if p.K > 0 {
		k.matrix("A", &p.A, p.M, p.K, p.Batch)
		k.matrix("B", &p.B, p.K, p.N, p.Batch)
	}
	if c.Failure == nil {
		c.Run[k.dtype].Gemm(p)
	}
}

func (c check) matrix(operand string, m *backend.Matrix, rows, cols, batch int) {
	if m.Transposed {
		rows, cols = cols, rows
	}
	c.sizes(m.Stride, m.BatchStride)
	c.atLeast(operand, m.Data, (batch-1)*m.BatchStride+(rows-1)*m.Stride+cols)
}

// Map implements backend.Backend.
func (c *Checker) Map(m *backend.Mapping) {
	if m.Chain == nil || len(m.Outputs) != len(m.Chain.Outputs) || len(m.Outputs) > backend.MaxOutputs ||
		len(m.Inputs) > backend.MaxInputs || len(m.Chain.Steps) > backend.MaxSteps {
		c.Fail("Map", "%d inputs and %d outputs do not suit the chain", len(m.Inputs), len(m.Outputs))
	}
	if c.Failure != nil || len(m.Outputs) == 0 {
		return
	}
	k := c.begin("Map", m.Outputs[0].Data)
	if k.sizes(m.Shape[:]...); m.Shape[0]*m.Shape[1]*m.Shape[2]*m.Shape[3] == 0 {
		return
	}
	for i := range m.Chain.Steps {
		if s := &m.Chain.Steps[i]; s.Op == backend.Input && s.Index >= len(m.Inputs) {
			k.fail("the chain reads input %d of %d", s.Index, len(m.Inputs))
		}
	}
	for i := range m.Inputs {
		k.view("an input", &m.Inputs[i], &m.Shape)
	}
	for i := range m.Outputs {
		k.view("an output", &m.Outputs[i], &m.Shape)
	}
	if c.Failure == nil {
		c.Run[k.dtype].Map(c.merged(m))
	}
}

func (c check) view(operand string, v *backend.View, shape *[backend.MaxRank]int) {
	last := 0
	for axis, stride := range v.Strides {
		last += (shape[axis] - 1) * stride
	}
	c.sizes(v.Strides[:]...)
	c.atLeast(operand, v.Data, last+1)
}

// Sum implements backend.Backend.
func (c *Checker) Sum(r backend.Reduction) {
	k := c.begin("Sum", r.Src)
	if r.Src.Len() == 0 { // and so has no type
		k = c.begin("Sum", r.Dst)
	}
	k.sizes(r.Outer, r.Count, r.Inner)
	k.atLeast("Src", r.Src, r.Outer*r.Count*r.Inner)
	dst := k
	if r.Dst.DType() == backend.Float64 {
		dst.dtype = backend.Float64
	}
	dst.atLeast("Dst", r.Dst, r.Outer*r.Inner)
	if c.Failure == nil && r.Outer*r.Inner > 0 {
		c.Run[k.dtype].Sum(r)
	}
}

// Softmax implements backend.Backend.
func (c *Checker) Softmax(dst, src backend.Buffer, cols int, log bool) {
	k, n := c.begin("Softmax", src), src.Len()
	if n == 0 {
		return
	}
	if cols <= 0 || n%cols != 0 {
		k.fail("%d elements do not make rows of %d", n, cols)
	}
	k.atLeast("src", src, n)
	k.atLeast("dst", dst, n)
	if c.Failure == nil {
		c.Run[k.dtype].Softmax(dst, src, cols, log)
	}
}

// CrossEntropy implements backend.Backend.
func (c *Checker) CrossEntropy(x backend.CrossEntropy) {
	k, n := c.begin("CrossEntropy", x.Logits), x.Rows*x.Cols
	if k.sizes(x.Rows, x.Cols); n == 0 {
		return
	}
	k.atLeast("Logits", x.Logits, n)
	k.optional("Loss", x.Loss, x.Rows)
	k.optional("Probabilities", x.Probabilities, n)
	k.optional("Slope", x.Slope, n)
	if x.Loss.Len() > 0 || x.Slope.Len() > 0 {
		k.atLeast("Targets", x.Targets, x.Cols)
		if t := x.Targets.Len(); c.Failure == nil && t < n && (t%x.Cols != 0 || n%t != 0) {
			k.fail("%d targets do not repeat to fill %d rows of %d", t, x.Rows, x.Cols)
		}
	}
	if c.Failure == nil {
		c.Run[k.dtype].CrossEntropy(x)
	}
}
