package models

import (
	"errors"
	"slices"
	"strconv"

	"github.com/localmin/localmin/internal/npy"
)

// Weights are the contents of an .npz: a model file, or bare arrays that were trained elsewhere.
type Weights struct {
	// Model is nil for bare arrays.
	Model *Model

	path   string
	arrays Arrays
}

// ReadWeights reads either kind of file.
func ReadWeights(path string) (*Weights, error) {
	return fromArchive(path, func(archive *npy.Archive) (*Weights, error) {
		m, err := readModel(archive)
		w := &Weights{Model: m, path: path}
		switch {
		case errors.Is(err, ErrBareArrays):
			w.arrays, err = readArrays(archive)
		case err == nil:
			w.arrays, err = m.Arrays()
		}
		return w, err
	})
}

// Infer fills in what spec leaves open and the arrays' names and shapes settle. Arrays cannot
// tell an autoencoder from an MLP, nor the activation, the loss or the penalties.
func (w *Weights) Infer(spec Spec) Spec {
	a := w.arrays
	var widths []int
	for layer := 1; a["b"+strconv.Itoa(layer)] != nil; layer++ {
		widths = append(widths, max(a["b"+strconv.Itoa(layer)].Size(), 1))
	}
	switch {
	case spec.Kind != "":
	case a["k1"] != nil:
		spec.Kind = LeNet
	case a["v"] != nil:
		spec.Kind = Completion
	case a["u"] != nil:
		spec.Kind = Sensing
	case len(widths) == 1 && widths[0] != 2: // two classes take one output in linear
		spec.Kind = Linear
	}
	switch spec.Kind {
	case Linear:
	case Sensing, Completion:
		if u := a["u"]; spec.Rank == 0 && u != nil && u.Dims() == 2 {
			spec.Rank = u.Shape()[1]
		}
		spec.Offsets = spec.Offsets || spec.Kind == Completion && a["row_offsets"] != nil
	default:
		if spec.Hidden == nil && len(widths) > 0 {
			spec.Hidden = widths[:len(widths)-1]
		}
	}
	return spec
}

// Assign makes the weights m's parameters. It refuses those of other shapes, classes or ids.
func (w *Weights) Assign(m *Model) error {
	filled := *m
	if err := filled.SetArrays(w.arrays); err != nil {
		return invalid("%s: %w", w.path, err)
	}
	if from := w.Model; from != nil && (!slices.Equal(from.Classes, m.Classes) ||
		!slices.Equal(from.Preparation.RowIDs, m.Preparation.RowIDs) || !slices.Equal(from.Preparation.ColIDs, m.Preparation.ColIDs)) {
		return invalid("%s was trained on other classes or ids than this data has, so its arrays do not line up", w.path)
	}
	m.Params = filled.Params
	return nil
}
