package safe

import (
	"fmt"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/localmin/localmin/autodiff/internal/feed"
	"github.com/localmin/localmin/internal/numeric"
)

// Floats returns the elements of v in row-major order. They may be v's own memory.
func Floats(v gorgonia.Value) ([]float64, error) {
	switch v := v.(type) {
	case *tensor.Dense:
		return feed.Values[float64](v)
	case gorgonia.Scalar:
		return feed.Values[float64](tensor.New(tensor.FromScalar(v.Data())))
	}
	return nil, fmt.Errorf("a value is a %T; use a scalar or a *tensor.Dense", v)
}

// NewValue returns a copy of values in the given shape and element type.
func NewValue(values []float64, shape tensor.Shape, dtype tensor.Dtype) (gorgonia.Value, error) {
	var backing any
	switch dtype {
	case tensor.Float64:
		if shape.IsScalar() {
			return gorgonia.NewF64(values[0]), nil
		}
		backing = numeric.Convert(make([]float64, len(values)), values)
	case tensor.Float32:
		if shape.IsScalar() {
			return gorgonia.NewF32(float32(values[0])), nil
		}
		backing = numeric.Convert(make([]float32, len(values)), values)
	case tensor.Int:
		backing = numeric.Convert(make([]int, len(values)), values)
	default:
		return nil, fmt.Errorf("a node holds %v; use Float64, Float32 or Int", dtype)
	}
	return tensor.New(tensor.WithShape(shape.Clone()...), tensor.WithBacking(backing)), nil
}
