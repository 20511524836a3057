package main

import (
	"fmt"
	"time"

	"github.com/localmin/localmin/baselines"
	"github.com/localmin/localmin/models"
	"github.com/localmin/localmin/neon2"
	"github.com/localmin/localmin/snvrg"
)

type fitCommand struct {
	Data *string `arg:"" optional:"" help:"A table, LIBSVM, .npy, .npz, IDX, Matrix Market or rating file, gzipped or not; - is standard input. Default: the built-in digits."`

	Spec modelFlags `embed:"" group:"model"`
	Init string     `default:"random" group:"model" help:"Where to start: random, zeros, or an .npz file with the model's arrays."`

	Read    readFlags    `embed:""`
	Prepare prepareFlags `embed:""`

	Tolerances toleranceFlags `embed:"" group:"stop"`
	MaxPasses  positive       `placeholder:"N" group:"stop" help:"Stop after this many passes over the data."`
	MaxTime    *period        `placeholder:"TIME" group:"stop" help:"Stop after this long, such as 90s or 2h."`

	Method    string        `default:"snvrg+" group:"solver" help:"snvrg+ or a baseline: gd, sgd, adam, pgd, perturbed-sgd, cnc-sgd, svrg-neon2, scsg-neon2, flash, natasha2, snvrg."`
	Oracle    string        `default:"auto" group:"solver" help:"The search for negative curvature: auto, neon2-finite, neon2-online, neon2-det or lanczos."`
	Online    bool          `group:"solver" help:"Treat the rows as a population, and take no full pass."`
	Schedule  string        `enum:"auto,paper" default:"auto" group:"solver" help:"auto, or paper for the theorems' schedule."`
	Loops     widths        `placeholder:"T1,…" group:"solver" help:"Fix the loop lengths T₁ … T_K."`
	Batches   widths        `placeholder:"B1,…" group:"solver" help:"Fix the batch sizes B₁ … B_K, or B₀ … B_K."`
	Step      positive      `placeholder:"X" group:"solver" help:"Fix the step size."`
	Seed      uint64        `default:"1" group:"solver" help:"Fixes every random choice."`
	Constants constantFlags `embed:"" group:"paper"`

	Device deviceFlags `embed:"" group:"device"`
	DType  precision   `name:"dtype" enum:"f32,f64" default:"f32" group:"device" help:"f32 or f64."`
	MPI    bool        `name:"mpi" group:"device" help:"Share the work among the ranks of mpirun. Needs the build tag mpi."`

	Out             string `placeholder:"FILE" group:"output" help:"Save the model as an .npz, whether or not it is certified."`
	Trace           string `placeholder:"FILE" group:"output" help:"Save the run's loss and gradient norm as CSV."`
	Plot            string `placeholder:"FILE" group:"output" help:"Draw them as a .png or .svg."`
	Checkpoint      string `placeholder:"FILE" group:"output" help:"Keep the run's state here."`
	CheckpointEvery period `default:"30s" group:"output" help:"The least time between two checkpoints."`
	Resume          bool   `group:"output" help:"Continue from the checkpoint if it exists, else start."`
	JSON            bool   `name:"json" group:"output" help:"Print the report as one JSON object."`
}

func (c *fitCommand) Help() string {
	return `Examples:

  localmin fit --init zeros --plot run.png      # escape a saddle on the built-in digits
  localmin fit train.csv --target species --out model.npz
  localmin fit images.npy --labels labels.npy --model lenet --max-passes 30 --out model.npz
  localmin fit a9a --model linear --alpha 0.01 --l2 0 --dtype f64 --eps 1e-6
  localmin fit ratings.dat --model completion --rank 8 --offsets --out model.npz
  localmin fit big.npy --labels y.npy --checkpoint run.ckpt --resume --out model.npz`
}

// constantFlags describe a problem to the paper's theorems.
type constantFlags struct {
	Gap   positive `placeholder:"X" help:"Δ, a bound on how far the loss can fall."`
	Lip1  positive `name:"lip1" placeholder:"X" help:"L₁, the Lipschitz constant of the gradients."`
	Lip2  positive `name:"lip2" placeholder:"X" help:"L₂, that of the Hessians."`
	Lip3  positive `name:"lip3" placeholder:"X" help:"L₃, that of the third derivatives. Optional: it selects the longer escape step."`
	Sigma positive `placeholder:"X" help:"σ, the noise of one sample's gradient, for the online case."`
}

func (f constantFlags) constants() snvrg.Constants {
	return snvrg.Constants{
		Gap: float64(f.Gap), Lip1: float64(f.Lip1), Lip2: float64(f.Lip2), Lip3: float64(f.Lip3), Sigma: float64(f.Sigma),
	}
}

func (f constantFlags) check() error {
	if f.Gap == 0 || f.Lip1 == 0 || f.Lip2 == 0 && f.Lip3 == 0 {
		return badFlags("the paper's schedule needs --gap, --lip1 and --lip2")
	}
	return nil
}

// solverOptions checks and translates the flags that need no data.
func (c *fitCommand) solverOptions() (snvrg.Options, error) {
	opts := snvrg.Options{
		Eps: float64(c.Tolerances.Eps), EpsH: float64(c.Tolerances.EpsH), FailureProb: float64(c.Tolerances.FailureProb),
		Seed: c.Seed, MaxPasses: float64(c.MaxPasses), Loops: c.Loops, Batches: c.Batches, Step: float64(c.Step),
		Checkpoint: snvrg.Checkpoint{Path: c.Checkpoint, Every: time.Duration(c.CheckpointEvery), Resume: c.Resume},
	}
	if c.MaxTime != nil {
		opts.MaxTime = time.Duration(*c.MaxTime)
	}
	if c.Schedule == "paper" {
		opts.Paper = new(c.Constants.constants())
	}
	switch {
	case c.MaxTime != nil && opts.MaxTime == 0:
		return opts, badFlags("--max-time must be above 0; leave it out for no limit")
	case c.Resume && c.Checkpoint == "":
		return opts, badFlags("--resume needs --checkpoint FILE")
	case opts.Paper == nil && c.Constants != constantFlags{}:
		return opts, badFlags("--gap, --lip1, --lip2, --lip3 and --sigma need --schedule paper")
	case opts.Paper != nil && c.Method != "snvrg+":
		return opts, badFlags("--schedule paper is for --method snvrg+")
	case opts.Paper != nil && c.Constants.check() != nil:
		return opts, c.Constants.check()
	case opts.Paper != nil && (opts.Eps == 0 || opts.EpsH == 0):
		return opts, badFlags("the paper's schedule has no default tolerances; pass --eps and --eps-h")
	case opts.Paper != nil && c.Online && opts.Paper.Sigma == 0:
		return opts, badFlags("the paper's schedule needs --sigma with --online")
	}
	var err error
	if opts.Oracle, err = neon2.ParseOracle(c.Oracle); err != nil {
		return opts, badFlags("--oracle: %w", err)
	}
	if opts.Method, err = baselines.ByName(c.Method); err != nil {
		return opts, badFlags("--method: %w", err)
	}
	return opts, nil
}

// checkpointSettings names, by flag, what defines the problem beyond the solver's
// own options. Defaults are filled in, so that spelling one out changes nothing.
func (c *fitCommand) checkpointSettings(m *models.Model) map[string]string {
	s, start := m.Spec, c.Init
	if c.startsFromFile() {
		start = "a file" // which may move: the solver compares its values
	}
	settings := map[string]string{}
	for flag, value := range map[string]any{
		"model": s.Kind, "hidden": s.Hidden, "act": s.Activation, "loss": s.Loss, "rank": s.Rank,
		"l2": *s.L2, "alpha": s.Alpha, "offsets": s.Offsets, "init": start, "online": c.Online,
		"scale": m.Preparation.Scale, "divisor": m.Preparation.Divisor, "target": m.Preparation.Target,
	} {
		settings["--"+flag] = fmt.Sprint(value)
	}
	return settings
}

func (c *fitCommand) startsFromFile() bool { return c.Init != "random" && c.Init != "zeros" }
