package main

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/alecthomas/kong"

	"github.com/localmin/localmin/dataset"
	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/models"
)

var flagGroups = []kong.Group{
	{Key: "model", Title: "The model:"},
	{Key: "data", Title: "The data:"},
	{Key: "file", Title: "When a file is ambiguous:"},
	{Key: "stop", Title: "When to stop:"},
	{Key: "solver", Title: "The solver:"},
	{Key: "paper", Title: "The problem's constants, for the paper's schedule:"},
	{Key: "device", Title: "Where to compute:"},
	{Key: "output", Title: "Output:"},
}

// optionFlags has the flag for each field that a library's message may name.
var optionFlags = map[string]string{
	"Kind": "model", "Hidden": "hidden", "Activation": "act", "Loss": "loss", "Rank": "rank", "L2": "l2", "Alpha": "alpha", "Offsets": "offsets",
	"Labels": "labels", "Target": "target", "DropIncomplete": "drop-incomplete", "Format": "format", "Header": "header", "Array": "array",
	"Delimiter": "delimiter", "Decimal": "decimal", "Encoding": "encoding", "SkipLines": "skip-lines", "IndexBase": "index-base",
	"Scale": "scale", "Divisor": "divisor", "Ignore": "ignore", "Categorical": "categorical", "Width": "width", "DType": "dtype",
	"Eps": "eps", "EpsH": "eps-h", "FailureProb": "failure-prob", "MaxPasses": "max-passes", "MaxTime": "max-time", "Oracle": "oracle",
	"Loops": "loops", "Batches": "batches", "Step": "step", "Gap": "gap", "Lip1": "lip1", "Lip2": "lip2", "Lip3": "lip3", "Sigma": "sigma",
	"Data": "data", "Python": "python",
}

// asFlag spells a library's option, and the value that is advised for it, if any.
func asFlag(option, value string) string {
	if option == "Layout" { // it follows from the model
		option, value = "Kind", map[string]string{dataset.Sparse: "linear", dataset.Ratings: "completion"}[value]
	}
	if flag, ok := optionFlags[option]; ok {
		option = "--" + flag
	}
	return strings.TrimSpace(option + " " + value)
}

// modelFlags are empty unless given, so that a model file can fill them in.
type modelFlags struct {
	Model   string   `placeholder:"NAME" help:"mlp (default), linear, autoencoder, lenet, sensing or completion."`
	Hidden  widths   `placeholder:"N,…" help:"Widths of the hidden layers, or none. Default: 32; autoencoder 8; lenet 120,84."`
	Act     string   `placeholder:"NAME" help:"tanh (default), softplus, sigmoid, gelu, linear or relu."`
	Loss    string   `placeholder:"NAME" help:"cross-entropy (default for text or whole-number targets), squared (for others) or cauchy."`
	Rank    *int     `placeholder:"N" help:"Rank of the factors. Default: sensing 3, completion 8."`
	L2      *float64 `name:"l2" placeholder:"X" help:"Weight of the penalty ‖θ‖²/2. Default: 1e-3; linear and lenet 1e-4; completion 0.1."`
	Alpha   *float64 `placeholder:"X" help:"Weight of linear's nonconvex penalty Σ w²/(1+w²). Default: 0."`
	Offsets bool     `help:"Learn a term for each row and each column (completion)."`
}

// over returns the flags that were given, with what they leave open taken from w, which may be
// nil. The settings of a model file count unless the flags name another model.
func (f modelFlags) over(w *models.Weights) (models.Spec, error) {
	s := models.Spec{Kind: models.Kind(f.Model)}
	if w != nil && w.Model != nil && (s.Kind == "" || s.Kind == w.Model.Spec.Kind) {
		s = w.Model.Spec
	}
	if f.Hidden != nil {
		s.Hidden = f.Hidden
	}
	if f.Rank != nil {
		if s.Rank = *f.Rank; s.Rank < 1 {
			return s, badFlags("--rank is %d; it must be at least 1", s.Rank)
		}
	}
	s.Activation = cmp.Or(models.Activation(f.Act), s.Activation)
	s.Loss = cmp.Or(models.Loss(f.Loss), s.Loss)
	s.L2 = cmp.Or(f.L2, s.L2)
	s.Alpha = *cmp.Or(f.Alpha, &s.Alpha)
	s.Offsets = s.Offsets || f.Offsets
	if w != nil {
		s = w.Infer(s)
	}
	return s, s.Validate()
}

type toleranceFlags struct {
	Eps         positive `placeholder:"X" help:"ε, the largest gradient norm of a certified point. Default: from the problem's scale."`
	EpsH        positive `name:"eps-h" placeholder:"X" help:"ε_H: a certified point has no curvature below −ε_H. Default: from the problem's scale."`
	FailureProb chance   `default:"0.01" help:"The chance of a false certificate."`
}

type deviceFlags struct {
	Device string `default:"auto" help:"auto, cpu, cuda or cuda:N."`
}

// open returns the device and, if auto chose the CPU, why.
func (f deviceFlags) open(dtype precision) (dev *device.Device, whyCPU string, err error) {
	if f.Device == "auto" {
		return device.Auto(dtype.dtype())
	}
	number, cuda := strings.CutPrefix(f.Device, "cuda:")
	if _, err := strconv.ParseUint(number, 10, 31); f.Device != "cpu" && f.Device != "cuda" && (!cuda || err != nil) {
		return nil, "", badFlags("unknown device %q; use auto, cpu, cuda or cuda:N", f.Device)
	}
	dev, err = device.Open(f.Device, dtype.dtype())
	return dev, "", err
}

// precision is "f32" or "f64".
type precision string

func (p precision) dtype() device.DType {
	if p == "f32" {
		return device.Float32
	}
	return device.Float64
}

// widths is a list such as 128,64, or "none" for an empty one.
type widths []int

func (w *widths) UnmarshalText(text []byte) error {
	*w = widths{}
	if string(text) == "none" {
		return nil
	}
	for word := range strings.SplitSeq(string(text), ",") {
		n, err := strconv.Atoi(strings.TrimSpace(word))
		if err != nil || n < 1 {
			return fmt.Errorf("expected whole numbers above 0, such as 128,64, but got %q", text)
		}
		*w = append(*w, n)
	}
	return nil
}

// positive is a finite number above zero, so that zero can mean "not given".
type positive float64

func (p *positive) UnmarshalText(text []byte) error {
	v, err := strconv.ParseFloat(string(text), 64)
	if err != nil || !(v > 0) || math.IsInf(v, 0) {
		return fmt.Errorf("expected a finite number above 0 but got %q", text)
	}
	*p = positive(v)
	return nil
}

// chance is a probability that is neither 0 nor 1.
type chance float64

func (c *chance) UnmarshalText(text []byte) error {
	v, err := strconv.ParseFloat(string(text), 64)
	if err != nil || !(v > 0 && v < 1) {
		return fmt.Errorf("expected a number between 0 and 1 but got %q", text)
	}
	*c = chance(v)
	return nil
}

// period is a length of time such as 1h30m, or a number of seconds.
type period time.Duration

func (p *period) UnmarshalText(text []byte) error {
	d, err := time.ParseDuration(string(text))
	if seconds, numberErr := strconv.ParseFloat(string(text), 64); numberErr == nil && seconds >= 0 && seconds < 9e9 {
		d, err = time.Duration(math.Ceil(seconds*1e9)), nil
	}
	if err != nil || d < 0 {
		return fmt.Errorf("expected a time such as 30s, 10m or 1h30m but got %q", text)
	}
	*p = period(d)
	return nil
}
