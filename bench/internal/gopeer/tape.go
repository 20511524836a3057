package gopeer

import (
	"fmt"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/localmin/localmin/bench/internal/workload"
)

// Tape is a float32 classifier with one tanh layer, written with Gorgonia alone.
type Tape struct {
	rows           []float32
	labels         []int32
	width, classes int
	x, targets     *G.Node
	params         G.Nodes
	machine        G.VM
}

// NewTape builds p's model for one batch size. Close it when done.
func NewTape(p *workload.Problem, batch int) (t *Tape, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			t, err = nil, fmt.Errorf("gorgonia: %v", cause)
		}
	}()
	t = &Tape{
		rows: p.Data.Dense.Float32s(), labels: p.Data.Targets.Match(p.Model.Classes),
		width: p.Data.Preparation.Width, classes: len(p.Model.Classes),
	}
	g, hidden := G.NewGraph(), p.Model.Spec.Hidden[0]
	matrix := func(name string, rows, cols int) *G.Node {
		return G.NewMatrix(g, G.Float32, G.WithName(name), G.WithShape(rows, cols), G.WithInit(G.Zeroes()))
	}
	layer := func(in *G.Node, name string, out int) *G.Node {
		w, b := matrix("w"+name, in.Shape()[1], out), matrix("b"+name, 1, out)
		t.params = append(t.params, w, b)
		return G.Must(G.BroadcastAdd(G.Must(G.Mul(in, w)), b, nil, []byte{0}))
	}
	times := func(factor float64, x *G.Node) *G.Node { return G.Must(G.Mul(G.NewConstant(float32(factor)), x)) }

	t.x, t.targets = matrix("x", batch, t.width), matrix("targets", batch, t.classes)
	logits := layer(G.Must(G.Tanh(layer(t.x, "1", hidden))), "2", t.classes)
	logSums := G.Must(G.Log(G.Must(G.Sum(G.Must(G.Exp(logits)), 1))))
	chosen := G.Must(G.Sum(G.Must(G.HadamardProd(logits, t.targets))))
	cost := times(1/float64(batch), G.Must(G.Sub(G.Must(G.Sum(logSums)), chosen)))
	for _, param := range t.params {
		cost = G.Must(G.Add(cost, times(*p.Model.Spec.L2/2, G.Must(G.Sum(G.Must(G.Square(param)))))))
	}
	if _, err := G.Grad(cost, t.params...); err != nil {
		return nil, err
	}
	t.machine = G.NewTapeMachine(g, G.BindDualValues(t.params...))
	return t, nil
}

// Close frees the machine.
func (t *Tape) Close() error { return t.machine.Close() }

func valuesOf(v G.Value) []float32 { return v.(*tensor.Dense).Float32s() }

// AddGradient adds sign times the gradient over the given rows to sum.
func (t *Tape) AddGradient(sum []float32, sign float32, x []float32, rows []int) error {
	inputs, targets := valuesOf(t.x.Value()), valuesOf(t.targets.Value())
	clear(targets)
	for i, row := range rows {
		copy(inputs[i*t.width:], t.rows[row*t.width:][:t.width])
		targets[i*t.classes+int(t.labels[row])] = 1
	}
	for _, param := range t.params {
		x = x[copy(valuesOf(param.Value()), x):]
	}
	defer t.machine.Reset()
	if err := t.machine.RunAll(); err != nil {
		return err
	}
	for _, param := range t.params {
		grad, err := param.Grad()
		if err != nil {
			return err
		}
		slopes := valuesOf(grad)
		for i, slope := range slopes {
			sum[i] += sign * slope
		}
		clear(slopes) // the machine adds to them
		sum = sum[len(slopes):]
	}
	return nil
}
