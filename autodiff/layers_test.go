package autodiff_test

import (
	"math"
	"slices"
	"testing"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/layers"
	"github.com/localmin/localmin/internal/population"
	"github.com/localmin/localmin/objective"
	"github.com/localmin/localmin/sparse"
)

func (f subject) layered() layers.Layered {
	layered, ok := layers.Of(f.Objective)
	if !ok {
		f.tb.Fatal("the objective has no layers")
	}
	return layered
}

func (f subject) moments(x device.Buffer, b objective.Batch) []float64 {
	length := 0
	for _, l := range f.layered().Layers() {
		length += l.MomentsLen()
	}
	return f.result(length, func(out device.Buffer) error { return f.layered().Moments(f.tb.Context(), x, b, out) })
}

func TestLayersAndTheirMoments(t *testing.T) {
	h0, h1 := math.Tanh(3), math.Tanh(7)
	oneHot := &sparse.Matrix{Cols: 3, Offsets: []int64{0, 1, 2}, Columns: []int32{2, 0}, Values: []float64{2, 4}}
	for _, c := range []struct {
		name    string
		model   model
		data    any
		x       []float64
		layers  []layers.Layer
		moments []float64
	}{
		{
			"dense", func(s *scene) node { return s.layer(must(G.Tanh(s.layer(s.input("x", 2), "1", 1))), "2", 1) },
			dense([]float64{1, 2, 3, 4}, 2, 2), []float64{1, 1, 0, 1, 0},
			[]layers.Layer{{In: 2, Out: 1, Bias: 2}, {Offset: 3, In: 1, Out: 1, Bias: 4}},
			[]float64{2, 3, 5, 7, 7, 10, (h0 + h1) / 2, (h0*h0 + h1*h1) / 2},
		},
		{
			"samples in columns", func(s *scene) node {
				return must(G.Sum(must(G.Mul(must(G.Transpose(s.param("w", 2, 3))), must(G.Transpose(s.input("x", 2))))), 0))
			},
			dense([]float64{1, 2, 3, 4}, 2, 2), make([]float64, 6),
			[]layers.Layer{{In: 2, Out: 3, Bias: -1}},
			[]float64{2, 3, 5, 7, 7, 10},
		},
		{
			"one-hot", func(s *scene) node { return must(G.Sum(must(G.Mul(s.input("x", 3), s.param("w", 3, 2))), 1)) },
			oneHot, make([]float64, 6),
			[]layers.Layer{{In: 3, Out: 2, Bias: -1, Diagonal: true}},
			[]float64{2, 0, 1, 8, 0, 2},
		},
		{
			"convolution", func(s *scene) node {
				images := must(G.Conv2d(s.input("x", 1, 1, 3), s.param("k", 2, 1, 1, 2), tensor.Shape{1, 2}, []int{0, 0}, []int{1, 1}, []int{1, 1}))
				return must(G.Sum(s.shaped(images, 4), 1))
			},
			dense([]float64{1, 2, 3, 0, 1, 0}, 2, 3), make([]float64, 4),
			[]layers.Layer{{In: 2, Out: 2, Transposed: true, Bias: -1}},
			[]float64{1, 1.5, 1.5, 2, 2, 3.5},
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			dev, w := watch(t, device.Float64, 0)
			f := open(t, dev, c.model, c.data)
			if got := f.layered().Layers(); !slices.Equal(got, c.layers) {
				t.Fatalf("layers %+v, want %+v", got, c.layers)
			}
			near(t, "moments", f.moments(f.vector(c.x), objective.Range(0, 2)), c.moments, 1e-15)
			if slices.Contains(w.names(), "Densify") {
				t.Error("one-hot rows were made dense")
			}
		})
	}
}

type wrapped struct{ objective.Objective }

func (w wrapped) Unwrap() objective.Objective { return w.Objective }

func TestWhichWrappersShowLayers(t *testing.T) {
	m := mlp(3, 2, 2)
	f := open(t, cpu(t, device.Float64), m, m.table(5).data()...)
	for name, c := range map[string]struct {
		f      objective.Objective
		layers bool
	}{
		"embedded":           {f, true},
		"population":         {objective.Population(f), true},
		"wrapped":            {wrapped{f}, false},
		"wrapped population": {wrapped{objective.Population(f)}, false},
	} {
		if _, ok := layers.Of(c.f); ok != c.layers || population.PassSize(c.f) != 5 {
			t.Errorf("%s: layers %v, and a pass of %d", name, ok, population.PassSize(c.f))
		}
	}
}
