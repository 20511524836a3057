package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/localmin/localmin/internal/atomicfile"
	"github.com/localmin/localmin/models"
)

type predictCommand struct {
	Weights string  `arg:"" name:"model" help:"A model file from \"localmin fit --out\"."`
	Data    *string `arg:"" optional:"" help:"The rows to predict, or - for standard input. Default: the built-in digits."`

	Read          readFlags   `embed:""`
	Device        deviceFlags `embed:"" group:"device"`
	DType         precision   `name:"dtype" enum:"f32,f64" default:"f64" group:"device" help:"f32 or f64."`
	Probabilities bool        `aliases:"proba" group:"output" help:"Add a column with the probability of each class."`
	Out           string      `placeholder:"FILE" group:"output" help:"Write the CSV here instead of to standard output."`
}

func (c *predictCommand) Help() string {
	return `The CSV has a "prediction" column and a row for each row of the data. The model's own scaling and encoding are applied, and columns are matched by name. If the data has targets, a score goes to standard error.

Examples:

  localmin predict model.npz new.csv > predictions.csv
  localmin predict model.npz test.csv --probabilities --out predictions.csv
  localmin predict model.npz images.npy --labels labels.npy > /dev/null    # only the score`
}

func (c *predictCommand) Run(ctx context.Context, out *console) error {
	inputs := append(dataPaths(c.Data, c.Read.Labels), namedPath{"the model", c.Weights})
	if err := checkOutputs([]namedPath{{"--out", c.Out}}, inputs); err != nil {
		return err
	}
	m, err := abandonable(ctx, func() (*models.Model, error) { return models.Load(c.Weights) })
	switch {
	case errors.Is(err, models.ErrBareArrays):
		return fmt.Errorf("%w, so it has no classes or scaling to predict with; make a model file of it with \"localmin fit DATA --init %s --out MODEL.npz\"", err, c.Weights)
	case err != nil:
		return err
	case c.Probabilities && len(m.Classes) == 0:
		return badFlags("--probabilities needs a classifier, and %s is not one", c.Weights)
	}
	p := &problem{out: out}
	if p.device, p.whyCPU, err = c.Device.open(c.DType); err != nil {
		return err
	}
	defer p.device.Close()

	opts := c.Read.options(c.DType)
	opts.AllowUnlabelled = true
	data, err := p.readData(ctx, c.Data, opts, m.Preparation)
	if err != nil {
		return err
	}
	defer data.Close()
	p.sayWhyCPU()
	prediction, err := m.Predict(ctx, p.device, data)
	if err != nil {
		return orCancelled(ctx, err)
	}

	write := func(w io.Writer) error { return tableOf(m, prediction, c.Probabilities).write(ctx, w, data) }
	if c.Out != "" {
		err = atomicfile.Write(c.Out, write)
	} else {
		err = write(out.stdout)
	}
	if err == nil {
		sayScore(out, prediction.Score)
	}
	return err
}

func sayScore(out *console, s models.Score) {
	if s.UnknownLabels > 0 {
		out.note(fmt.Sprintf("%s had a label that the model does not know, which counts as wrong", counted(s.UnknownLabels, "row")))
	}
	switch {
	case !math.IsNaN(s.Accuracy):
		out.say("accuracy %.4f on %s", s.Accuracy, counted(s.Rows, "row"))
	case !math.IsNaN(s.RMSE):
		out.say("rmse %.6g on %s", s.RMSE, counted(s.Rows, "row"))
	}
}
