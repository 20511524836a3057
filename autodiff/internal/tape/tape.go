// Package tape evaluates a graph on Gorgonia's own tape machine: slowly, but
// whatever its operations.
package tape

import (
	"context"
	"fmt"
	"math/bits"

	"gonum.org/v1/gonum/floats"
	"gorgonia.org/gorgonia"

	"github.com/localmin/localmin/autodiff/internal/lower"
	"github.com/localmin/localmin/autodiff/internal/safe"
	"github.com/localmin/localmin/internal/backend"
)

// Machine runs any batch as a few whose sizes are powers of two, each with a graph
// of its own. Close it when done.
type Machine struct {
	// Build makes the graph for a batch size.
	Build func(batch int) (lower.Graph, error)
	// Sample copies sample i to one row for each input.
	Sample func(i int, rows [][]float64)

	runners map[runnerKey]*runner
}

// goal is what a runner computes.
type goal uint8

const (
	lossAndGradient goal = iota
	output
)

type runnerKey struct {
	goal
	batch int
}

type runner struct {
	lower.Graph
	vm gorgonia.VM
	// result is the loss or the output. The slope of a parameter that the loss
	// ignores stays nil.
	result gorgonia.Value
	slopes []gorgonia.Value
}

// Close frees Gorgonia's machines.
func (m *Machine) Close() {
	for _, r := range m.runners {
		r.vm.Close()
	}
	m.runners = nil
}

func (m *Machine) runner(key runnerKey) (*runner, error) {
	if r := m.runners[key]; r != nil {
		return r, nil
	}
	g, err := m.Build(key.batch)
	if err != nil {
		return nil, err
	}
	r := &runner{Graph: g, slopes: make([]gorgonia.Value, len(g.Params))}
	if key.goal == output {
		gorgonia.Read(g.Output, &r.result)
	} else if err := r.differentiate(); err != nil {
		return nil, err
	}
	r.vm = gorgonia.NewTapeMachine(g.Params[0].Graph())
	if m.runners == nil {
		m.runners = map[runnerKey]*runner{}
	}
	m.runners[key] = r
	return r, nil
}

func (r *runner) differentiate() error {
	cost := gorgonia.Must(gorgonia.Mean(r.Loss))
	if r.Penalty != nil {
		cost = gorgonia.Must(gorgonia.Add(cost, gorgonia.Must(gorgonia.Sum(r.Penalty))))
	}
	gorgonia.Read(cost, &r.result)
	readers := lower.Readers(cost)
	var used gorgonia.Nodes
	var into []*gorgonia.Value
	for i, p := range r.Params {
		if _, ok := readers[p]; ok {
			used, into = append(used, p), append(into, &r.slopes[i])
		}
	}
	slopes, err := gorgonia.Grad(cost, used...)
	for i, slope := range slopes {
		gorgonia.Read(slope, into[i])
	}
	return err
}

// Size returns the number of elements of a node.
func Size(n *gorgonia.Node) int { return max(n.Shape().TotalSize(), 1) }

// Assign binds copies of consecutive parts of x to nodes.
func Assign(x []float64, nodes []*gorgonia.Node) error {
	for _, n := range nodes {
		value, err := safe.NewValue(x[:Size(n)], n.Shape(), n.Dtype())
		if err == nil {
			err = gorgonia.Let(n, value)
		}
		if err != nil {
			return err
		}
		x = x[Size(n):]
	}
	return nil
}

// run gives the machine fresh values each time, for it may overwrite them.
func (m *Machine) run(r *runner, x []float64, rows backend.Rows, batch int) error {
	inputs, sample := make([][]float64, len(r.Inputs)), make([][]float64, len(r.Inputs))
	for k, n := range r.Inputs {
		inputs[k] = make([]float64, Size(n))
	}
	for i := range batch {
		for k, values := range inputs {
			width := len(values) / batch
			sample[k] = values[i*width : (i+1)*width : (i+1)*width]
		}
		m.Sample(rows.At(i%rows.Count), sample)
	}
	for k := range inputs {
		if err := Assign(inputs[k], r.Inputs[k:k+1]); err != nil {
			return err
		}
	}
	if err := Assign(x, r.Params); err != nil {
		return err
	}
	defer r.vm.Reset()
	return r.vm.RunAll()
}

// each runs the parts of a batch and shows each result to collect.
func (m *Machine) each(ctx context.Context, g goal, x []float64, rows backend.Rows, collect func(r *runner, result []float64, count int) error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the tape machine failed: %v", cause)
		}
	}()
	for done := 0; done < rows.Count; {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		count := min(1<<(bits.Len(uint(rows.Count-done))-1), largestBatch)
		// Gorgonia drops axes of length 1, so a lone sample runs twice over.
		batch := max(count, 2)
		r, err := m.runner(runnerKey{g, batch})
		if err == nil {
			err = m.run(r, x, rows.Slice(done, done+count), batch)
		}
		if err != nil {
			return fmt.Errorf("the tape machine failed: %w", err)
		}
		result, err := safe.Floats(r.result)
		if err == nil {
			err = collect(r, result, count)
		}
		if err != nil {
			return err
		}
		done += count
	}
	return nil
}

// Evaluate returns the mean loss over rows, and writes the mean gradient.
func (m *Machine) Evaluate(ctx context.Context, x []float64, rows backend.Rows, grad []float64) (loss float64, err error) {
	clear(grad)
	err = m.each(ctx, lossAndGradient, x, rows, func(r *runner, result []float64, count int) error {
		share, rest := float64(count)/float64(rows.Count), grad
		loss += share * result[0]
		for i, p := range r.Params {
			if r.slopes[i] != nil {
				slope, err := safe.Floats(r.slopes[i])
				if err != nil {
					return err
				}
				floats.AddScaled(rest[:Size(p)], share, slope)
			}
			rest = rest[Size(p):]
		}
		return nil
	})
	return loss, err
}

// Predict returns the outputs of rows, one after another.
func (m *Machine) Predict(ctx context.Context, x []float64, rows backend.Rows) (out []float64, err error) {
	err = m.each(ctx, output, x, rows, func(_ *runner, result []float64, count int) error {
		out = append(out, result[:len(result)/max(count, 2)*count]...)
		return nil
	})
	return out, err
}
