package models

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/localmin/localmin/dataset"
	"github.com/localmin/localmin/internal/advice"
)

// Kind names a model.
type Kind string

// The models. docs/models.md gives their formulas.
const (
	MLP         Kind = "mlp"
	Linear      Kind = "linear"
	Autoencoder Kind = "autoencoder"
	LeNet       Kind = "lenet"
	Sensing     Kind = "sensing"
	Completion  Kind = "completion"
)

// Activation names the function that follows each hidden layer.
type Activation string

// The activations. GELU is the tanh form. ReLU is not smooth, which voids the
// curvature test.
const (
	Tanh     Activation = "tanh"
	Softplus Activation = "softplus"
	Sigmoid  Activation = "sigmoid"
	GELU     Activation = "gelu"
	Identity Activation = "linear"
	ReLU     Activation = "relu"
)

// Loss names the cost of one sample's output.
type Loss string

// The losses. For an error e, Squared is e²/2 and Cauchy is ln(1 + e²/2).
const (
	CrossEntropy Loss = "cross-entropy"
	Squared      Loss = "squared"
	Cauchy       Loss = "cauchy"
)

var (
	kinds       = []Kind{MLP, Linear, Autoencoder, LeNet, Sensing, Completion}
	activations = []Activation{Tanh, Softplus, Sigmoid, GELU, Identity, ReLU}
	losses      = []Loss{CrossEntropy, Squared, Cauchy}
)

// Spec chooses a model. The zero value is an MLP with every default. A setting
// that the chosen Kind does not have is refused, not ignored.
type Spec struct {
	// Kind defaults to MLP.
	Kind Kind `json:"model"`
	// Hidden lists the widths of the hidden layers. Nil means 32 for MLP, 8 for
	// Autoencoder and 120, 84 for LeNet; an empty list means no hidden layer.
	Hidden []int `json:"hidden"`
	// Activation defaults to Tanh.
	Activation Activation `json:"act,omitempty"`
	// Loss defaults to CrossEntropy for text or whole-number targets, else Squared.
	Loss Loss `json:"loss,omitempty"`
	// Rank is the width of the factors of Sensing (default 3) and Completion (8).
	Rank int `json:"rank,omitempty"`
	// L2 weighs the penalty ‖θ‖²/2; new(0.0) turns it off. Nil means 1e-3 for MLP
	// and Autoencoder, 1e-4 for Linear and LeNet, and 0.1 for Completion.
	L2 *float64 `json:"l2"`
	// Alpha weighs Linear's nonconvex penalty Σ w²/(1+w²).
	Alpha float64 `json:"alpha,omitempty"`
	// Offsets gives Completion a learned term for each row and each column.
	Offsets bool `json:"offsets,omitempty"`
}

// defaults also say which settings a kind has: those that are not zero here.
var defaults = map[Kind]Spec{
	MLP:         {Hidden: []int{32}, Activation: Tanh, L2: new(1e-3)},
	Linear:      {L2: new(1e-4)},
	Autoencoder: {Hidden: []int{8}, Activation: Tanh, L2: new(1e-3)},
	LeNet:       {Hidden: []int{120, 84}, Activation: Tanh, L2: new(1e-4)},
	Sensing:     {Rank: 3, L2: new(0.0)},
	Completion:  {Rank: 8, L2: new(0.1)},
}

func (s Spec) kind() Kind { return cmp.Or(s.Kind, MLP) }

// choosesLoss is true of the models that learn a target through a last layer.
func (s Spec) choosesLoss() bool { return s.kind() == MLP || s.kind() == Linear || s.kind() == LeNet }

// Validate reports the first setting that is wrong, whatever the data.
func (s Spec) Validate() error {
	if err := cmp.Or(
		checkName("Kind", "model", s.Kind, kinds),
		checkName("Activation", "activation", s.Activation, activations),
		checkName("Loss", "loss", s.Loss, losses),
	); err != nil {
		return err
	}
	l2 := *cmp.Or(s.L2, new(0.0))
	switch {
	case slices.ContainsFunc(s.Hidden, func(width int) bool { return width < 1 }):
		return badSetting("Hidden", "hidden is %s; every layer needs at least one unit", joined(s.Hidden, ","))
	case s.Rank < 0:
		return badSetting("Rank", "rank is %d; it must be at least 1", s.Rank)
	case l2 < 0 || notFinite(l2):
		return badSetting("L2", "l2 is %v; it must be a finite number, 0 or more", l2)
	case s.Alpha < 0 || notFinite(s.Alpha):
		return badSetting("Alpha", "alpha is %v; it must be a finite number, 0 or more", s.Alpha)
	}
	has := defaults[s.kind()]
	for _, given := range []struct {
		field   string
		foreign bool
		owners  string
	}{
		{"Hidden", len(s.Hidden) > 0 && has.Hidden == nil, "mlp, autoencoder and lenet"},
		{"Activation", s.Activation != "" && s.Activation != Identity && has.Activation == "", "mlp, autoencoder and lenet"},
		{"Loss", s.Loss != "" && s.Loss != Squared && !s.choosesLoss(), "mlp, linear and lenet"},
		{"Rank", s.Rank != 0 && has.Rank == 0, "sensing and completion"},
		{"L2", l2 != 0 && s.kind() == Sensing, "the other models"},
		{"Alpha", s.Alpha != 0 && s.kind() != Linear, "linear"},
		{"Offsets", s.Offsets && s.kind() != Completion, "completion"},
	} {
		if given.foreign {
			return badSetting(given.field, "the %s model has no %q setting, which is for %s; leave it out", s.kind(), shortName(given.field), given.owners)
		}
	}
	return nil
}

func checkName[T ~string](field, what string, name T, valid []T) error {
	if name == "" || slices.Contains(valid, name) {
		return nil
	}
	return badSetting(field, "unknown %s %q; use one of %s", what, name, joined(valid, ", "))
}

// filled returns a copy of a valid Spec with every default in place but the loss,
// which depends on the targets.
func (s Spec) filled() Spec {
	d := defaults[s.kind()]
	s.Kind = s.kind()
	if s.Hidden == nil || d.Hidden == nil {
		s.Hidden = d.Hidden
	}
	if s.Activation == "" || d.Activation == "" {
		s.Activation = d.Activation
	}
	if !s.choosesLoss() {
		s.Loss = Squared
	}
	s.Hidden, s.Rank, s.L2 = slices.Clone(s.Hidden), cmp.Or(s.Rank, d.Rank), new(*cmp.Or(s.L2, d.L2))
	return s
}

// DataOptions returns opts with the layout that the model needs and, where opts
// leaves it open, the model's default scaling.
func (s Spec) DataOptions(opts dataset.Options) dataset.Options {
	switch s.kind() {
	case Linear:
	case Completion:
		opts.Layout = dataset.Ratings
	default:
		opts.Layout = dataset.Dense
	}
	if s.Kind == Sensing && (opts.Scale == "" || opts.Scale == "auto") {
		opts.Scale = "none"
	}
	return opts
}

// String returns the Spec as the flags of the localmin command, such as
// "mlp --hidden 32 --l2 0.001".
func (s Spec) String() string {
	return s.inWords().Spell(func(field, value string) string { return strings.TrimSpace("--" + shortName(field) + " " + value) })
}

// shortName is a field's key in a model file.
func shortName(field string) string {
	return strings.ToLower(strings.Replace(field, "Activation", "act", 1))
}

// inWords is the Spec as part of a message.
func (s Spec) inWords() *advice.Error {
	words := advice.Errorf("%s", s.kind())
	add := func(set bool, field string, value any) {
		if set {
			words = advice.Errorf("%w %v", words, advice.Option{Name: field, Value: fmt.Sprint(value)})
		}
	}
	add(s.Hidden != nil, "Hidden", cmp.Or(joined(s.Hidden, ","), "none"))
	add(s.Activation != "", "Activation", s.Activation)
	add(s.Loss != "" && s.choosesLoss(), "Loss", s.Loss)
	add(s.Rank != 0, "Rank", s.Rank)
	add(s.L2 != nil && s.Kind != Sensing, "L2", *cmp.Or(s.L2, new(0.0)))
	add(s.Alpha != 0, "Alpha", s.Alpha)
	add(s.Offsets, "Offsets", "")
	return words
}

func joined[T any](values []T, separator string) string {
	words := make([]string, len(values))
	for i, v := range values {
		words[i] = fmt.Sprint(v)
	}
	return strings.Join(words, separator)
}
