package models

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	"gorgonia.org/tensor"
)

// maxParameters is far beyond what fits in memory beside a solver's copies.
const maxParameters = math.MaxInt32

// array is one named part of the parameters.
type array struct {
	name   string
	shape  []int
	offset int
	// spread is the standard deviation of a random start.
	spread float64
}

func (a array) size() int { return tensor.ProdInts(a.shape) }

func (a array) of(params []float64) []float64 { return params[a.offset : a.offset+a.size()] }

// layout lists a model's arrays in the order of its parameters.
type layout []array

func (l layout) dim() int {
	if len(l) == 0 {
		return 0
	}
	last := l[len(l)-1]
	return last.offset + last.size()
}

func (l layout) names() []string {
	names := make([]string, len(l))
	for i, a := range l {
		names[i] = a.name
	}
	return names
}

func (l layout) with(name string, spread float64, shape ...int) layout {
	return append(l, array{name: name, shape: shape, offset: l.dim(), spread: spread})
}

func fanIn(inputs int) float64 { return 1 / math.Sqrt(float64(inputs)) }

// withLayers adds w1, b1, w2, … for fully connected layers.
func (l layout) withLayers(in int, hidden []int, out int) layout {
	for i, width := range append(slices.Clone(hidden), out) {
		number := strconv.Itoa(i + 1)
		l = l.with("w"+number, fanIn(in), in, width).with("b"+number, 0, width)
		in = width
	}
	return l
}

// layout derives the arrays from m's fields, and refuses fields that do not fit together.
func (m *Model) layout() (layout, error) {
	if err := m.checkFields(); err != nil {
		return nil, err
	}
	arrays, err := m.listArrays()
	if err != nil {
		return nil, err
	}
	total := 0.0 // an int could overflow
	for _, a := range arrays {
		size := 1.0
		for _, n := range a.shape {
			size *= float64(n)
		}
		if size < 1 {
			return nil, invalid("array %s would be empty, with shape %s: the data has no features", a.name, shapeText(a.shape))
		}
		total += size
	}
	if total > maxParameters {
		return nil, invalid("the model would have %.3g parameters, and the limit is %d; make it smaller", total, maxParameters)
	}
	return arrays, nil
}

func (m *Model) checkFields() error {
	switch {
	case m == nil || m.Preparation == nil || m.Spec.Kind == "" || m.Spec.Loss == "" || m.Spec.L2 == nil,
		len(m.Spec.Hidden) > 0 && m.Spec.Activation == "", m.Spec.Kind == LeNet && m.Spec.Activation == "":
		return invalid("the model's settings are incomplete; a Model comes from New or Load")
	case m.Spec.Loss == CrossEntropy && len(m.Classes) < 2, m.Spec.Loss != CrossEntropy && len(m.Classes) > 0:
		return invalid("the model has %d classes, which does not fit the %s loss", len(m.Classes), m.Spec.Loss)
	}
	return m.Spec.Validate()
}

func (m *Model) listArrays() (layout, error) {
	var l layout
	width, rank := m.Preparation.Width, m.Spec.Rank
	switch m.Spec.Kind {
	case LeNet:
		image, err := imageOf(m.Preparation)
		if err != nil {
			return nil, err
		}
		const area = kernelSide * kernelSide
		l = l.with("k1", fanIn(image.channels*area), firstChannels, image.channels, kernelSide, kernelSide).with("c1", 0, firstChannels)
		l = l.with("k2", fanIn(firstChannels*area), secondChannels, firstChannels, kernelSide, kernelSide).with("c2", 0, secondChannels)
		return l.withLayers(image.flattened(), m.Spec.Hidden, m.outputs()), nil
	case Sensing:
		side, square := squareRoot(width)
		if !square {
			return nil, invalid("the sensing model takes each row as a flattened square matrix, but a row has %d numbers; check %v and %v",
				width, dataOption("Target"), dataOption("Labels"))
		}
		return l.with("u", fanIn(side), side, rank), nil
	case Completion:
		rows, cols := len(m.Preparation.RowIDs), len(m.Preparation.ColIDs)
		const spread = 0.1 // uᵢ·vⱼ then starts near 0, at 0.01·√rank, so predictions start near the mean
		l = l.with("u", spread, rows, rank).with("v", spread, cols, rank)
		if m.Spec.Offsets {
			l = l.with("row_offsets", 0, rows).with("col_offsets", 0, cols)
		}
		return l, nil
	}
	return l.withLayers(width, m.Spec.Hidden, m.outputs()), nil
}

// logistic is true of the one classifier with fewer outputs than classes.
func (m *Model) logistic() bool { return m.Spec.Kind == Linear && len(m.Classes) == 2 }

// outputs returns how many numbers the model computes for one sample.
func (m *Model) outputs() int {
	switch {
	case m.Spec.Kind == Autoencoder:
		return m.Preparation.Width
	case m.Spec.Loss == CrossEntropy && !m.logistic():
		return len(m.Classes)
	}
	return 1
}

func squareRoot(n int) (root int, exact bool) {
	root = int(math.Round(math.Sqrt(float64(max(n, 0)))))
	return root, root*root == n
}

func shapeText(shape []int) string { return "(" + joined(shape, ", ") + ")" }

// RandomStart returns a point to train from. Weights are drawn from N(0, 1/fan-in),
// Sensing's factor from N(0, 1/d) and Completion's from N(0, 0.01); biases and
// offsets are zero. For a start at zero, use make([]float64, m.Dim()).
func (m *Model) RandomStart(seed uint64) []float64 {
	arrays, _ := m.layout()
	// The constant keeps these draws apart from those of a solver with the same seed.
	random := rand.New(rand.NewPCG(seed, 0x6d6f64656c73))
	start := make([]float64, arrays.dim())
	for _, a := range arrays {
		if a.spread == 0 {
			continue
		}
		values := a.of(start)
		for i := range values {
			values[i] = a.spread * random.NormFloat64()
		}
	}
	return start
}
