package mpi

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/meter"
	"github.com/localmin/localmin/internal/testproblem"
	"github.com/localmin/localmin/neon2"
	"github.com/localmin/localmin/objective"
	"github.com/localmin/localmin/snvrg"
)

var failureScenarios = []scenario{
	{"a rank fails before joining", 2, failsEarly},
	{"a rank quits while the others solve", 2, quits},
	{"an evaluation fails", 2, evaluationFails},
	{"the ranks start apart", 2, startApart},
	{"the shards do not fit together", 2, misfits},
	{"sentinels reach every rank", 2, sentinelsTravel},
	{"a deadline reaches every rank", 2, deadlineTravels},
	{"a call is wrong", 1, wrongCalls},
}

type coded struct{ error }

func (coded) ExitCode() int { return 2 }

func solve(r rank, f objective.Objective, start ...float64) error {
	_, err := snvrg.Minimize(r.Context(), f, start, snvrg.Options{})
	return err
}

func failsEarly(r rank) {
	cause := errors.New("no such shard")
	err := r.fails("rank LAST: no such shard", func(w *World) error {
		if r.last() {
			return coded{cause}
		}
		_, err := w.AllGather(nil)
		return fmt.Errorf("reading: %w", err)
	})
	if f, ok := errors.AsType[*failure](err); !ok || f.ExitCode() != 2 || !errors.Is(err, coded{cause}) {
		r.Errorf("rank %d has the error %#v", r.rank, err)
	}
}

func quits(r rank) {
	for _, c := range []struct {
		want string
		quit func() error
	}{
		{"rank LAST: disk full", func() error { return errors.New("disk full") }},
		{"rank LAST: panic: a bug", func() error { panic("a bug") }},
		{"the ranks are out of step: rank 0 is evaluating a loss and its gradient while rank LAST is leaving", func() error { return nil }},
	} {
		_ = r.fails(c.want, func(w *World) error {
			f := r.share(w, testproblem.Saddle(30))
			if r.last() {
				return c.quit()
			}
			return solve(r, f, 1, 0)
		})
	}
}

func evaluationFails(r rank) {
	_ = r.fails("rank LAST: ", func(w *World) error {
		saddle, calls := testproblem.Saddle(30), 0
		f := saddle
		f.Loss = func(x []float64, i int, grad []float64) float64 {
			if calls++; r.last() && calls > 50 {
				panic("a bad row")
			}
			return saddle.Loss(x, i, grad)
		}
		return solve(r, r.share(w, f), 1, 0)
	})
}

func sentinelsTravel(r rank) {
	own, full := errors.New("a bad row"), &device.MemoryError{Device: "cpu", Needed: 9, Available: 4}
	_, absent := os.Open(filepath.Join(r.dir, "absent"))
	all := []error{own, context.Canceled, context.DeadlineExceeded, meter.ErrBudget, meter.ErrTime, neon2.ErrNotFinite, snvrg.ErrInvalid, full, fs.ErrNotExist}
	for i, cause := range append(slices.Clone(all[:len(all)-1]), absent) {
		expect := func(err error) {
			for j, sentinel := range all {
				if errors.Is(err, sentinel) != (i == j) {
					r.Errorf("on rank %d, errors.Is(%q, %q) is %v", r.rank, err, sentinel, i != j)
				}
			}
			if got, ok := errors.AsType[*device.MemoryError](err); ok != errors.Is(cause, full) || ok && *got != *full {
				r.Errorf("on rank %d, %q holds the MemoryError %v", r.rank, err, got)
			}
		}
		expect(r.fails("rank LAST: reading: ", func(w *World) error {
			local := testproblem.Open(r, device.Float64, objective.Func{Dim: 1, Samples: 1, Batch: func(_ []float64, _ []int, _ []float64) (float64, error) {
				if r.last() {
					return 0, fmt.Errorf("reading: %w", cause)
				}
				return 0, nil
			}})
			f := must(w.Objective(local.Device(), local))
			_, err := f.Evaluate(r.Context(), buffer(f, []float64{0}), objective.Range(0, r.size), device.Buffer{})
			expect(err)
			return err
		}))
	}
}

func deadlineTravels(r rank) {
	r.succeeds(func(w *World) {
		ctx, cancel := context.WithCancelCause(r.Context())
		defer cancel(nil)
		if r.last() {
			cancel(context.DeadlineExceeded)
		}
		f := r.share(w, testproblem.Saddle(30))
		_, err := f.Evaluate(ctx, buffer(f, []float64{0, 0}), objective.Range(0, 30), device.Buffer{})
		if !errors.Is(err, context.DeadlineExceeded) || !errors.Is(err, context.Canceled) {
			r.Errorf("rank %d has the error %#v", r.rank, err)
		}
	})
}

func startApart(r rank) {
	_ = r.fails("the ranks are out of step: ranks 0 and 1 are evaluating a loss and its gradient with different parameters", func(w *World) error {
		return solve(r, r.share(w, testproblem.Saddle(30)), 1+1e-12*float64(r.rank), 0)
	})
}

func misfits(r rank) {
	for _, c := range []struct {
		want   string
		change func(*objective.Func, *device.DType)
	}{
		{"mpi: rank 0 has 2 parameters and rank LAST has 3", func(f *objective.Func, _ *device.DType) { f.Dim++ }},
		{"mpi: rank 0 computes in", func(_ *objective.Func, d *device.DType) { *d = device.Float32 }},
		{"mpi: only one of ranks 0 and LAST has a stream", func(f *objective.Func, _ *device.DType) { f.Samples = objective.Endless }},
	} {
		_ = r.fails(c.want, func(w *World) error {
			f, dtype := testproblem.Saddle(4), device.Float64
			if r.last() {
				c.change(&f, &dtype)
			}
			local := testproblem.Open(r, dtype, f)
			_, err := w.Objective(local.Device(), local)
			return err
		})
	}
	_ = r.fails("mpi: no rank has any samples", func(w *World) error {
		_, err := w.Objective(testproblem.CPU(r, device.Float64), nil)
		return err
	})
}

func wrongCalls(r rank) {
	var f objective.Objective
	evaluate := func(dim int, b objective.Batch) error {
		_, err := f.Evaluate(r.Context(), buffer(f, make([]float64, dim)), b, device.Buffer{})
		return err
	}
	_ = r.fails("mpi: the batch holds sample 30", func(w *World) error {
		f = r.share(w, testproblem.Saddle(30))
		return evaluate(2, objective.Range(0, 31))
	})
	_ = r.fails("mpi: x has 3 ", func(w *World) error {
		f = r.share(w, testproblem.Saddle(30))
		return evaluate(3, objective.Range(0, 30))
	})
	if err := evaluate(2, objective.Range(0, 30)); !errors.Is(err, errLeft) {
		r.Errorf("after the job, a call gives %v", err)
	}
}
