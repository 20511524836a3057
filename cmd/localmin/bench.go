package main

import (
	"context"
	"errors"
	"os"
	"time"

	"github.com/localmin/localmin/bench"
)

type benchCommand struct {
	Parts []string `arg:"" name:"part" help:"kernels, gradients, resources, workloads or scaling; or targets, for all that has a speed target."`

	Workloads []string `placeholder:"NAME" help:"Only these of digits-pca, fashion-mlp, a9a-linear, sensing, ratings and fashion-lenet."`
	Methods   []string `placeholder:"NAME" help:"Only these of snvrg+, snvrg+/K=1, snvrg+/K=2, snvrg+/K=3 and the baselines."`
	Peers     []string `placeholder:"NAME" help:"Only these of numpy, torch, torch-compile, jax, pandas, pandas-pyarrow, scikit-learn, gonum and gorgonia; or none."`
	Seeds     *int     `placeholder:"N" help:"Runs of each method on each workload. Default: 5, or 1 with --toy."`
	MaxTime   period   `placeholder:"TIME" help:"Fit the workloads into what the other parts leave of this, such as 10m."`
	Toy       bool     `help:"Use tiny generated problems, only to see that the suite works."`

	Data   string      `placeholder:"FOLDER" help:"Where a9a, ratings-100K.dat and Fashion-MNIST are. Debian's dataset-fashion-mnist is found without it."`
	Python string      `default:"python3" help:"The interpreter that has the peers' libraries."`
	Device deviceFlags `embed:""`

	Out  string `placeholder:"FOLDER" help:"Keep bench.md, bench.json and the plots here, updated as results come."`
	JSON bool   `name:"json" help:"Print one JSON object instead of the tables."`
}

func (c *benchCommand) Help() string {
	return `A peer that is not installed, or a data set that is not there, is reported as missing.

Examples:

  localmin bench kernels gradients --out results
  localmin bench targets --data data --python venv/bin/python --max-time 12m --out results
  localmin bench workloads --workloads digits-pca --methods snvrg+,adam --peers none`
}

func (c *benchCommand) Run(ctx context.Context, out *console) error {
	opts := bench.Options{
		Parts: c.Parts, Workloads: c.Workloads, Methods: c.Methods, Peers: c.Peers, MaxTime: time.Duration(c.MaxTime), Toy: c.Toy,
		Data: c.Data, Python: c.Python, Folder: c.Out, JSON: c.JSON, Spell: asFlag, Progress: func(line string) { out.say("%s", line) },
	}
	if c.Seeds != nil {
		if opts.Seeds = *c.Seeds; opts.Seeds < 1 {
			return badFlags("--seeds is %d; it must be at least 1", opts.Seeds)
		}
	}
	dev, _, err := c.Device.open("f32")
	if err != nil {
		return err
	}
	opts.Device = dev.Name()
	if err := dev.Close(); err != nil {
		return err
	}
	opts.Command, _ = os.Executable() // without it, the report says that memory was not measured

	if err = bench.Run(ctx, out.stdout, opts); errors.Is(err, bench.ErrInvalid) {
		return badInput(err)
	}
	return orCancelled(ctx, err)
}
