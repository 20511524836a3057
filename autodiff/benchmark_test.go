package autodiff_test

import (
	"flag"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/localmin/localmin/autodiff"
	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/objective"
	"github.com/localmin/localmin/sparse"
)

var listOperations = flag.Bool("operations", false, "print the time of each device operation in BenchmarkWorkloads")

// workload has the shapes of a standard one, and random data.
type workload struct {
	name           string
	model          model
	dtype          device.DType
	samples, batch int
	// entries is the length of a sparse row, for each leading input that has such.
	entries []int
	// flops is the arithmetic in the products of one sample's gradient.
	flops float64
}

var workloads = []workload{
	{"fashion-mlp", mlp(784, 128, 10), device.Float32, 60000, 64, nil, 4*784*128 + 6*128*10},
	{"fashion-lenet", lenet(28, 120, 84), device.Float32, 4096, 256, nil, 4*150*784 + 6*(2400*100+400*120+120*84+84*10)},
	{"digits-pca", autoencoder(64, 8), device.Float64, 1797, 64, nil, 10 * 64 * 8},
	{"sensing", sensing(100, 3), device.Float64, 2000, 64, nil, 4 * 100 * 100},
	{"a9a-linear", logistic(123), device.Float64, 32561, 256, []int{14}, 4 * 14},
	{"ratings", completion(16554, 10506, 8), device.Float32, 100000, 4096, []int{1, 1}, 8 * 8},
}

func (w workload) data() (data []any) {
	rng, noise := rand.New(rand.NewPCG(1, 2)), normals(1, 10007, 0.3)
	for i, n := range w.model.graph(2).Inputs {
		width := n.Shape().TotalSize() / 2
		copies := w.samples*width/len(noise) + 1
		switch {
		case i < len(w.entries):
			m, gap := &sparse.Matrix{Cols: width, Offsets: []int64{0}}, width/w.entries[i]
			for range w.samples {
				for k := range w.entries[i] {
					m.Columns, m.Values = append(m.Columns, int32(k*gap+rng.IntN(gap))), append(m.Values, 1)
				}
				m.Offsets = append(m.Offsets, int64(len(m.Values)))
			}
			data = append(data, m)
		case w.dtype == device.Float32:
			data = append(data, tensor.New(tensor.WithShape(w.samples, width), tensor.WithBacking(slices.Repeat(narrowed(noise), copies)[:w.samples*width])))
		default:
			data = append(data, dense(slices.Repeat(noise, copies)[:w.samples*width], w.samples, width))
		}
	}
	return data
}

// batches returns a source of random batches.
func batches(samples, size int) func() objective.Batch {
	order, next := rand.New(rand.NewPCG(3, 4)).Perm(samples), 0
	return func() objective.Batch {
		if next += size; next+size > samples {
			next = 0
		}
		return objective.List(order[next : next+size])
	}
}

// fastest returns the seconds of the quickest call, which other work on the machine
// disturbs the least.
func fastest(b *testing.B, call func() error) float64 {
	check(b, call())
	best := math.Inf(1)
	for b.Loop() {
		start := time.Now()
		if err := call(); err != nil {
			b.Fatal(err)
		}
		best = min(best, time.Since(start).Seconds())
	}
	b.ReportMetric(best*1e6, "best-µs")
	return best
}

func (w workload) peak(b *testing.B) float64 {
	flops, err := backend.Of(cpu(b, w.dtype)).PeakFlops(w.dtype)
	check(b, err)
	return flops
}

func BenchmarkWorkloads(b *testing.B) {
	for _, w := range workloads {
		b.Run(w.name, func(b *testing.B) {
			dev, watcher := watch(b, w.dtype, 0)
			if !*listOperations {
				dev = cpu(b, w.dtype)
			}
			s := newStep(open(b, dev, w.model, w.data()...))
			ctx, all, draw := b.Context(), objective.Range(0, w.samples), batches(w.samples, w.batch)
			run := func(name string, flops float64, call func() error) {
				b.Run(name, func(b *testing.B) {
					watcher.calls = nil
					if seconds := fastest(b, call); flops > 0 {
						b.ReportMetric(100*flops/seconds/w.peak(b), "%peak")
					}
					printOperations(watcher.calls, b.N+1)
				})
			}
			run("full-gradient", w.flops*float64(w.samples), func() error {
				_, err := s.Evaluate(ctx, s.x, all, s.out)
				return err
			})
			run(fmt.Sprint("gradient-", w.batch), 0, func() error { return s.Gradient(ctx, s.x, draw(), s.out) })
			run(fmt.Sprint("difference-", w.batch), 0, func() error { return s.Difference(ctx, s.x, s.y, draw(), s.out) })
			run("full-product", 0, func() error { return s.HessianProduct(ctx, s.x, s.y, all, s.out) })
			s.Pin(s.x)
			run("pinned-product", 0, func() error { return s.HessianProduct(ctx, s.x, s.y, all, s.out) })
		})
	}
}

func BenchmarkNew(b *testing.B) {
	for _, w := range workloads {
		b.Run(w.name, func(b *testing.B) {
			w.samples = 64
			dev, data := cpu(b, w.dtype), w.data()
			fastest(b, func() error {
				f, err := autodiff.New(dev, w.model.builder(), data...)
				if err != nil {
					return err
				}
				return f.Close()
			})
		})
	}
}

// printOperations takes each operation at its lower quartile.
func printOperations(calls []call, rounds int) {
	times := map[string][]time.Duration{}
	for _, c := range calls {
		times[c.name] = append(times[c.name], c.took)
	}
	for _, name := range slices.Sorted(maps.Keys(times)) {
		each := float64(len(times[name])) / float64(rounds)
		slices.Sort(times[name])
		fmt.Printf("%10.1f µs %5.0f× %s\n", each*times[name][len(times[name])/4].Seconds()*1e6, each, name)
	}
}

// The stock machine is given its batch ready made, while ours gathers a random one.
func BenchmarkAgainstTheTapeMachine(b *testing.B) {
	const batch = 256
	w := workloads[0]
	s := newStep(open(b, cpu(b, w.dtype), w.model, w.data()...))
	var tapeSeconds float64
	b.Run("tape", func(b *testing.B) {
		machine := newStock(b, w.model, G.Float32, batch, true)
		let(b, machine.inputs, slices.Concat(w.model.table(batch).values...))
		let(b, machine.params, normals(1, s.Dim(), 0.05))
		tapeSeconds = fastest(b, func() error {
			defer machine.vm.Reset()
			return machine.vm.RunAll()
		})
	})
	b.Run("compiled", func(b *testing.B) {
		draw := batches(w.samples, batch)
		b.ReportMetric(tapeSeconds/fastest(b, func() error { return s.Gradient(b.Context(), s.x, draw(), s.out) }), "×tape")
	})
}
