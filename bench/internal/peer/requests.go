package peer

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gorgonia.org/tensor"

	"github.com/localmin/localmin/bench/internal/workload"
	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/models"
	"github.com/localmin/localmin/objective"
)

var numpyTypes = map[backend.DType]string{backend.Float32: "float32", backend.Float64: "float64", backend.Int32: "int32", backend.Int64: "int64"}

// Gemm prepares the product of an m×k and a k×n matrix, for Time.
func (p *Peer) Gemm(m, k, n int, transposed bool, dtype device.DType) error {
	return p.ask("gemm", fields{"m": m, "k": k, "n": n, "transposed": transposed, "dtype": numpyTypes[dtype]}, new(struct{}))
}

// Operation prepares a call on fresh batches of a problem, for Time.
func (p *Peer) Operation(ctx context.Context, problem *workload.Problem, operation string, batch int) error {
	if err := p.load(ctx, problem); err != nil {
		return err
	}
	return p.ask("operation", fields{"name": problem.Name, "operation": operation, "batch": batch}, new(struct{}))
}

// Reader prepares the reading of a file, for Time.
func (p *Peer) Reader(path string) error {
	return p.ask("reader", fields{"path": path}, new(struct{}))
}

// Time repeats the prepared call for that many seconds, and returns the seconds of one.
func (p *Peer) Time(seconds float64) (float64, error) {
	var reply struct{ Seconds float64 }
	err := p.ask("time", fields{"seconds": seconds}, &reply)
	return reply.Seconds, err
}

// Task is a route, and the stop rule that it shares with localmin.
type Task struct {
	Route
	// Perturbation is the deviation of the noise that is added to the start.
	Perturbation float64 `json:"perturbation"`
	Seed         uint64  `json:"seed"`
	Eps          float64 `json:"eps"`
	EpsH         float64 `json:"eps_h"`
	FailureProb  float64 `json:"failure_prob"`
	// Limit is in seconds.
	Limit float64 `json:"limit"`
}

// Outcome is the end of a Task. Its Status is "certified", "budget" or "stalled".
// A Python peer gives X only with a certificate.
type Outcome struct {
	Status          string
	Seconds, Passes float64
	Escapes         int
	X               []float64
}

// Solve runs a task from the problem's start.
func (p *Peer) Solve(ctx context.Context, problem *workload.Problem, task Task) (outcome Outcome, err error) {
	if err = p.load(ctx, problem); err == nil {
		err = p.ask("solve", fields{"name": problem.Name, "start": problem.Start(task.Seed), "task": task}, &outcome)
	}
	return outcome, err
}

// load builds a problem in the peer, once, and refuses a function that is not ours.
func (p *Peer) load(ctx context.Context, problem *workload.Problem) error {
	if _, tried := p.loaded[problem.Name]; !tried {
		var theirs probe
		request, err := export(p.folder, problem)
		if err == nil {
			err = p.ask("load", request, &theirs)
		}
		if err == nil {
			err = theirs.compare(ctx, problem)
		}
		p.loaded[problem.Name] = err
	}
	return p.loaded[problem.Name]
}

// export writes a problem's data as raw arrays and its two points as .npz files, and describes them.
func export(folder string, p *workload.Problem) (fields, error) {
	x, y := filepath.Join(folder, "x.npz"), filepath.Join(folder, "y.npz")
	failures := []error{p.Model.SaveArrays(x, p.HostX), p.Model.SaveArrays(y, p.HostY)}
	data := fields{}
	add := func(name string, values backend.Buffer, rowShape ...int) {
		path := filepath.Join(folder, p.Name+"."+name)
		data[name] = fields{"path": path, "dtype": numpyTypes[values.DType()], "shape": append([]int{-1}, rowShape...)}
		if _, err := os.Stat(path); err != nil { // not yet written for another peer
			failures = append(failures, os.WriteFile(path, backend.Bytes(values), 0o600))
		}
	}
	set, spec := p.Data, p.Model.Spec
	switch {
	case set.Sparse != nil:
		add("offsets", backend.Host(set.Sparse.Offsets))
		add("columns", backend.Host(set.Sparse.Columns))
		add("values", backend.Host(set.Sparse.Values))
	case set.Triples != nil:
		add("rows", backend.Host(set.Triples.Rows))
		add("cols", backend.Host(set.Triples.Cols))
	case set.Dense.Dtype() == tensor.Float32:
		add("x", backend.Host(set.Dense.Float32s()), set.Preparation.Width)
	default:
		add("x", backend.Host(set.Dense.Float64s()), set.Preparation.Width)
	}
	switch {
	case spec.Kind == models.Autoencoder:
	case spec.Loss == models.CrossEntropy:
		add("targets", backend.Host(set.Targets.Match(p.Model.Classes)))
	default:
		centred := slices.Clone(set.Targets.Values)
		floats.AddConst(-p.Model.Mean, centred)
		add("targets", backend.Host(centred))
	}
	return fields{
		"name": p.Name, "kind": spec.Kind, "l2": *spec.L2, "alpha": spec.Alpha,
		"samples": set.Rows(), "dtype": numpyTypes[p.DType], "data": data, "points": []string{x, y},
	}, errors.Join(failures...)
}

// probe holds F(x), ∇F(x)·y and yᵀ∇²F(x)y, which show that two programs have one function.
type probe struct {
	// Samples is how many of the first samples these values are the mean of.
	Samples     int
	Loss, Slope float64
	// Curvature is nil for a model that is never tested for it.
	Curvature *float64
}

func (theirs probe) compare(ctx context.Context, p *workload.Problem) error {
	loss, err := p.F.Evaluate(ctx, p.X, objective.Range(0, theirs.Samples), p.Out)
	if err != nil {
		return err
	}
	dev, length := p.F.Device(), floats.Norm(p.HostY, 2)
	err = errors.Join(p.Agrees("loss", theirs.Loss, loss, loss), p.Agrees("gradient", theirs.Slope, dev.Dot(p.Out, p.Y), dev.Norm(p.Out)*length/10))
	if err != nil || theirs.Curvature == nil {
		return err
	}
	if err := p.F.HessianProduct(ctx, p.X, p.Y, p.Whole(), p.Out); err != nil {
		return err
	}
	return p.Agrees("Hessian", *theirs.Curvature, dev.Dot(p.Out, p.Y), dev.Norm(p.Out)*length)
}
