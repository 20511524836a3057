package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"
	"time"

	"github.com/localmin/localmin/dataset"
	"github.com/localmin/localmin/models"
	"github.com/localmin/localmin/mpi"
	"github.com/localmin/localmin/objective"
	"github.com/localmin/localmin/snvrg"
)

// fitting is one run of fit. Its steps are check, read, build, solve and deliver;
// all of them speak through out, and only check and deliver touch output files.
type fitting struct {
	*fitCommand
	problem
	spec    models.Spec
	initial *models.Weights
	options snvrg.Options

	// path and reading say what this process reads: under --mpi, a slice of Data or a file of its own.
	path    *string
	reading dataset.Options
	world   *mpi.World // nil without --mpi
}

func (c *fitCommand) Run(ctx context.Context, out *console) error {
	signal.Ignore(syscall.SIGPIPE) // the run goes on when whatever reads its progress has gone
	f := &fitting{fitCommand: c, problem: problem{out: out, dtype: c.DType}, path: c.Data, reading: c.Prepare.onto(c.Read.options(c.DType))}
	if c.MPI {
		return onRanks(func(world *mpi.World) error { return f.runAsRank(ctx, world) })
	}
	if amongRanks() {
		out.note("without --mpi, each rank of this job trains on its own")
	}
	return f.run(ctx)
}

func (f *fitting) run(ctx context.Context) error {
	if err := f.check(ctx); err != nil {
		return err
	}
	if err := f.openDevice(); err != nil {
		return err
	}
	defer f.device.Close()

	data, err := f.read(ctx)
	if err != nil {
		return err
	}
	defer data.Close()

	began := time.Now()
	var target objective.Objective
	if f.world == nil || data.Rows() > 0 {
		local, err := f.build(data)
		if err != nil {
			return err
		}
		defer local.Close()
		target = local
	}
	if f.world != nil {
		if target, err = f.join(target, data); err != nil {
			return err
		}
		if err := f.world.ShareCheckpoint(&f.options.Checkpoint); err != nil {
			return err
		}
	}
	setup := time.Since(began)

	result, failure := f.solve(ctx, target)
	if result.X == nil {
		return cmp.Or(failure, errCancelled)
	}
	result.Elapsed += setup
	return f.deliver(result, failure)
}

// check finds all that can be found wrong without the data.
func (f *fitting) check(ctx context.Context) (err error) {
	if f.options, err = f.solverOptions(); err != nil {
		return err
	}
	inputs := dataPaths(f.path, f.reading.Labels)
	if f.startsFromFile() {
		f.initial, err = abandonable(ctx, func() (*models.Weights, error) { return models.ReadWeights(f.Init) })
		if errors.Is(err, fs.ErrNotExist) {
			return badFlags("--init %q is not random, zeros or an .npz file that exists", f.Init)
		}
		if err != nil {
			return err
		}
		// A model file may be trained further in place, unless a checkpoint needs its start kept.
		if f.initial.Model == nil || f.Checkpoint != "" || !sameFile(f.Out, f.Init) {
			inputs = append(inputs, namedPath{"the file of --init", f.Init})
		}
	}
	if f.spec, err = f.Spec.over(f.initial); err != nil {
		return err
	}
	return checkOutputs(f.outputs(), inputs)
}

func (f *fitting) outputs() []namedPath {
	return []namedPath{{"--out", f.Out}, {"--trace", f.Trace}, {"--plot", f.Plot}, {"--checkpoint", f.Checkpoint}}
}

// read reads the rows and sizes the model for them.
func (f *fitting) read(ctx context.Context) (*dataset.Set, error) {
	// A model file's weights act on its own scaling and encoding.
	var stored *dataset.Preparation
	fromModel := f.initial != nil && f.initial.Model != nil
	if fromModel && f.spec.Kind == f.initial.Model.Spec.Kind && f.Prepare.agreeWith(f.initial.Model.Preparation) {
		stored = f.initial.Model.Preparation
	}
	data, err := f.readData(ctx, f.path, f.spec.DataOptions(f.reading), stored)
	if stored != nil && exitCode(err) == exitBadInput {
		return nil, fmt.Errorf("reading the data as %s was trained: %w", f.Init, err)
	}
	if err != nil {
		return nil, err
	}
	if f.model, err = models.New(f.spec, data); err == nil && f.initial != nil {
		err = f.initial.Assign(f.model)
	}
	if err != nil {
		return nil, errors.Join(err, data.Close())
	}
	if stored == nil && fromModel {
		f.remark(fmt.Sprintf("the flags differ from those of %s, so the scaling was measured afresh", f.Init))
	}
	f.initial = nil
	f.options.Checkpoint.Settings = f.checkpointSettings(f.model)
	// The objective's own fingerprint sees scaled rows, whose last bits depend on the number of ranks.
	f.options.Checkpoint.Settings["data"] = fmt.Sprintf("%016x", data.Fingerprint)
	f.introduce(dataName(f.Data))
	const manyClasses = 20 // more than digits or grades have; it only decides on a note
	if classes := len(f.model.Classes); f.spec.Loss == "" && classes > manyClasses && data.Targets.Values != nil {
		f.remark(fmt.Sprintf("the targets are whole numbers, so they were taken as %s; if they are amounts, pass --loss squared", counted(classes, "class")))
	}
	f.remark(f.model.Notices(data)...)
	return data, nil
}

// solve minimises target, the objective over all the rows.
func (f *fitting) solve(ctx context.Context, target objective.Objective) (snvrg.Result, error) {
	f.remark(objective.TraitsOf(target).Notes...)
	if f.Online {
		target = objective.Population(target)
	}
	start := f.model.Params
	switch f.Init {
	case "random":
		start = f.model.RandomStart(f.Seed)
	case "zeros":
		start = make([]float64, f.model.Dim())
	}
	switch _, err := os.Stat(f.Checkpoint); {
	case err != nil:
	case f.Resume:
		f.out.say("resuming from %s", f.Checkpoint)
	default:
		f.out.note(fmt.Sprintf("starting afresh and replacing %s; --resume would continue from it", f.Checkpoint))
	}
	if f.Out == "" && f.Data != nil {
		f.out.note("the model will not be kept; --out FILE saves it")
	}

	display := newProgress(f.out.stderr, f.options.MaxPasses, f.options.MaxTime)
	defer display.clear()
	opts := f.options
	opts.Progress = display.show
	return snvrg.Minimize(ctx, target, start, opts)
}

// deliver saves and reports the best point, also after a failure. One file that
// cannot be written does not stop the others.
func (f *fitting) deliver(result snvrg.Result, failure error) error {
	if failure != nil && result.Rounds == 0 && (exitCode(failure) == exitBadInput || !number(result.Loss).known()) {
		return failure // a run that never began must not replace a model with its untrained start
	}
	r := f.report(result)
	r.Online = f.Online
	title := fmt.Sprintf("%s on %s: %s", f.model.Spec.Kind, shortName(f.Data), r.Status)
	failure = errors.Join(failure,
		f.out.save("model", f.Out, func() (err error) {
			f.model.Params = result.X
			if f.model.Report, err = json.Marshal(r); err != nil {
				return err
			}
			return saveOrRescue(f.model, f.Out)
		}),
		f.out.save("trace", f.Trace, func() error { return writeTrace(f.Trace, result.Trace) }),
		f.out.save("plot", f.Plot, func() error { return plotTrace(f.Plot, title, result) }),
		f.out.print(r, f.JSON),
	)
	return cmp.Or(failure, r.exit())
}

// saveOrRescue falls back on the temporary folder, which may be on another disk,
// so that a failed write does not cost the run. It is an error all the same.
func saveOrRescue(m *models.Model, path string) error {
	failure := m.Save(path)
	if failure == nil {
		return nil
	}
	folder, err := os.MkdirTemp("", "localmin-")
	if err != nil {
		return failure
	}
	rescue := filepath.Join(folder, "model.npz")
	if m.Save(rescue) != nil {
		_ = os.Remove(folder)
		return failure
	}
	return fmt.Errorf("%w; the model was saved to %s instead", failure, rescue)
}
