package models

import (
	"math"
	"reflect"
	"slices"
	"strconv"

	"gorgonia.org/tensor"

	"github.com/localmin/localmin/dataset"
	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/sparse"
)

// FromDense makes data of a tensor whose first axis counts the samples, and of
// their targets, which may be nil. It does not scale the rows, and shares them if
// they are contiguous float32 or float64.
func FromDense(rows *tensor.Dense, targets []float64) (*dataset.Set, error) {
	if rows == nil || rows.Dims() < 2 || rows.Size() == 0 {
		return nil, invalid("rows must be a tensor with a sample in each row, and at least one")
	}
	shape := rows.Shape()
	raw := &dataset.Preparation{Layout: dataset.Dense, Width: rows.Size() / shape[0]}
	if len(shape) > 2 {
		raw.Shape = slices.Clone(shape[1:])
	}
	if !isFloat(rows) || rows.IsMaterializable() || !slices.Equal(rows.Strides(), shape.CalcStrides()) || rows.Size() == 1 {
		copied, err := raw.Apply(rows, dtypeOf(rows))
		if err != nil {
			return nil, invalidError{err}
		}
		return withTargets(copied, targets)
	}
	at := elementsOf(rows)
	for i := range rows.Size() {
		if notFinite(at(i)) {
			return nil, invalid("row %d holds %v", i/raw.Width, at(i))
		}
	}
	matrix := tensor.New(tensor.WithShape(shape[0], raw.Width), tensor.WithBacking(rows.Data()))
	return withTargets(&dataset.Set{Dense: matrix, Preparation: raw}, targets)
}

// FromSparse makes data of sparse rows, which it shares, and of their targets,
// which may be nil.
func FromSparse(rows *sparse.Matrix, targets []float64) (*dataset.Set, error) {
	if rows == nil {
		return nil, errNoData
	}
	if err := rows.Validate(); err != nil {
		return nil, invalidError{err}
	}
	if i := slices.IndexFunc(rows.Values, notFinite); i >= 0 {
		return nil, invalid("entry %d of the sparse rows is %v", i, rows.Values[i])
	}
	return withTargets(&dataset.Set{Sparse: rows, Preparation: &dataset.Preparation{Layout: dataset.Sparse, Width: rows.Cols}}, targets)
}

// FromRatings makes data for Completion: entry i has the ids rows[i] and cols[i]
// and the value ratings[i]. For prediction, ratings may be nil.
func FromRatings(rows, cols []string, ratings []float64) (*dataset.Set, error) {
	if len(rows) != len(cols) {
		return nil, invalid("there are %d row ids for %d column ids", len(rows), len(cols))
	}
	distinct := func(ids []string) []string { return slices.Compact(slices.Sorted(slices.Values(ids))) }
	ids := &dataset.Preparation{Layout: dataset.Ratings, RowIDs: distinct(rows), ColIDs: distinct(cols)}
	triples := &dataset.Triples{Rows: positions(rows, ids.RowIDs), Cols: positions(cols, ids.ColIDs)}
	return withTargets(&dataset.Set{Triples: triples, Preparation: ids}, ratings)
}

// positions returns where each of ids is among known, or −1.
func positions(ids, known []string) []int32 {
	after := make(map[string]int32, len(known))
	for i, id := range known {
		after[id] = int32(i) + 1
	}
	found := make([]int32, len(ids))
	for i, id := range ids {
		found[i] = after[id] - 1
	}
	return found
}

func dtypeOf(t *tensor.Dense) device.DType {
	if t.Dtype() == tensor.Float32 {
		return device.Float32
	}
	return device.Float64
}

func withTargets(data *dataset.Set, values []float64) (*dataset.Set, error) {
	if values == nil {
		return data, nil
	}
	if len(values) != data.Rows() {
		return nil, invalid("there are %d targets for %d samples", len(values), data.Rows())
	}
	if i := slices.IndexFunc(values, notFinite); i >= 0 {
		return nil, invalid("target %d is %v", i, values[i])
	}
	data.Targets = &dataset.Targets{Values: slices.Clone(values)}
	if data.Triples != nil {
		return data, nil
	}
	t := data.Targets
	t.Whole = !slices.ContainsFunc(values, func(v float64) bool { return v != math.Trunc(v) })
	const maxClasses = 1 << 16 // as dataset.Targets states
	if distinct := slices.Compact(slices.Sorted(slices.Values(values))); len(distinct) <= maxClasses {
		for _, v := range distinct {
			t.Classes = append(t.Classes, strconv.FormatFloat(v, 'f', -1, 64))
		}
		for _, v := range values {
			class, _ := slices.BinarySearch(distinct, v)
			t.Class = append(t.Class, int32(class))
		}
	}
	return data, nil
}

// prepared returns data as the model's parameters expect it. Raw numbers and ids
// are converted. Data that was scaled or encoded in its own way is refused, since
// it would give wrong answers in silence.
func (m *Model) prepared(data *dataset.Set) (*dataset.Set, error) {
	if data == nil || data.Preparation == nil || data.Dense == nil && data.Sparse == nil && data.Triples == nil {
		return nil, errNoData
	}
	if err := m.checkLayout(data); err != nil {
		return nil, err
	}
	if reflect.DeepEqual(data.Preparation, m.Preparation) {
		return data, nil
	}
	converted := *data
	switch theirs, ours := data.Preparation, m.Preparation; {
	case data.Triples != nil:
		converted.Triples = &dataset.Triples{
			Rows: renumbered(data.Triples.Rows, positions(theirs.RowIDs, ours.RowIDs)),
			Cols: renumbered(data.Triples.Cols, positions(theirs.ColIDs, ours.ColIDs)),
		}
	case !isRaw(theirs) || len(theirs.Columns) > 0:
		return nil, invalid("the data was not scaled and encoded as the model's own was; read it with Model.Preparation.Read")
	case theirs.Width != ours.Width:
		return nil, invalid("the data has %d features, but the model takes %d", theirs.Width, ours.Width)
	case isRaw(ours):
	case data.Sparse != nil:
		return nil, invalid("the model was trained on scaled features; give it dense rows, or read them with Model.Preparation.Read")
	default:
		scaled, err := ours.Apply(data.Dense, dtypeOf(data.Dense))
		if err != nil {
			return nil, invalidError{err}
		}
		converted.Dense, converted.Sparse = scaled.Dense, scaled.Sparse
	}
	return &converted, nil
}

func (m *Model) checkLayout(data *dataset.Set) error {
	switch {
	case data.Triples != nil && m.Spec.Kind != Completion:
		return invalid("the data holds rating triples; pass %v, or %v to take them as columns", setting("Kind", Completion), dataOption("Format", "table"))
	case data.Triples == nil && m.Spec.Kind == Completion:
		return invalid("the completion model needs rating triples; read them with the options from Spec.DataOptions")
	case data.Sparse != nil && m.Spec.Kind != Linear:
		return invalid("only the linear model takes sparse rows; read them with the options from Spec.DataOptions")
	}
	return nil
}

func isRaw(p *dataset.Preparation) bool {
	return len(p.Means) == 0 && len(p.Deviations) == 0 && (p.Divisor == 0 || p.Divisor == 1)
}

func renumbered(old, to []int32) []int32 {
	numbers := make([]int32, len(old))
	for i, n := range old {
		if numbers[i] = -1; n >= 0 {
			numbers[i] = to[n]
		}
	}
	return numbers
}
