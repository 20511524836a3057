// Package models has ready-made objectives, predicts from them and keeps them in
// a file that NumPy opens.
//
// [New] sizes a [Spec] for some data. [Model.Objective] and [Model.RandomStart]
// give a solver what it needs, and the point that it finds goes in Model.Params.
// Every model is a Gorgonia graph that goes through package autodiff, as a
// user's own would.
package models

import (
	"encoding/json"
	"slices"

	"github.com/localmin/localmin/dataset"
	"github.com/localmin/localmin/internal/numeric"
)

// Model is a Spec sized for one kind of data and, once trained, its parameters.
type Model struct {
	// Spec has every default filled in.
	Spec Spec
	// Preparation turns raw rows into the features that the parameters act on.
	// Read further data with its Read method.
	Preparation *dataset.Preparation
	// Classes are a classifier's labels, in the order of its outputs.
	Classes []string
	// Mean is μ, the mean entry that Completion predicts around.
	Mean float64
	// Params holds the arrays one after another, each in row-major order. It is nil
	// until it is set to a solver's result or loaded.
	Params []float64
	// Report is optional JSON that is saved and loaded with the model.
	Report json.RawMessage
}

// New sizes the model that spec describes for data.
func New(spec Spec, data *dataset.Set) (*Model, error) {
	if err := spec.Validate(); err != nil {
		return nil, err
	}
	if data == nil || data.Preparation == nil {
		return nil, errNoData
	}
	m := &Model{Spec: spec.filled(), Preparation: data.Preparation}
	if err := m.checkLayout(data); err != nil {
		return nil, err
	}
	if m.Spec.Kind != Autoencoder {
		if err := m.learnTargets(data.Targets); err != nil {
			return nil, err
		}
	}
	if m.Spec.Kind == Completion && len(data.RankRows) > 1 {
		m.Mean = data.Targets.Mean // Values are only this rank's
	}
	if _, err := m.layout(); err != nil {
		return nil, err
	}
	return m, nil
}

// learnTargets settles the loss, and the classes or the mean.
func (m *Model) learnTargets(targets *dataset.Targets) error {
	if targets == nil {
		return m.errNoTargets()
	}
	if m.Spec.Loss == "" {
		m.Spec.Loss = Squared
		if targets.Values == nil || targets.Whole {
			m.Spec.Loss = CrossEntropy
		}
	}
	switch {
	case m.Spec.Loss != CrossEntropy && targets.Values == nil:
		return m.errTextTargets(targets)
	case m.Spec.Kind == Completion:
		for _, v := range targets.Values {
			m.Mean += v
		}
		m.Mean /= float64(max(len(targets.Values), 1))
	case m.Spec.Loss != CrossEntropy:
	case len(targets.Classes) == 0:
		return invalid("the targets have too many distinct values to be classes; for regression pass %v", setting("Loss", Squared))
	case len(targets.Classes) == 1:
		return invalid("every target is %q, and a classifier needs two classes or more; check %v, or pass %v",
			targets.Classes[0], dataOption("Target"), setting("Loss", Squared))
	default:
		m.Classes = slices.Clone(targets.Classes)
	}
	return nil
}

// Dim returns the number of parameters, or 0 if m's fields do not fit together.
func (m *Model) Dim() int {
	arrays, _ := m.layout()
	return arrays.dim()
}

// Tolerances returns the "eps" and "eps_h" of m.Report, or 0 for one that it lacks.
func (m *Model) Tolerances() (eps, epsH float64) {
	var report struct {
		Eps  float64 `json:"eps"`
		EpsH float64 `json:"eps_h"`
	}
	_ = json.Unmarshal(m.Report, &report) // a report is optional, and may be any JSON
	return max(report.Eps, 0), max(report.EpsH, 0)
}

// trained returns the layout of m.Params, having checked that they are usable.
func (m *Model) trained() (layout, error) {
	arrays, err := m.layout()
	switch {
	case err != nil:
		return nil, err
	case m.Params == nil:
		return nil, invalid("the model has no parameters yet; set Params to the solver's result")
	case len(m.Params) != arrays.dim():
		return nil, invalid("Params has %d values, but the model has %d parameters", len(m.Params), arrays.dim())
	}
	for _, a := range arrays {
		if i := slices.IndexFunc(a.of(m.Params), notFinite); i >= 0 {
			return nil, invalid("array %s holds %v; parameters must be finite", a.name, a.of(m.Params)[i])
		}
	}
	return arrays, nil
}

func notFinite(v float64) bool { return !numeric.Finite(v) }

var errNoData = invalid("no data was given; get it from package dataset, FromDense, FromSparse or FromRatings")

func (m *Model) errNoTargets() error {
	if m.Spec.Kind == Completion {
		return invalid("the completion model needs a rating after each pair of ids")
	}
	return invalid("the %s model needs targets and the data has none; give them with %v or %v", m.Spec.Kind, dataOption("Labels", "FILE"), dataOption("Target", "COLUMN"))
}

func (m *Model) errTextTargets(targets *dataset.Targets) error {
	err := invalid("the %s loss needs numbers, but the targets are text such as %q; check %v",
		m.Spec.Loss, targets.Classes[:min(len(targets.Classes), 3)], dataOption("Target"))
	if m.Spec.choosesLoss() {
		return invalid("%w, or pass %v", err, setting("Loss", CrossEntropy))
	}
	return err
}
