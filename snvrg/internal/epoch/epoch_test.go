package epoch

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/meter"
	"github.com/localmin/localmin/internal/sampling"
	"github.com/localmin/localmin/internal/testproblem"
	"github.com/localmin/localmin/objective"
)

// recorder notes the batches that an epoch draws.
type recorder struct {
	*sampling.Sampler
	batches [][]int
}

func (r *recorder) Draw(size int) objective.Batch {
	batch := r.Sampler.Draw(size)
	rows := make([]int, batch.Len())
	for i := range rows {
		rows[i] = batch.At(i)
	}
	r.batches = append(r.batches, rows)
	return batch
}

// algorithm1 follows the paper line by line, sharing nothing with the product.
func algorithm1(t *testing.T, f objective.Func, x0 []float64, s Schedule, step float64, batches [][]int) []float64 {
	depth := len(s.Loops)
	x := slices.Clone(x0)
	points, gradients := make([][]float64, depth+1), make([][]float64, depth+1)
	sampleGradient := func(i int, at []float64) []float64 {
		grad := make([]float64, f.Dim)
		f.Loss(at, i, grad)
		return grad
	}
	for now, batch := range batches {
		r := 0
		for ; ; r++ {
			product := 1
			for l := r + 1; l <= depth; l++ {
				product *= s.Loops[l-1]
			}
			if now%product == 0 {
				break
			}
		}
		if distinct := slices.Compact(slices.Sorted(slices.Values(batch))); len(distinct) != min(s.Batches[r], f.Samples) || len(distinct) != len(batch) {
			t.Fatalf("step %d at level %d drew %v", now, r, batch)
		}
		for l := r; l <= depth; l++ {
			points[l], gradients[l] = slices.Clone(x), make([]float64, f.Dim)
		}
		for _, i := range batch {
			floats.AddScaled(gradients[r], 1/float64(len(batch)), sampleGradient(i, points[r]))
			if r > 0 {
				floats.AddScaled(gradients[r], -1/float64(len(batch)), sampleGradient(i, points[r-1]))
			}
		}
		for _, g := range gradients {
			floats.AddScaled(x, -step, g)
		}
	}
	return x
}

type rig struct {
	*Epoch
	drawn        *recorder
	start, spare device.Buffer
}

func newRig(t *testing.T, f objective.Func, s Schedule, x0 []float64) *rig {
	m, release, err := meter.New(testproblem.Open(t, device.Float64, f))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(release)
	r := &rig{drawn: &recorder{Sampler: sampling.New(m, 7)}}
	var plan device.Plan
	r.Epoch = New(m, r.drawn, s, &plan)
	plan.Add(f.Dim, &r.start, &r.spare)
	if _, err := r.dev.Allocate(&plan); err != nil {
		t.Fatal(err)
	}
	if err := r.dev.Write(r.start, x0); err != nil {
		t.Fatal(err)
	}
	return r
}

func (r *rig) read(t *testing.T, b device.Buffer) []float64 {
	values := make([]float64, b.Len())
	if err := r.dev.Read(values, b); err != nil {
		t.Fatal(err)
	}
	return values
}

var start = []float64{0.3, -0.2, 0.5, 0.1}

func TestEpochEqualsAlgorithm1(t *testing.T) {
	f, _ := testproblem.PhaseRetrieval(4, 37, 0.1)
	for _, s := range []Schedule{
		{[]int{5}, []int{37, 3}},
		{[]int{2, 3}, []int{20, 9, 2}},
		{[]int{3, 1, 2}, []int{100, 11, 7, 1}},
		{[]int{2, 2, 4, 3}, []int{37, 30, 12, 5, 2}},
		{[]int{3, 2, 2, 1}, []int{37, 30, 12, 5, 2}},
	} {
		for _, steps := range []int{0, 1, s.Period(0), 2*s.Period(0) + 3} {
			t.Run(fmt.Sprint(s, steps), func(t *testing.T) {
				r := newRig(t, f, s, start)
				// The second epoch starts with the first one's references still in memory.
				for range 2 {
					r.drawn.batches = nil
					x, err := r.Run(t.Context(), r.start, device.Buffer{}, steps, FixedStep(r.dev, 0.01))
					if err != nil || len(r.drawn.batches) != steps {
						t.Fatalf("%d batches, error %v", len(r.drawn.batches), err)
					}
					got, want := r.read(t, x), algorithm1(t, f, start, s, 0.01, r.drawn.batches)
					if !(floats.Distance(got, want, 2) < 1e-13) {
						t.Errorf("got %v, want %v", got, want)
					}
				}
			})
		}
	}
}

func TestFullBatchesGiveTheTrueGradient(t *testing.T) {
	f, _ := testproblem.PhaseRetrieval(4, 9, 0.1)
	for depth := 1; depth <= 4; depth++ {
		s := Schedule{slices.Repeat([]int{2}, depth), slices.Repeat([]int{9}, depth+1)}
		r := newRig(t, f, s, start)
		_, anchor := testproblem.Mean(f, start)
		if err := r.dev.Write(r.spare, anchor); err != nil {
			t.Fatal(err)
		}
		move, checked := FixedStep(r.dev, 0.05), 0
		_, err := r.Run(t.Context(), r.start, r.spare, 40, func(step int, x device.Buffer, v Estimate) {
			got := r.read(t, v.Base)
			if v.Correction.Len() > 0 {
				floats.Add(got, r.read(t, v.Correction))
			}
			if _, want := testproblem.Mean(f, r.read(t, x)); !(floats.Distance(got, want, 2) < 1e-13) {
				t.Errorf("K = %d, step %d: estimate %v, gradient %v", depth, step, got, want)
			}
			checked++
			move(step, x, v)
		})
		if err != nil || checked != 40 {
			t.Fatalf("%d steps, error %v", checked, err)
		}
	}
}

func TestLengthIsGeometric(t *testing.T) {
	const draws = 200000
	s, random := Schedule{Loops: []int{2, 2}}, rand.New(rand.NewPCG(1, 2))
	counts := map[int]float64{}
	for range draws {
		counts[s.DrawLength(random)]++
	}
	for k := range 10 {
		want := draws * 0.2 * math.Pow(0.8, float64(k))
		if !(math.Abs(counts[k]-want) < 4*math.Sqrt(want)) {
			t.Errorf("length %d came %v times, want about %.0f", k, counts[k], want)
		}
	}
}
