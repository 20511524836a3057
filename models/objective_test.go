package models_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gorgonia.org/tensor"

	"github.com/localmin/localmin/dataset"
	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/models"
	"github.com/localmin/localmin/sparse"
)

const complexStep = 1e-30

// naiveAt returns the formulas at m.Params + i·complexStep·direction.
func naiveAt(m *models.Model, direction []float64) naive {
	moved := *m
	moved.Params = direction
	along := must(moved.Arrays())
	n := naive{spec: m.Spec, classes: len(m.Classes), arrays: map[string][]complex128{}}
	if s := m.Preparation.Shape; len(s) > 1 {
		n.image = [3]int{m.Preparation.Width / s[len(s)-2] / s[len(s)-1], s[len(s)-2], s[len(s)-1]}
	}
	for name, array := range must(m.Arrays()) {
		for i, v := range array.Float64s() {
			n.arrays[name] = append(n.arrays[name], complex(v, complexStep*along[name].Float64s()[i]))
		}
	}
	return n
}

// directions returns every axis of a small model, and a few random directions of a large one.
func directions(dim int) [][]float64 {
	if dim > 150 {
		return slices.Collect(slices.Chunk(normals(5, 3*dim, 0.1), dim))
	}
	axes := slices.Collect(slices.Chunk(make([]float64, dim*dim), dim))
	for i := range axes {
		axes[i][i] = 1
	}
	return axes
}

func checkAgainst(t *testing.T, m *models.Model, data *dataset.Set, formula func(naive) complex128) {
	for dtype, tolerance := range map[device.DType]float64{device.Float64: 1e-11, device.Float32: 2e-5} {
		loss, gradient := lossAndGradient(t, openCPU(t, dtype), m, data)
		for i, direction := range directions(m.Dim()) {
			want := formula(naiveAt(m, direction))
			if !near(loss, real(want), tolerance) {
				t.Fatalf("%v: the loss is %v; want %v", dtype, loss, real(want))
			}
			if slope := floats.Dot(gradient, direction); !near(slope, imag(want)/complexStep, tolerance) {
				t.Fatalf("%v: the slope along direction %d is %v; want %v", dtype, i, slope, imag(want)/complexStep)
			}
		}
	}
}

type denseCase struct {
	spec       models.Spec
	classes, n int
	shape      []int
}

func denseCases() []denseCase {
	l2 := new(0.03)
	cases := []denseCase{
		{models.Spec{}, 3, 11, []int{4}},
		{models.Spec{Hidden: []int{3}, L2: new(0.0)}, 2, 11, []int{4}},
		{models.Spec{Hidden: []int{3}, L2: l2}, 0, 11, []int{4}},
		{models.Spec{Hidden: []int{3}, Loss: models.Cauchy}, 0, 11, []int{4}},
		{models.Spec{Hidden: []int{}, L2: l2}, 2, 11, []int{4}},
		{models.Spec{Hidden: []int{2}, L2: l2}, 300, 300, []int{2}},
		{models.Spec{Kind: models.Linear, L2: l2, Alpha: 0.2}, 2, 11, []int{4}},
		{models.Spec{Kind: models.Linear, L2: new(0.0), Alpha: 0.2}, 3, 11, []int{4}},
		{models.Spec{Kind: models.Linear, Loss: models.Squared, Alpha: 0.2}, 3, 11, []int{4}},
		{models.Spec{Kind: models.Linear, Loss: models.Cauchy}, 0, 11, []int{4}},
		{models.Spec{Kind: models.Autoencoder, Hidden: []int{3, 2, 3}, L2: l2}, 0, 11, []int{5}},
		{models.Spec{Kind: models.Autoencoder, Hidden: []int{2}, Activation: models.Identity, L2: new(0.0)}, 0, 11, []int{5}},
		{models.Spec{Kind: models.Sensing, Rank: 2}, 0, 11, []int{4, 4}},
		{models.Spec{Kind: models.Sensing, Rank: 2}, 0, 11, []int{8, 8}}, // from this side on, samples are folded
		{models.Spec{Kind: models.Sensing, Rank: 3}, 0, 11, []int{11, 11}},
		{models.Spec{Kind: models.Sensing, Rank: 1}, 0, 1, []int{81}},
		{models.Spec{Kind: models.Sensing, Rank: 1}, 0, 40, []int{40, 40}}, // wide enough for products by the Jacobian
		{models.Spec{Kind: models.Sensing, Rank: 2}, 0, 40, []int{47, 47}},
		{models.Spec{Kind: models.LeNet, L2: l2}, 3, 4, []int{16, 16}},
		{models.Spec{Kind: models.LeNet, Hidden: []int{5}, Activation: models.Softplus}, 0, 3, []int{2, 15, 18}},

		// Gorgonia treats axes of length 1 in ways of its own.
		{models.Spec{Hidden: []int{1, 1}, L2: l2}, 0, 1, []int{1}},
		{models.Spec{Hidden: []int{1}, L2: l2}, 3, 5, []int{2}},
		{models.Spec{Kind: models.Linear, Alpha: 0.2}, 2, 2, []int{1}},
		{models.Spec{Kind: models.Linear, Alpha: 0.2}, 3, 4, []int{1}},
		{models.Spec{Kind: models.Autoencoder, Hidden: []int{1}}, 0, 5, []int{1}},
		{models.Spec{Kind: models.Sensing, Rank: 1}, 0, 5, []int{9}},
		{models.Spec{Kind: models.Sensing, Rank: 2}, 0, 5, []int{1}},
		{models.Spec{Kind: models.LeNet, Hidden: []int{4}}, 2, 3, []int{12, 12}},
	}
	for _, act := range []models.Activation{models.Tanh, models.Softplus, models.Sigmoid, models.GELU, models.Identity, models.ReLU} {
		cases = append(cases, denseCase{models.Spec{Hidden: []int{5, 3}, Activation: act, L2: l2}, 3, 11, []int{4}})
	}
	return cases
}

func (c denseCase) String() string {
	return fmt.Sprintf("%v on %v, %d classes", c.spec, c.shape, c.classes)
}

func TestLossAndGradientEqualTheFormulas(t *testing.T) {
	for _, c := range denseCases() {
		t.Run(c.String(), func(t *testing.T) {
			data, rows, targets := samples(c.classes, c.n, c.shape...)
			checkAgainst(t, somewhere(c.spec, data), data, func(n naive) complex128 { return n.loss(rows, targets) })
		})
	}
}

func ratings(n, rows, cols int) *dataset.Set {
	var rowIDs, colIDs []string
	values := normals(6, n, 1)
	for i := range values {
		rowIDs, colIDs = append(rowIDs, "user"+strconv.Itoa(i*i%rows)), append(colIDs, "item"+strconv.Itoa(i%cols))
		values[i] += 3
	}
	return must(models.FromRatings(rowIDs, colIDs, values))
}

func TestCompletionEqualsTheFormula(t *testing.T) {
	for _, data := range []*dataset.Set{ratings(23, 7, 5), ratings(4, 1, 3), ratings(1, 1, 1)} {
		for _, spec := range []models.Spec{{Rank: 3}, {Rank: 2, Offsets: true}, {Rank: 1, Offsets: true, L2: new(0.0)}} {
			spec.Kind = models.Completion
			t.Run(fmt.Sprint(spec, " on ", data.Rows()), func(t *testing.T) {
				checkAgainst(t, somewhere(spec, data), data, func(n naive) complex128 {
					return n.completionLoss(data.Triples.Rows, data.Triples.Cols, data.Targets.Values)
				})
			})
		}
	}
}

// sparseSamples has an empty row, and a column that only the penalties reach.
func sparseSamples(classes, n, width int) (data *dataset.Set, rows [][]float64, targets []float64) {
	_, rows, targets = samples(classes, n, width)
	matrix := &sparse.Matrix{Cols: width, Offsets: []int64{0}}
	for i, row := range rows {
		for j, v := range row {
			if i == 3 || j == 5 || math.Abs(v) < 1 {
				row[j] = 0
				continue
			}
			matrix.Columns, matrix.Values = append(matrix.Columns, int32(j)), append(matrix.Values, v)
		}
		matrix.Offsets = append(matrix.Offsets, int64(len(matrix.Values)))
	}
	return must(models.FromSparse(matrix, targets)), rows, targets
}

func TestSparseRowsEqualDenseOnesWithThePenaltiesOn(t *testing.T) {
	const n, width = 17, 9
	for _, classes := range []int{0, 2, 4} {
		thin, rows, targets := sparseSamples(classes, n, width)
		full := must(models.FromDense(dense(slices.Concat(rows...), n, width), targets))
		spec := models.Spec{Kind: models.Linear, L2: new(0.05), Alpha: 0.3}
		dev := openCPU(t, device.Float64)
		wantLoss, want := lossAndGradient(t, dev, somewhere(spec, full), full)
		loss, got := lossAndGradient(t, dev, somewhere(spec, thin), thin)
		if !near(loss, wantLoss, 1e-13) || !allNear(got, want, 1e-13) {
			t.Errorf("%d classes: sparse gives %v, %v; dense gives %v, %v", classes, loss, got, wantLoss, want)
		}
		checkAgainst(t, somewhere(spec, thin), thin, func(n naive) complex128 { return n.loss(rows, targets) })
	}
}

func TestLeNetTakesChannelsFirstOrLast(t *testing.T) {
	const n, channels, height, width = 3, 3, 12, 14
	first, rows, targets := samples(2, n, channels, height, width)
	var interleaved []float64
	for _, row := range rows {
		for i := range row {
			interleaved = append(interleaved, row[i%channels*height*width+i/channels])
		}
	}
	last := must(models.FromDense(dense(interleaved, n, height, width, channels), targets))
	spec, dev := models.Spec{Kind: models.LeNet, Hidden: []int{4}}, openCPU(t, device.Float64)
	wantLoss, want := lossAndGradient(t, dev, somewhere(spec, first), first)
	if loss, got := lossAndGradient(t, dev, somewhere(spec, last), last); loss != wantLoss || !slices.Equal(got, want) {
		t.Errorf("the loss is %v with channels last and %v with channels first, or the gradients differ", loss, wantLoss)
	}
}

func TestRandomStartHasVarianceOneOverFanInAndZeroBiases(t *testing.T) {
	data, _, _ := samples(10, 10, 28, 28)
	m := must(models.New(models.Spec{Kind: models.LeNet}, data))
	if m.Dim() != 61706 {
		t.Errorf("LeNet-5 has %d parameters; want 61706", m.Dim())
	}
	m.Params = m.RandomStart(1)
	fanIn := map[string]float64{"k1": 25, "k2": 150, "w1": 400, "w2": 120, "w3": 84}
	for name, array := range must(m.Arrays()) {
		values := array.Float64s()
		if fanIn[name] == 0 {
			if floats.Norm(values, 2) != 0 {
				t.Errorf("%s is not zero", name)
			}
		} else if ratio := stat.Variance(values, nil) * fanIn[name]; !(math.Abs(ratio-1) < 4*math.Sqrt(2/float64(len(values)))) {
			t.Errorf("%s has %v times the variance that it should", name, ratio)
		}
	}
	if !slices.Equal(m.Params, m.RandomStart(1)) || slices.Equal(m.Params, m.RandomStart(2)) {
		t.Error("the start does not follow the seed")
	}
}

func TestTooFewTargetsAreInvalid(t *testing.T) {
	data, err := models.FromDense(tensor.New(tensor.WithShape(3, 2), tensor.WithBacking([]float64{1, 2, 3, 4, 5, 6})), []float64{0.5, 1.5, 2.5})
	if err != nil {
		t.Fatal(err)
	}
	m, err := models.New(models.Spec{Kind: models.Linear}, data)
	if err != nil {
		t.Fatal(err)
	}
	dev, err := device.Open("cpu", device.Float64)
	if err != nil {
		t.Fatal(err)
	}
	defer dev.Close()
	data.Targets = &dataset.Targets{Values: data.Targets.Values[:2]}
	if _, err := m.Objective(dev, data); !errors.Is(err, models.ErrInvalid) {
		t.Errorf("got error %v; want ErrInvalid", err)
	}
}
