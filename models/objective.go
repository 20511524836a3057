package models

import (
	"slices"

	"gorgonia.org/tensor"

	"github.com/localmin/localmin/autodiff"
	"github.com/localmin/localmin/dataset"
	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/sparse"
)

// Objective returns the model's loss on data, as a function of a vector laid out
// as m.Params is. The data must not change until the objective is closed.
func (m *Model) Objective(dev *device.Device, data *dataset.Set) (*autodiff.Objective, error) {
	arrays, err := m.layout()
	if err != nil {
		return nil, err
	}
	if dev == nil {
		return nil, errNoDevice
	}
	if data, err = m.prepared(data); err != nil {
		return nil, err
	}
	if t := data.Triples; t != nil && (slices.Contains(t.Rows, -1) || slices.Contains(t.Cols, -1)) {
		return nil, invalid("the data has ids that the model has no factors for, so its loss is undefined; use the data that it was trained on")
	}
	inputs, err := m.features(data)
	if err != nil {
		return nil, err
	}
	var folded fold
	if m.Spec.Kind == Sensing {
		if folded = foldFor(data.Dense); folded != 0 {
			inputs[0] = folded.samples(data.Dense)
		}
	}
	if m.Spec.Kind != Autoencoder {
		targets, err := m.targets(data.Targets, data.Rows(), dev.DType())
		if err != nil {
			return nil, err
		}
		inputs = append(inputs, targets)
	}
	return autodiff.New(dev, m.builder(arrays, folded), inputs...)
}

var errNoDevice = invalid("no device was given; get one from device.Open")

// features returns the graph's inputs, apart from the targets.
func (m *Model) features(data *dataset.Set) ([]any, error) {
	switch {
	case data.Rows() == 0:
		return nil, invalid("the data has no rows")
	case data.Triples != nil:
		return []any{oneHot(data.Triples.Rows, len(m.Preparation.RowIDs)), oneHot(data.Triples.Cols, len(m.Preparation.ColIDs))}, nil
	case data.Sparse != nil:
		return []any{data.Sparse}, nil
	case m.Spec.Kind == LeNet:
		image, err := imageOf(m.Preparation)
		if err != nil {
			return nil, err
		}
		return []any{image.channelsFirst(data.Dense)}, nil
	}
	return []any{data.Dense}, nil
}

func (m *Model) targets(t *dataset.Targets, rows int, dtype device.DType) (any, error) {
	switch {
	case t == nil:
		return nil, m.errNoTargets()
	case max(len(t.Values), len(t.Class)) != rows:
		return nil, invalid("there are %d targets for %d samples", max(len(t.Values), len(t.Class)), rows)
	case m.Spec.Loss == CrossEntropy:
		return m.classTargets(t, dtype)
	case t.Values == nil:
		return nil, m.errTextTargets(t)
	}
	if i := slices.IndexFunc(t.Values, notFinite); i >= 0 {
		return nil, invalid("sample %d has the target %v", i+1, t.Values[i])
	}
	return denseMatrix(dtype, len(t.Values), 1, func(row int) (int, float64) { return 0, t.Values[row] - m.Mean }), nil
}

func (m *Model) classTargets(t *dataset.Targets, dtype device.DType) (any, error) {
	class := t.Match(m.Classes)
	if i := slices.Index(class, -1); i >= 0 {
		return nil, invalid("the label of sample %d is not one of the model's %d classes, so its loss is undefined; use the data that it was trained on", i+1, len(m.Classes))
	}
	switch {
	case m.logistic():
		return denseMatrix(dtype, len(class), 1, func(row int) (int, float64) { return 0, float64(class[row]) }), nil
	case len(m.Classes) > denseClasses:
		return oneHot(class, len(m.Classes)), nil
	}
	return denseMatrix(dtype, len(class), len(m.Classes), func(row int) (int, float64) { return int(class[row]), 1 }), nil
}

// denseMatrix returns a matrix with one entry set in each row.
func denseMatrix(dtype device.DType, rows, cols int, entry func(row int) (col int, value float64)) *tensor.Dense {
	if dtype == device.Float32 {
		return denseMatrixOf[float32](rows, cols, entry)
	}
	return denseMatrixOf[float64](rows, cols, entry)
}

func denseMatrixOf[T float32 | float64](rows, cols int, entry func(int) (int, float64)) *tensor.Dense {
	values := make([]T, rows*cols)
	for row := range rows {
		col, value := entry(row)
		values[row*cols+col] = T(value)
	}
	return tensor.New(tensor.WithShape(rows, cols), tensor.WithBacking(values))
}

// oneHot leaves the row of an unknown position, −1, empty.
func oneHot(positions []int32, cols int) *sparse.Matrix {
	m := &sparse.Matrix{
		Cols: cols, Offsets: make([]int64, 1, len(positions)+1),
		Columns: make([]int32, 0, len(positions)), Values: make([]float64, 0, len(positions)),
	}
	for _, p := range positions {
		if p >= 0 {
			m.Columns, m.Values = append(m.Columns, p), append(m.Values, 1)
		}
		m.Offsets = append(m.Offsets, int64(len(m.Columns)))
	}
	return m
}
