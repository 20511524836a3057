package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/localmin/localmin/dataset"
	"github.com/localmin/localmin/mpi"
	"github.com/localmin/localmin/objective"
)

// onRanks runs work on every rank of the job. Rank 0 alone returns the outcome:
// mpirun kills a job when a rank exits with an error, and rank 0 has yet to speak.
func onRanks(work func(*mpi.World) error) error {
	var rank int
	var verdict error
	err := mpi.Run(func(world *mpi.World) error {
		rank = world.Rank()
		err := work(world)
		if exit, ok := errors.AsType[exitError](err); err == nil || ok && exit.cause == nil {
			verdict = err
			return nil
		}
		return exitError{exitCode(err), err} // which takes its code and its flags along to rank 0
	})
	var coded interface{ ExitCode() int }
	switch {
	case errors.Is(err, mpi.ErrNotBuilt):
		return badFlags("--mpi: %w", err)
	case rank > 0:
		return nil
	case errors.As(err, &coded):
		return exitError{coded.ExitCode(), err}
	}
	return cmp.Or(err, verdict)
}

// amongRanks reports whether mpirun started this process beside others.
func amongRanks() bool {
	size, _ := strconv.Atoi(os.Getenv("OMPI_COMM_WORLD_SIZE"))
	return size > 1
}

// oncePerJob keeps each rank from printing the same mistake in args.
func oncePerJob(args []string, mistake error) error {
	if !amongRanks() || !slices.Contains(args, "--mpi") {
		return mistake
	}
	err := onRanks(func(*mpi.World) error { return mistake })
	if errors.Is(err, mpi.ErrNotBuilt) {
		return mistake
	}
	return err
}

// runAsRank turns the flags into those of one rank, and runs.
func (f *fitting) runAsRank(ctx context.Context, world *mpi.World) error {
	f.world, f.ranks = world, world.Size()
	if err := f.chooseShard(); err != nil {
		return err
	}
	if f.Device.Device == "cuda" {
		f.Device.Device = fmt.Sprint("cuda:", world.LocalRank())
	}
	if world.Rank() > 0 {
		f.out = &console{stdout: io.Discard, stderr: io.Discard}
		f.Out, f.Trace, f.Plot, f.Checkpoint, f.Resume = "", "", "", "", false
	}
	return f.run(ctx)
}

// chooseShard gives this rank its own files, or else a slice of the common ones.
func (f *fitting) chooseShard() error {
	own, err := f.reading.Share(f.world, *cmp.Or(f.Data, new("")))
	if err != nil || f.reading.Split {
		return err
	}
	f.path = &own
	// No output may replace any rank's files.
	names, err := f.world.AllGather([]byte(own + "\x00" + f.reading.Labels))
	if err != nil || f.world.Rank() > 0 {
		return err
	}
	var shards []namedPath
	for _, pair := range names {
		data, labels, _ := strings.Cut(string(pair), "\x00")
		shards = append(shards, dataPaths(&data, labels)...)
	}
	return checkOutputs(f.outputs(), shards)
}

func (f *fitting) openDevice() (err error) {
	if f.world != nil && f.Device.Device == "auto" {
		f.device, f.whyCPU, err = f.world.OpenDevice(f.DType.dtype())
	} else {
		f.device, f.whyCPU, err = f.Device.open(f.DType)
	}
	return err
}

// join returns the objective over all ranks' rows, given this rank's or nil.
func (f *fitting) join(local objective.Objective, data *dataset.Set) (objective.Objective, error) {
	settings, err := f.world.AllGather(fmt.Append(nil, f.options.Checkpoint.Settings))
	if err != nil {
		return nil, err
	}
	if other := slices.IndexFunc(settings, func(s []byte) bool { return !slices.Equal(s, settings[0]) }); other >= 0 {
		return nil, badFlags("ranks 0 and %d were given different models; give every rank the same flags", other)
	}
	rows := count(slices.Max(data.RankRows))
	if least := slices.Min(data.RankRows); count(least) != rows {
		rows = count(least) + " to " + rows
	}
	f.out.say("%s; samples on each: %s", counted(f.ranks, "rank"), rows)
	return f.world.Objective(f.device, local)
}
