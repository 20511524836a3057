package mpi

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/localmin/localmin/device"
	_ "github.com/localmin/localmin/device/cuda/cudatest"
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/gputest"
	"github.com/localmin/localmin/internal/layers"
	"github.com/localmin/localmin/internal/testproblem"
	"github.com/localmin/localmin/objective"
)

var objectiveScenarios = []scenario{
	{"float32 equals one process", 1, func(r rank) { equalsOneProcess(r, testproblem.CPU(r, device.Float32)) }},
	{"float64 equals one process", 1, func(r rank) { equalsOneProcess(r, testproblem.CPU(r, device.Float64)) }},
	{"one all-reduce a call", 1, oneAllReduce},
	{"abilities are those of every rank", 2, commonAbilities},
	{"a stream equals one process", 1, streamEqualsOneProcess},
}

// answers calls every method that a solver uses.
func answers(f objective.Objective, n network, b objective.Batch) map[string][]float64 {
	ctx, dim, all := context.Background(), f.Dim(), map[string][]float64{}
	x, y := buffer(f, n.model.RandomStart(1)), buffer(f, n.model.RandomStart(2))
	record := func(name string, length int, call func(out device.Buffer) error) {
		out := buffer(f, slices.Repeat([]float64{math.NaN()}, length))
		check(call(out))
		all[name] = make([]float64, length)
		check(f.Device().Read(all[name], out))
	}
	all["loss"] = []float64{must(f.Evaluate(ctx, x, b, device.Buffer{}))}
	record("gradient with loss", dim, func(out device.Buffer) error {
		all["loss with gradient"] = []float64{must(f.Evaluate(ctx, x, b, out))}
		return nil
	})
	steps, each, layered := as[objective.Differencer](f), as[objective.PerSample](f), layersOf(f)
	record("gradient", dim, func(out device.Buffer) error { return steps.Gradient(ctx, x, b, out) })
	record("difference", dim, func(out device.Buffer) error { return steps.Difference(ctx, x, y, b, out) })
	record("norms", b.Len(), func(out device.Buffer) error { return each.SampleNorms(ctx, x, b, out) })
	record("gradients", b.Len()*dim, func(out device.Buffer) error { return each.SampleGradients(ctx, x, b, out) })
	moments := 0
	for _, l := range layered.Layers() {
		moments += l.MomentsLen()
	}
	record("moments", moments, func(out device.Buffer) error { return layered.Moments(ctx, x, b, out) })

	product := func(out device.Buffer) error { return as[objective.Curved](f).HessianProduct(ctx, x, y, b, out) }
	as[objective.Pinner](f).Pin(x)
	record("pinned product", dim, product)
	record("pinned product again", dim, product)
	as[objective.Pinner](f).Unpin()
	f.Device().Scale(x, 2, x)
	record("product elsewhere", dim, product)
	return all
}

func layersOf(f objective.Objective) layers.Layered {
	layered, _ := layers.Of(f)
	return layered
}

func as[T any](f objective.Objective) T {
	extra, ok := objective.As[T](f)
	if !ok {
		panic("an optional interface is missing")
	}
	return extra
}

func equalsOneProcess(r rank, dev *device.Device) {
	r.succeeds(func(w *World) {
		n := newNetwork(30)
		alone, shared := n.alone(r, dev.DType()), n.shared(r, w, dev)
		if shared.Samples() != 30 || !slices.Equal(layersOf(shared).Layers(), layersOf(alone).Layers()) {
			r.Errorf("the whole has %d samples and the layers %v", shared.Samples(), layersOf(shared).Layers())
		}
		for _, first := range []int{0, 7} {
			if got, want := as[objective.Fingerprinter](shared).Fingerprint(first), as[objective.Fingerprinter](alone).Fingerprint(first); got != want {
				r.Errorf("Fingerprint(%d) = %x; want %x", first, got, want)
			}
		}
		for _, b := range []objective.Batch{
			objective.Range(0, 30), objective.Range(4, 23), objective.Range(29, 30), objective.List([]int{29, 0, 6, 5, 29, 20, 19}), objective.List([]int{1}),
		} {
			got := answers(shared, n, b)
			r.agree(w, got)
			for name, want := range answers(alone, n, b) {
				if off := floats.Distance(got[name], want, 2) / floats.Norm(want, 2); !(off <= 32*dev.Roundoff()) {
					r.Errorf("%s on %v is off by %g, relatively", name, b, off)
				}
			}
		}
	})
}

func TestRanksOnGPUs(t *testing.T) {
	for name, gpus := range map[string]int{"one of two": 1, "both": 2} {
		t.Run(name, func(t *testing.T) {
			onGoroutines(t, 2, func(r rank) {
				dev := testproblem.CPU(r, device.Float32)
				if r.rank < gpus {
					dev = gputest.Open(r, device.Float32)
				}
				equalsOneProcess(r, dev)
			})
		})
	}
}

func TestEachRankTakesTheGPUOfItsLocalRank(t *testing.T) {
	var opened []int
	backend.Register("cuda", backend.Accelerator{Open: func(ordinal int) (backend.Backend, error) {
		if opened = append(opened, ordinal); ordinal >= 2 {
			return nil, errors.New("there are two GPUs")
		}
		return backend.Of(testproblem.CPU(t, device.Float32)), nil
	}})
	for localRank, want := range []string{"", "", "there are two GPUs"} {
		w := World{place: place{rank: 3 + localRank, size: 6, localRank: localRank}}
		dev, whyCPU, err := w.OpenDevice(device.Float32)
		if err != nil || whyCPU != want || opened[localRank] != localRank {
			t.Fatalf("local rank %d: opened %v, %q, %v", localRank, opened, whyCPU, err)
		}
		check(dev.Close())
	}
}

func TestADeviceMayCloseBeforeRunReturns(t *testing.T) {
	onGoroutines(t, 2, func(r rank) {
		r.succeeds(func(w *World) {
			dev := testproblem.CPU(r, device.Float32)
			if r.last() {
				dev = gputest.Open(r, device.Float32)
			}
			must(w.Objective(dev, must(objective.FromFunc(dev, testproblem.Saddle(4)))))
			check(dev.Close())
		})
	})
}

func oneAllReduce(r rank) {
	r.succeeds(func(w *World) {
		n, ctx, b := newNetwork(30), context.Background(), objective.Range(0, 30)
		f := n.shared(r, w, testproblem.CPU(r, device.Float32))
		x, v, out := buffer(f, n.model.RandomStart(1)), buffer(f, n.model.RandomStart(2)), buffer(f, make([]float64, f.Dim()))
		for name, call := range []func(){
			func() { must(f.Evaluate(ctx, x, b, out)) },
			func() { check(as[objective.Differencer](f).Gradient(ctx, x, b, out)) },
			func() { check(as[objective.Differencer](f).Difference(ctx, x, v, b, out)) },
			func() { check(as[objective.Curved](f).HessianProduct(ctx, x, v, b, out)) },
		} {
			r.link.calls = 0
			if call(); r.link.calls != 1 {
				r.Errorf("call %d made %d exchanges", name, r.link.calls)
			}
		}
	})
}

func commonAbilities(r rank) {
	r.succeeds(func(w *World) {
		saddle := testproblem.Saddle(4)
		if saddle.Nonsmooth = r.last(); !r.last() {
			saddle.HessianProduct = func(_, _ []float64, _ int, _ []float64) {}
		}
		local := testproblem.Open(r, device.Float64, saddle)
		f := must(w.Objective(local.Device(), local))
		if _, curved := objective.As[objective.Curved](f); curved || !objective.TraitsOf(f).Nonsmooth {
			r.Errorf("rank %d: exact products %v, traits %+v", r.rank, curved, objective.TraitsOf(f))
		}
		stream := objective.Population(f)
		_, curved := objective.As[objective.Curved](stream)
		if _, steps := objective.As[objective.Differencer](stream); curved || !steps {
			r.Errorf("rank %d: its population has exact products %v, differences %v", r.rank, curved, steps)
		}
	})
}

func streamEqualsOneProcess(r rank) {
	r.succeeds(func(w *World) {
		dev := testproblem.CPU(r, device.Float64)
		alone := must(objective.FromStream(dev, objective.Stream{Dim: 1, Loss: func(x []float64, random *rand.Rand, grad []float64) float64 {
			grad[0] = x[0] - random.NormFloat64()
			return grad[0] * grad[0] / 2
		}}))
		shared, x := must(w.Objective(dev, alone)), buffer(alone, []float64{1})
		for _, b := range []objective.Batch{objective.Range(1<<60, 1<<60+100), objective.List([]int{9, 4})} {
			got, want := must(shared.Evaluate(r.Context(), x, b, device.Buffer{})), must(alone.Evaluate(r.Context(), x, b, device.Buffer{}))
			if !(math.Abs(got-want) <= 1e-14) || shared.Samples() != objective.Endless {
				r.Errorf("the loss on %v is %v; want %v", b, got, want)
			}
		}
	})
}

func TestBatchesGrowWithRanksAndParameters(t *testing.T) {
	asked := func(ranks, dim int) (batch int) {
		onGoroutines(t, ranks, func(r rank) {
			r.succeeds(func(w *World) {
				f := testproblem.Saddle(100000)
				f.Dim = dim
				if shared := r.share(w, f); r.rank == 0 {
					batch = objective.TraitsOf(shared).MinBatch
				}
			})
		})
		return batch
	}
	if batches := []int{asked(1, 100), asked(2, 100), asked(3, 100), asked(3, 10000)}; !slices.IsSorted(batches) || len(slices.Compact(batches)) != 4 {
		t.Errorf("the batches are %v", batches)
	}
}
