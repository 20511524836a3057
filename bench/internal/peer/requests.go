package peer

import (
	"context"

	"github.com/localmin/localmin/bench/internal/workload"
	"github.com/localmin/localmin/device"
)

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
