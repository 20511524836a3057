package models

import (
	"maps"
	"slices"
	"strings"

	"gorgonia.org/tensor"
)

// Arrays holds a model's parameters by name: "w1", "b1" and so on.
type Arrays map[string]*tensor.Dense

// Arrays returns float64 views of m.Params.
func (m *Model) Arrays() (Arrays, error) {
	parts, err := m.trained()
	if err != nil {
		return nil, err
	}
	arrays := Arrays{}
	for _, a := range parts {
		arrays[a.name] = tensor.New(tensor.WithShape(a.shape...), tensor.WithBacking(a.of(m.Params)))
	}
	return arrays, nil
}

// SetArrays sets m.Params from exactly the arrays that the model has, in float32
// or float64. It leaves m as it was on an error.
func (m *Model) SetArrays(arrays Arrays) error {
	parts, err := m.layout()
	if err != nil {
		return err
	}
	if given := slices.Sorted(maps.Keys(arrays)); !slices.Equal(given, slices.Sorted(slices.Values(parts.names()))) {
		return invalid("the arrays are [%s], but %w has [%s]", strings.Join(given, ", "), m.Spec.inWords(), strings.Join(parts.names(), ", "))
	}
	for _, a := range parts {
		if err := m.checkArray(a, arrays[a.name]); err != nil {
			return err
		}
	}
	filled := *m
	filled.Params = make([]float64, 0, parts.dim())
	for _, a := range parts {
		filled.Params = appendValues(filled.Params, arrays[a.name])
	}
	if _, err := filled.trained(); err != nil {
		return err
	}
	m.Params = filled.Params
	return nil
}

// checkArray disregards axes of length 1, so that a bias may be a row or a column.
func (m *Model) checkArray(want array, given *tensor.Dense) error {
	switch {
	case given == nil:
		return invalid("array %s is nil", want.name)
	case !isFloat(given):
		return invalid("array %s: it holds %v; use float32 or float64", want.name, given.Dtype())
	}
	squeezed := func(shape []int) []int {
		return slices.DeleteFunc(slices.Clone(shape), func(n int) bool { return n == 1 })
	}
	shape := squeezed(given.Shape())
	if slices.Equal(shape, squeezed(want.shape)) {
		return nil
	}
	remedy := "check the model's settings and the data"
	if slices.Reverse(shape); slices.Equal(shape, squeezed(want.shape)) {
		remedy = "transpose it: weights are in × out here, and out × in in PyTorch"
	}
	return invalid("array %s has shape %s, but %w needs %s on this data; %s",
		want.name, shapeText(given.Shape()), m.Spec.inWords(), shapeText(want.shape), remedy)
}

// appendValues appends t's elements in row-major order, also when t is a view.
func appendValues(dst []float64, t *tensor.Dense) []float64 {
	at := elementsOf(t)
	if t.Size() <= 1 {
		return append(dst, at(0))
	}
	positions := tensor.FlatIteratorFromDense(t)
	for i, err := positions.Start(); err == nil; i, err = positions.Next() {
		dst = append(dst, at(i))
	}
	return dst
}

func isFloat(t *tensor.Dense) bool { return t.Dtype() == tensor.Float32 || t.Dtype() == tensor.Float64 }

// elementsOf reads the storage of a float32 or float64 tensor.
func elementsOf(t *tensor.Dense) func(i int) float64 {
	if t.Dtype() == tensor.Float32 {
		values := t.Float32s()
		return func(i int) float64 { return float64(values[i]) }
	}
	values := t.Float64s()
	return func(i int) float64 { return values[i] }
}
