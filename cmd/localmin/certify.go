package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"reflect"
	"time"

	"github.com/localmin/localmin/dataset"
	"github.com/localmin/localmin/internal/plots"
	"github.com/localmin/localmin/models"
	"github.com/localmin/localmin/neon2"
	"github.com/localmin/localmin/objective"
	"github.com/localmin/localmin/snvrg"
)

type certifyCommand struct {
	Weights string  `arg:"" name:"model" help:"A model file, or an .npz of bare arrays trained elsewhere."`
	Data    *string `arg:"" optional:"" help:"The data that it was trained on, or - for standard input. Default: the built-in digits."`

	Tolerances toleranceFlags `embed:"" group:"stop"`
	Oracle     string         `default:"auto" group:"solver" help:"The search for negative curvature: auto, neon2-finite, neon2-online, neon2-det or lanczos."`
	Seed       uint64         `default:"1" group:"solver" help:"Fixes every random choice."`

	Spec    modelFlags   `embed:"" group:"model"`
	Read    readFlags    `embed:""`
	Prepare prepareFlags `embed:""`

	Device deviceFlags `embed:"" group:"device"`
	DType  precision   `name:"dtype" enum:"f32,f64" default:"f64" group:"device" help:"f32 or f64."`

	Direction string `placeholder:"FILE" group:"output" help:"Save the direction of negative curvature, if there is one, as an .npz of the model's arrays."`
	Plot      string `placeholder:"FILE" group:"output" help:"Draw the Hessian's spectrum as a .png or .svg."`
	JSON      bool   `name:"json" group:"output" help:"Print the report as one JSON object."`
}

func (c *certifyCommand) Help() string {
	return `A model file brings its settings, scaling and tolerances. For bare arrays, give the flags that fit would take; the kind of model and its sizes follow from the arrays.

Examples:

  localmin certify model.npz train.csv
  localmin certify model.npz train.csv --eps 1e-4 --eps-h 1e-2 --json
  localmin certify torch.npz x.npy --labels y.npy --act gelu --l2 0 --scale none \
      --direction escape.npz --plot spectrum.png`
}

// certifying is one run of certify.
type certifying struct {
	*certifyCommand
	problem
	options neon2.Options
}

func (c *certifyCommand) Run(ctx context.Context, out *console) error {
	t := &certifying{certifyCommand: c, problem: problem{out: out, dtype: c.DType}}
	oracle, err := neon2.ParseOracle(c.Oracle)
	if err != nil {
		return badFlags("--oracle: %w", err)
	}
	t.options = neon2.Options{
		Eps: float64(c.Tolerances.Eps), EpsH: float64(c.Tolerances.EpsH), FailureProb: float64(c.Tolerances.FailureProb),
		Seed: c.Seed, Oracle: oracle,
	}
	inputs := append(dataPaths(c.Data, c.Read.Labels), namedPath{"the model", c.Weights})
	if err := checkOutputs([]namedPath{{"--direction", c.Direction}, {"--plot", c.Plot}}, inputs); err != nil {
		return err
	}
	if t.device, t.whyCPU, err = c.Device.open(c.DType); err != nil {
		return err
	}
	defer t.device.Close()

	data, err := t.read(ctx)
	if err != nil {
		return err
	}
	defer data.Close()
	began := time.Now()
	f, err := t.build(data)
	if err != nil {
		return err
	}
	defer f.Close()

	certificate, err := t.test(ctx, f)
	if err != nil && ctx.Err() != nil {
		r := t.report(t.noVerdict(time.Since(began)))
		return cmp.Or(out.print(r, c.JSON), r.exit())
	}
	if err != nil {
		return err
	}
	r := t.report(t.asResult(certificate, time.Since(began)))
	failure := errors.Join(t.saveDirection(certificate), t.plotSpectrum(ctx, f, r), out.print(r, c.JSON))
	if failure != nil {
		return orCancelled(ctx, failure)
	}
	return r.exit()
}

// read reads the weights and the rows, and puts the model together.
func (t *certifying) read(ctx context.Context) (*dataset.Set, error) {
	w, err := abandonable(ctx, func() (*models.Weights, error) { return models.ReadWeights(t.Weights) })
	if err != nil {
		return nil, err
	}
	spec, err := t.Spec.over(w)
	if err != nil {
		return nil, err
	}
	opts := t.Read.options(t.DType)
	var stored *dataset.Preparation
	if w.Model == nil {
		opts = spec.DataOptions(t.Prepare.onto(opts))
	} else if stored = w.Model.Preparation; !t.Prepare.agreeWith(stored) {
		return nil, badFlags("%s has its own scaling and width; leave out --scale, --divisor and --width", t.Weights)
	}
	data, err := t.readData(ctx, t.Data, opts, stored)
	if err != nil {
		return nil, err
	}
	if err := t.assemble(w, spec, data); err != nil {
		return nil, errors.Join(err, data.Close())
	}
	return data, nil
}

func (t *certifying) assemble(w *models.Weights, spec models.Spec, data *dataset.Set) (err error) {
	if w.Model == nil {
		t.model, err = models.New(spec, data)
	} else {
		t.model = new(*w.Model)
		t.model.Spec = spec
		if spec.Kind != w.Model.Spec.Kind {
			err = badFlags("%s holds the %s model, not %s; leave out --model", t.Weights, w.Model.Spec.Kind, spec.Kind)
		}
	}
	if err != nil {
		return err
	}
	if err := w.Assign(t.model); err != nil {
		return err
	}
	t.introduce(dataName(t.Data))
	switch {
	case w.Model == nil && spec.L2 == nil && *t.model.Spec.L2 > 0:
		t.remark(fmt.Sprintf("the loss includes the default penalty, --l2 %v; pass the one that the arrays were trained with", *t.model.Spec.L2))
	case w.Model != nil && !reflect.DeepEqual(spec, w.Model.Spec):
		t.remark(fmt.Sprintf("the flags change the loss: the model was trained as %s", w.Model.Spec))
	}
	return nil
}

func (t *certifying) test(ctx context.Context, f objective.Objective) (neon2.Certificate, error) {
	t.remark(objective.TraitsOf(f).Notes...)
	// A model is held to the tolerances that it was trained to, unless others are given.
	opts := t.options
	eps, epsH := t.model.Tolerances()
	opts.Eps, opts.EpsH = cmp.Or(opts.Eps, eps), cmp.Or(opts.EpsH, epsH)

	display, began := newProgress(t.out.stderr, 0, 0), time.Now()
	defer display.clear()
	opts.Progress = func(done float64) {
		nan := math.NaN()
		display.show(snvrg.Progress{Phase: snvrg.Searching, Searched: done, Elapsed: time.Since(began), Loss: nan, GradNorm: nan, Passes: nan})
	}
	return neon2.Certify(ctx, f, t.model.Params, opts)
}

// asResult states a certificate as fit would, so that both print the same report.
func (t *certifying) asResult(c neon2.Certificate, elapsed time.Duration) snvrg.Result {
	status := snvrg.Status(c.Verdict)
	if c.Verdict == neon2.Unresolved {
		status = snvrg.Stalled
	}
	return snvrg.Result{
		Status: status, Message: c.Spell(asFlag), Basis: c.Basis, Smooth: c.Smooth,
		Loss: c.Loss, GradNorm: c.GradNorm, LambdaMin: c.LambdaMin, Eps: c.Eps, EpsH: c.EpsH, FailureProb: c.FailureProb,
		Passes: c.Gradients / float64(t.samples), Elapsed: elapsed,
	}
}

// noVerdict is the result of a test that was cancelled.
func (t *certifying) noVerdict(elapsed time.Duration) snvrg.Result {
	nan := math.NaN()
	return snvrg.Result{
		Status: snvrg.Cancelled, Message: "the test was stopped before it had a verdict", Smooth: t.model.Spec.Activation != models.ReLU,
		Loss: nan, GradNorm: nan, LambdaMin: nan, Eps: nan, EpsH: nan, FailureProb: t.options.FailureProb, Passes: nan, Elapsed: elapsed,
	}
}

func (t *certifying) saveDirection(c neon2.Certificate) error {
	if t.Direction != "" && c.Direction == nil {
		t.out.note(fmt.Sprintf("no direction of negative curvature was found, so %s was not written", t.Direction))
		return nil
	}
	return t.out.save("direction", t.Direction, func() error { return t.model.SaveArrays(t.Direction, c.Direction) })
}

func (t *certifying) plotSpectrum(ctx context.Context, f objective.Objective, r *report) error {
	return t.out.save("spectrum", t.Plot, func() error {
		const lanczosSteps = 100 // each gives one value to draw, for one Hessian product
		values, shares, err := neon2.Spectrum(ctx, f, t.model.Params, lanczosSteps, t.options)
		if err != nil {
			return err
		}
		title := fmt.Sprintf("%s on %s: %s", filepath.Base(t.Weights), shortName(t.Data), r.Status)
		return plots.Spectrum(t.Plot, title, values, shares, float64(r.EpsH))
	})
}
