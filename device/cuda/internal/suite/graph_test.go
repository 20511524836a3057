package suite

import (
	"slices"
	"testing"

	G "gorgonia.org/gorgonia"

	"github.com/localmin/localmin/autodiff"
	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/objective"
)

// No size is a multiple of a warp or a tile.
const graphRows, graphInputs, graphHidden, graphOutputs = 37, 19, 35, 3

// gated is a network that no built-in model resembles, in Gorgonia's own operations.
func gated(g *G.ExprGraph, batch int) (autodiff.Graph, error) {
	matrix := func(name string, rows, cols int) *G.Node {
		return G.NewMatrix(g, G.Float64, G.WithShape(rows, cols), G.WithName(name))
	}
	x, y := matrix("x", batch, graphInputs), matrix("y", batch, graphOutputs)
	w, gate, out := matrix("w", graphInputs, graphHidden), matrix("gate", graphInputs, graphHidden), matrix("out", graphHidden, graphOutputs)
	hidden := G.Must(G.HadamardProd(G.Must(G.Sin(G.Must(G.Mul(x, w)))), G.Must(G.Sigmoid(G.Must(G.Mul(x, gate))))))
	errors := G.Must(G.Sub(G.Must(G.Tanh(G.Must(G.Mul(hidden, out)))), y))
	loss, err := G.Mean(G.Must(G.Log1p(G.Must(G.Square(errors)))))
	return autodiff.Graph{Inputs: G.Nodes{x, y}, Params: G.Nodes{w, gate, out}, Loss: loss}, err
}

var graphX, graphY = normals(1, graphRows*graphInputs, 1), normals(2, graphRows*graphOutputs, 1)

// onTape returns the loss and gradient over some rows, by Gorgonia's tape machine.
func onTape(point []float64, rows ...int) (loss float64, gradient []float64) {
	g := G.NewGraph()
	graph := must(gated(g, len(rows)))
	must(G.Grad(graph.Loss, graph.Params...))
	for i, all := range [][]float64{graphX, graphY} {
		width := len(all) / graphRows
		var chosen []float64
		for _, row := range rows {
			chosen = append(chosen, all[row*width:][:width]...)
		}
		check(G.Let(graph.Inputs[i], dense(chosen, len(rows), width)))
	}
	for _, p := range graph.Params {
		size := p.Shape().TotalSize()
		check(G.Let(p, dense(slices.Clone(point[:size]), p.Shape()...)))
		point = point[size:]
	}
	var value G.Value
	G.Read(graph.Loss, &value)
	machine := G.NewTapeMachine(g, G.BindDualValues(graph.Params...))
	defer machine.Close()
	check(machine.RunAll())
	for _, p := range graph.Params {
		gradient = append(gradient, must(p.Grad()).Data().([]float64)...)
	}
	return value.Data().(float64), gradient
}

func combination(a float64, x []float64, b float64, y []float64) []float64 {
	sum := make([]float64, len(x))
	for i := range sum {
		sum[i] = a*x[i] + b*y[i]
	}
	return sum
}

func TestAUsersGraphMatchesTheTapeMachine(t *testing.T) {
	const dim, h = (2*graphInputs + graphOutputs) * graphHidden, 1e-5
	x, y, v := normals(3, dim, 0.3), normals(4, dim, 0.3), normals(5, dim, 0.3)
	rows := make([]int, 33)
	for i := range rows {
		rows[i] = i * i % graphRows // with repeats
	}
	few := rows[2:5]
	loss, gradient := onTape(x, rows...)
	_, atY := onTape(y, rows...)
	_, ahead := onTape(combination(1, x, h, v), rows...)
	_, behind := onTape(combination(1, x, -h, v), rows...)
	var each, norms []float64
	for _, row := range few {
		_, one := onTape(x, row, row)
		squares := 0.0
		for _, g := range one {
			squares += g * g
		}
		each, norms = append(each, one...), append(norms, squares)
	}

	for name, open := range devices {
		for dtype, tolerance := range rounding {
			t.Run(name+"/"+dtype.String(), func(t *testing.T) {
				ctx, dev, batch := t.Context(), open(t, dtype), objective.List(rows)
				f := must(autodiff.New(dev, gated, dense(graphX, graphRows, graphInputs), dense(graphY, graphRows, graphOutputs)))
				defer f.Close()
				if notes := f.Traits().Notes; len(notes) > 0 {
					t.Fatalf("the graph was not compiled: %q", notes)
				}
				x, y, v := upload(dev, x), upload(dev, y), upload(dev, v)
				compare := func(what string, want []float64, tolerance float64, write func(out device.Buffer) error) {
					t.Helper()
					wantNear(t, what, output(dev, len(want), write), want, tolerance)
				}
				wantNear(t, "loss", []float64{must(f.Evaluate(ctx, x, batch, device.Buffer{}))}, []float64{loss}, tolerance)
				compare("gradient", gradient, tolerance, func(out device.Buffer) error { return f.Gradient(ctx, x, batch, out) })
				compare("difference", combination(1, gradient, -1, atY), tolerance, func(out device.Buffer) error { return f.Difference(ctx, x, y, batch, out) })
				compare("Hessian product", combination(0.5/h, ahead, -0.5/h, behind), max(tolerance, 1e-8), func(out device.Buffer) error {
					return f.HessianProduct(ctx, x, v, batch, out)
				})
				compare("sample gradients", each, tolerance, func(out device.Buffer) error { return f.SampleGradients(ctx, x, objective.List(few), out) })
				compare("sample norms", norms, tolerance, func(out device.Buffer) error { return f.SampleNorms(ctx, x, objective.List(few), out) })
			})
		}
	}
}
