package suite

import (
	"context"
	"errors"
	"math/rand/v2"
	"runtime"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/localmin/localmin/bench/internal/gopeer"
	"github.com/localmin/localmin/bench/internal/peer"
	"github.com/localmin/localmin/bench/internal/report"
	"github.com/localmin/localmin/bench/internal/workload"
	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/numeric"
	"github.com/localmin/localmin/objective"
)

// Gradients times the operations of fashion-mlp's objective, and fashion-lenet's gradient.
func (s *Suite) Gradients(ctx context.Context) error {
	err := s.withProblem(workload.FashionMLP, func(p *workload.Problem) error {
		batches := append(sized(s, []int{16, 64, 256, 4000}, []int{16}), p.F.Samples())
		for _, operation := range []string{report.Gradient, report.Difference, report.Hessian, report.PerSample, report.SampleNorms} {
			if err := s.measurePeak(p.F.Device()); err != nil {
				return err
			}
			for _, batch := range batches {
				if operation == report.PerSample && batch > largestStored {
					break
				}
				if err := s.operation(ctx, p, operation, batch); err != nil {
					return err
				}
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return s.withProblem(workload.FashionLeNet, func(p *workload.Problem) error {
		return s.operation(ctx, p, report.Gradient, sized(s, 256, 2))
	})
}

// operation times one operation on a fresh batch each time, as a solver calls it.
func (s *Suite) operation(ctx context.Context, p *workload.Problem, operation string, batch int) error {
	call, release, err := onBatches(ctx, p, operation, batch)
	defer release()
	if err != nil {
		return err
	}
	c := report.Case{Group: p.Name, Name: operation, DType: p.DType.String(), Size: batch}
	candidates := []candidate{onDevice(report.Ours, p.F.Device(), call)}
	mlp, whole := p.Name == workload.FashionMLP, batch == p.F.Samples()
	if mlp && operation == report.Gradient {
		// The first layer has no product for its input's gradient.
		in, hidden, out := p.Data.Preparation.Width, p.Model.Spec.Hidden[0], len(p.Model.Classes)
		c.Flops = float64(batch) * float64(4*in*hidden+6*hidden*out)
		if whole && p.F.Device().Name() == "cpu" && runtime.GOMAXPROCS(0) > 1 {
			candidates = append(candidates, s.onOneThread(ctx, p))
		}
	}
	names := []string{peer.NumPy, peer.Torch, peer.JAX}
	// Compiling takes many seconds for each shape, so only the rows with a target get it.
	if operation == report.Gradient && (whole || !mlp) || operation == report.Difference && batch == 64 {
		names = append(names, peer.TorchCompile)
	}
	if operation != report.SampleNorms {
		candidates = append(candidates, s.pythonPeers(ctx, names, func(library *peer.Peer) error { return library.Operation(ctx, p, operation, batch) })...)
	}
	if mlp && batch <= largestStored && (operation == report.Gradient || operation == report.Difference) && s.takesPart(report.Gorgonia) {
		candidates = append(candidates, s.onTape(p, operation, batch, call))
	}
	return s.interleave(ctx, c, candidates...)
}

// shuffled returns a function that yields the batches of a random order, round and round.
func shuffled(samples, size int) (order []int, next func() (lo, hi int)) {
	at := 0
	return rand.New(rand.NewPCG(1, 2)).Perm(samples), func() (int, int) {
		if at += size; at > samples {
			at = size
		}
		return at - size, at
	}
}

// onBatches returns a call of an operation, compiled, that takes a fresh batch each time.
func onBatches(ctx context.Context, p *workload.Problem, operation string, size int) (call func() error, release func(), err error) {
	f, dev, ops := p.F, p.F.Device(), backend.Of(p.F.Device())
	order, next := shuffled(f.Samples(), size)
	resident, err := ops.Alloc(backend.Int64, len(order))
	var each device.Buffer
	if length := map[string]int{report.PerSample: size * f.Dim(), report.SampleNorms: size}[operation]; length > 0 && err == nil {
		each, err = dev.Alloc(length)
	}
	release = func() {
		f.Unpin()
		dev.Free(resident)
		dev.Free(each)
	}
	if err != nil {
		return nil, release, err
	}
	ops.Upload(resident, backend.Host(order))
	all := objective.Batch(backend.Choose(backend.Rows{Count: len(order), List: order, Resident: resident}))
	batch := func() objective.Batch { return all.Slice(next()) }
	if size == f.Samples() {
		batch = p.Whole
		if operation == report.Hessian {
			f.Pin(p.X) // as a curvature search does
		}
	}
	call = map[string]func() error{
		report.Gradient:    func() error { return f.Gradient(ctx, p.X, batch(), p.Out) },
		report.Difference:  func() error { return f.Difference(ctx, p.X, p.Y, batch(), p.Out) },
		report.Hessian:     func() error { return f.HessianProduct(ctx, p.X, p.Y, batch(), p.Out) },
		report.PerSample:   func() error { return f.SampleGradients(ctx, p.X, batch(), each) },
		report.SampleNorms: func() error { return f.SampleNorms(ctx, p.X, batch(), each) },
	}[operation]
	return call, release, call()
}

func fullGradient(ctx context.Context, who string, p *workload.Problem) candidate {
	return onDevice(who, p.F.Device(), func() error { return p.F.Gradient(ctx, p.X, p.Whole(), p.Out) })
}

// onOneThread is the full gradient on a device that was opened with one thread.
func (s *Suite) onOneThread(ctx context.Context, p *workload.Problem) candidate {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	dev, err := device.Open("cpu", p.DType)
	if err == nil {
		s.opened = append(s.opened, dev)
		p, err = p.OnFirstRows(dev, p.F.Samples())
	}
	if err != nil {
		return candidate{who: report.OneThread, err: err}
	}
	s.opened = append(s.opened, p)
	return fullGradient(ctx, report.OneThread, p)
}

func wallClock(work func()) (float64, error) {
	began := time.Now()
	work()
	return time.Since(began).Seconds(), nil
}

// onTape is Gorgonia's tape machine, once its result has been compared with that of
// ourCall, which has taken only its first batch.
func (s *Suite) onTape(p *workload.Problem, operation string, size int, ourCall func() error) candidate {
	tape, err := gopeer.NewTape(p, size)
	if err != nil {
		return candidate{who: report.Gorgonia, err: err}
	}
	s.opened = append(s.opened, tape)
	order, next := shuffled(p.F.Samples(), size)
	x, y, sum := numeric.Convert(make([]float32, p.F.Dim()), p.HostX), numeric.Convert(make([]float32, p.F.Dim()), p.HostY), make([]float32, p.F.Dim())
	call := func() error {
		lo, hi := next()
		clear(sum)
		if err := tape.AddGradient(sum, 1, x, order[lo:hi]); err != nil || operation == report.Gradient {
			return err
		}
		return tape.AddGradient(sum, -1, y, order[lo:hi])
	}
	ours := make([]float64, len(sum))
	// The second batch shows whether the machine kept anything of the first.
	err = errors.Join(call(), call(), ourCall(), p.F.Device().Read(ours, p.Out))
	theirs := numeric.Convert(make([]float64, len(sum)), sum)
	err = errors.Join(err, p.Agrees("distance from our gradient", floats.Distance(ours, theirs, 2), 0, floats.Norm(ours, 2)))
	return candidate{report.Gorgonia, inBursts(wallClock, call), err}
}
