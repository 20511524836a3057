package autodiff_test

import (
	"context"
	"errors"
	"runtime"
	"slices"
	"strings"
	"testing"

	G "gorgonia.org/gorgonia"

	"github.com/localmin/localmin/autodiff"
	"github.com/localmin/localmin/device"
	_ "github.com/localmin/localmin/device/cuda/cudatest"
	"github.com/localmin/localmin/internal/gputest"
	"github.com/localmin/localmin/objective"
)

type network struct {
	name   string
	model  model
	from   source
	sparse int // how many leading inputs are
}

var networks = []network{
	{"mlp", mlp(20, 17, 3), tapeGradient, 0},
	{"sparse mlp", mlp(45, 5, 3), tapeGradient, 2},
	{"autoencoder", autoencoder(16, 3), tapeGradient, 0},
	{"sparse autoencoder", autoencoder(16, 3), tapeGradient, 1},
	{"logistic", logistic(9), tapeDifferences, 0},
	{"sparse logistic", logistic(45), tapeDifferences, 1},
	{"sensing", sensing(5, 2), tapeDifferences, 0},
	{"completion", completion(45, 40, 3), tapeGradient, 2},
	{"lenet", lenet(12, 5), tapeDifferences, 0},
}

func (n network) samples(rows int) (table, []any) {
	t := n.model.table(rows)
	data := t.data()
	for i := range n.sparse {
		data[i] = t.thinned(i)
	}
	return t, data
}

func TestNetworksInRaggedChunks(t *testing.T) {
	const samples = 101
	larger := make([]int, samples+32)
	for i := range larger {
		larger[i] = i * 37 % samples
	}
	for _, n := range networks {
		t.Run(n.name, func(t *testing.T) {
			rows, data := n.samples(samples)
			exact := open(t, cpu(t, device.Float64), n.model, data...)
			x := normals(1, exact.Dim(), 0.2)
			exact.matchTape(n.model, rows, x, objective.Range(0, 13), n.from)
			for _, dtype := range []device.DType{device.Float64, device.Float32} {
				dev, _ := watch(t, dtype, 2048)
				f := open(t, dev, n.model, data...)
				for _, b := range []objective.Batch{objective.Range(0, samples), objective.Range(60, 61), objective.List(larger)} {
					f.matchDerived(exact, x, b)
					near(t, "loss", []float64{f.loss(x, b)}, []float64{exact.loss(x, b)}, 100*dev.Roundoff())
				}
			}
		})
	}
}

func TestNetworksOnLanes(t *testing.T) {
	const samples = 302
	for _, n := range networks {
		t.Run(n.name, func(t *testing.T) {
			_, data := n.samples(samples)
			plain, _ := watch(t, device.Float64, 0)
			exact := open(t, plain, n.model, data...)
			dev, lanes := threeLanes(t, device.Float64)
			f, x, all := open(t, dev, n.model, data...), normals(1, exact.Dim(), 0.2), objective.Range(0, samples)
			first := f.gradient(x, all)
			if lanes.splits == 0 {
				t.Fatal("the batch was not divided")
			}
			f.matchDerived(exact, x, all)
			near(t, "loss", []float64{f.loss(x, all)}, []float64{exact.loss(x, all)}, 1e-14)
			shuffled := batches(samples, samples-2)()
			near(t, "gradient of a list", f.gradient(x, shuffled), exact.gradient(x, shuffled), 1e-13)
			near(t, "the same gradient again", f.gradient(x, all), first, 0)
		})
	}
}

func TestNetworksOnAGPU(t *testing.T) {
	for _, n := range networks {
		t.Run(n.name, func(t *testing.T) {
			if n.name == "lenet" && testing.Short() {
				t.Skip("convolutions are slow on the PTX interpreter")
			}
			_, data := n.samples(3)
			exact := open(t, cpu(t, device.Float64), n.model, data...)
			gpu := gputest.Open(t, device.Float32)
			open(t, gpu, n.model, data...).matchDerived(exact, normals(1, exact.Dim(), 0.2), objective.List([]int{2, 0}))
		})
	}
}

func TestOneSample(t *testing.T) {
	for _, n := range networks {
		t.Run(n.name, func(t *testing.T) {
			rows, data := n.samples(1)
			f := open(t, cpu(t, device.Float64), n.model, data...)
			x := normals(1, f.Dim(), 0.2)
			f.matchTape(n.model, rows, x, objective.List([]int{0, 0, 0}), n.from)
			f.matchDerived(f, x, objective.Range(0, 1))
		})
	}
}

func TestWaysToWriteALoss(t *testing.T) {
	errorsOf := func(s *scene) node { return s.score(must(G.Tanh(s.hidden("a", 4)))) }
	penaltyOf := func(s *scene) node { return must(autodiff.SumSquares(s.Params...)) }
	plain := model(func(s *scene) node {
		loss := errorsOf(s)
		s.Penalty = penaltyOf(s)
		return loss
	})
	dev, data, b := cpu(t, device.Float64), plain.table(9).data(), objective.Range(2, 7)
	want := open(t, dev, plain, data...)
	for name, m := range map[string]model{
		"mean":                   func(s *scene) node { return must(G.Add(must(G.Mean(errorsOf(s))), penaltyOf(s))) },
		"penalty in each sample": func(s *scene) node { return must(G.Add(errorsOf(s), penaltyOf(s))) },
		"sum over the size": func(s *scene) node {
			return must(G.Add(must(G.Div(must(G.Sum(errorsOf(s))), s.number(float64(s.batch)))), penaltyOf(s)))
		},
		"sum times the inverse": func(s *scene) node {
			return must(G.Add(s.times(1/float64(s.batch), must(G.Sum(errorsOf(s)))), penaltyOf(s)))
		},
		"inner product": func(s *scene) node {
			roots := must(G.Sqrt(errorsOf(s)))
			return must(G.Add(s.times(1/float64(s.batch), must(G.Mul(roots, roots))), penaltyOf(s)))
		},
	} {
		for _, dtype := range []struct {
			builder   autodiff.Builder
			tolerance float64
		}{{m.in(G.Float64), 1e-13}, {m.in(G.Float32), 1e-6}} {
			t.Run(name, func(t *testing.T) {
				compiled, err := autodiff.New(dev, dtype.builder, data...)
				check(t, err)
				defer compiled.Close()
				f, x := subject{compiled, t}, normals(1, want.Dim(), 0.4)
				near(t, "loss", []float64{f.loss(x, b)}, []float64{want.loss(x, b)}, dtype.tolerance)
				near(t, "gradient", f.gradient(x, b), want.gradient(x, b), dtype.tolerance)
				f.matchDerived(f, x, b)
			})
		}
	}
}

func TestUnusedParametersAndLinearLosses(t *testing.T) {
	m := model(func(s *scene) node {
		s.param("unused", 2)
		return must(G.Mul(s.input("x", 3), s.param("w", 3)))
	})
	f := open(t, cpu(t, device.Float64), m, dense([]float64{1, 2, 3, 3, 4, 5}, 2, 3))
	x := normals(1, 5, 1)
	near(t, "gradient", f.gradient(x, objective.Range(0, 2)), []float64{0, 0, 2, 3, 4}, 1e-15)
	f.matchDerived(f, x, objective.Range(0, 2))
}

// The tape machine sums wrongly along axis 2 of four, so this one is worked by hand.
func TestSumOfAnInnerAxis(t *testing.T) {
	m := model(func(s *scene) node {
		s.Output = must(G.Mul(s.param("c"), must(G.Sum(s.input("x", 2, 2, 2), 2))))
		return nil
	})
	got, err := autodiff.Predict(t.Context(), cpu(t, device.Float64), m.builder(), []float64{1}, dense([]float64{1, 2, 4, 8, 16, 32, 64, 128}, 1, 8))
	check(t, err)
	near(t, "sums", got.Float64s(), []float64{5, 10, 80, 160}, 0)
}

func TestFloat32ErrorDoesNotGrowWithTheSamples(t *testing.T) {
	const samples = 1 << 20
	m := model(func(s *scene) node { return must(G.Mul(s.input("x", 2), s.param("w", 2))) })
	f := open(t, cpu(t, device.Float32), m, dense(slices.Repeat([]float64{0.7, 0.9}, samples), samples, 2))
	all := objective.Range(0, samples)
	near(t, "gradient", f.gradient([]float64{1, 1}, all), []float64{0.7, 0.9}, 1e-5)
	near(t, "loss", []float64{f.loss([]float64{1, 1}, all)}, []float64{1.6}, 1e-6)
}

// step holds the arguments of a solver's calls.
type step struct {
	subject
	x, y, out device.Buffer
}

func newStep(f subject) step {
	d := f.Dim()
	both := f.vector(normals(1, 2*d, 0.05))
	return step{f, both.Slice(0, d), both.Slice(d, 2*d), f.vector(make([]float64, d))}
}

func TestStepsAllocateNothing(t *testing.T) {
	for _, n := range networks {
		_, data := n.samples(300)
		dev, _ := threeLanes(t, device.Float32)
		s := newStep(open(t, dev, n.model, data...))
		ctx, b := t.Context(), objective.List([]int{3, 1, 4, 1, 5, 9, 26})
		// Enough runs that what the runtime allocates once, to park a thread, is under one a run.
		allocations := testing.AllocsPerRun(40, func() {
			check(t, s.Difference(ctx, s.x, s.y, b, s.out))
			check(t, s.Gradient(ctx, s.x, objective.Range(0, 300), s.out))
			check(t, s.HessianProduct(ctx, s.x, s.y, b, s.out))
		})
		if allocations > 0 {
			t.Errorf("%s: %v allocations", n.name, allocations)
		}
	}
}

func count(names []string, name string) (n int) {
	for _, other := range names {
		if other == name {
			n++
		}
	}
	return n
}

func TestDifferenceIsFused(t *testing.T) {
	m := mlp(784, 128, 10)
	dev, w := watch(t, device.Float32, 0)
	s := newStep(open(t, dev, m, m.table(64).data()...))
	w.calls = nil
	check(t, s.Difference(t.Context(), s.x, s.y, objective.List(make([]int, 64)), s.out))
	if names := w.names(); len(names) > 15 || count(names, "Gather") != 2 || count(names, "Gemm 1×784×64×128") != 1 {
		t.Errorf("want at most 15 operations, one gather of each input and one product for the first layer's slope:\n%s", strings.Join(names, "\n"))
	}
}

func TestDataIsNeitherCopiedNorMadeDense(t *testing.T) {
	for _, n := range []network{{model: sensing(30, 2)}, {model: logistic(200), sparse: 1}, {model: completion(45, 40, 3), sparse: 2}} {
		_, data := n.samples(50)
		dev, w := watch(t, device.Float64, 0)
		s := newStep(open(t, dev, n.model, data...))
		ctx, all := t.Context(), objective.Range(0, 50)
		check(t, errors.Join(s.Gradient(ctx, s.x, all, s.out), s.Difference(ctx, s.x, s.y, all, s.out), s.HessianProduct(ctx, s.x, s.y, all, s.out)))
		check(t, s.SampleNorms(ctx, s.x, all, s.vector(make([]float64, 50))))
		if w.copied > 0 || count(w.names(), "Densify") > 0 {
			t.Errorf("copied %d values, with these operations: %q", w.copied, w.names())
		}
	}
}

func TestWorkingMemoryDoesNotGrowWithTheSamples(t *testing.T) {
	m := mlp(20, 17, 3)
	held := func(samples int) int {
		dev, w := watch(t, device.Float64, 1<<14)
		s := newStep(open(t, dev, m, m.table(samples).data()...))
		s.product(s.x, s.y, objective.Range(0, samples))
		return w.elements
	}
	if few, many := held(1000), held(10000); few != many {
		t.Errorf("%d elements for 1,000 samples and %d for 10,000", few, many)
	}
}

func TestCloseFreesEverything(t *testing.T) {
	m := lenet(12, 5)
	data := m.table(20).data()
	dev, w := watch(t, device.Float32, 0)
	cycle := func(t *testing.T) {
		s := newStep(open(t, dev, m, data...))
		all := objective.Range(0, 20)
		s.Pin(s.x)
		s.product(s.x, s.y, all)
		check(t, s.Difference(t.Context(), s.x, s.vector(make([]float64, s.Dim())), all, s.out))
		check(t, s.Close())
		if err := s.Gradient(t.Context(), s.x, all, s.out); err == nil || !strings.Contains(err.Error(), "closed") {
			t.Errorf("a gradient after Close gave %v", err)
		}
	}
	t.Run("first", cycle)
	goroutines := runtime.NumGoroutine()
	for range 5 {
		t.Run("again", cycle)
	}
	if w.elements != 0 || runtime.NumGoroutine() > goroutines {
		t.Errorf("left %d elements, and %d goroutines after %d", w.elements, runtime.NumGoroutine(), goroutines)
	}
}

func TestCancellation(t *testing.T) {
	m, cause := mlp(4, 3, 2), errors.New("enough")
	s := newStep(open(t, cpu(t, device.Float64), m, m.table(8).data()...))
	ctx, cancel := context.WithCancelCause(t.Context())
	cancel(cause)
	all := objective.Range(0, 8)
	want := s.product(s.x, s.y, all)
	s.Pin(s.x)
	if err := s.HessianProduct(ctx, s.x, s.y, all, s.out); !errors.Is(err, cause) {
		t.Errorf("got %v", err)
	}
	near(t, "the product after a cancelled one", s.product(s.x, s.y, all), want, 1e-14)
}
