package suite

import (
	"context"
	"errors"
	"math/rand/v2"
	"runtime"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/localmin/localmin/bench/internal/peer"
	"github.com/localmin/localmin/bench/internal/report"
	"github.com/localmin/localmin/bench/internal/stock"
	"github.com/localmin/localmin/bench/internal/workload"
	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/objective"
)

// largestStored is the largest batch whose per-sample gradients are stored: 104 MB of them.
const largestStored = 256

// Gradients times the operations of fashion-mlp's objective, and fashion-lenet's gradient.
func (s *Suite) Gradients(ctx context.Context) error {
	err := s.withProblem(workload.FashionMLP, func(p *problem) error {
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
	return s.withProblem(workload.FashionLeNet, func(p *problem) error {
		return s.operation(ctx, p, report.Gradient, sized(s, 256, 2))
	})
}

func (s *Suite) operation(ctx context.Context, p *problem, operation string, batch int) error {
	c := report.Case{Group: p.Name, Name: operation, DType: p.DType.String(), Size: batch}
	mlp, whole := p.Name == workload.FashionMLP, batch == p.F.Samples()
	ours, release, err := p.contender(ctx, report.Ours, operation, batch)
	if err != nil {
		return err
	}
	defer release()
	field := []contender{ours}

	if mlp && operation == report.Gradient {
		// The first layer has no product for its input's gradient.
		in, hidden, out := p.Data.Preparation.Width, p.Model.Spec.Hidden[0], len(p.Model.Classes)
		c.Flops = float64(batch) * float64(4*in*hidden+6*hidden*out)
		if whole && p.F.Device().Name() == "cpu" && runtime.GOMAXPROCS(0) > 1 {
			single, release, err := s.onOneThread(ctx, p)
			if err != nil {
				return err
			}
			defer release()
			field = append(field, single)
		}
	}
	names := []string{peer.NumPy, peer.Torch, peer.JAX}
	// Compiling takes many seconds for each shape, so only the rows with a target get it.
	if operation == report.Gradient && (whole || !mlp) || operation == report.Difference && batch == 64 {
		names = append(names, peer.TorchCompile)
	}
	if operation != report.SampleNorms {
		field = append(field, s.pythonPeers(func(name string) (*peer.Peer, error) {
			library, err := s.peerWith(ctx, name, p)
			if err == nil {
				err = library.Operation(p.Name, operation, batch)
			}
			return library, err
		}, names...)...)
	}
	if mlp && batch <= largestStored && (operation == report.Gradient || operation == report.Difference) && len(s.taking(report.Gorgonia)) > 0 {
		tape, release := p.onTape(ctx, operation, batch)
		defer release()
		field = append(field, tape)
	}
	return s.race(ctx, c, field...)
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

// contender runs an operation on a fresh batch each time, as a solver does.
func (p *problem) contender(ctx context.Context, who, operation string, size int) (c contender, release func(), err error) {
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
		release()
		return c, nil, err
	}
	ops.Upload(resident, backend.Host(order))
	all := objective.Batch(backend.Choose(backend.Rows{Count: len(order), List: order, Resident: resident}))
	batch := func() objective.Batch { return all.Slice(next()) }
	if size == f.Samples() {
		batch = p.everything
		if operation == report.Hessian {
			f.Pin(p.x) // as a curvature search does
		}
	}
	call := map[string]func() error{
		report.Gradient:    func() error { return f.Gradient(ctx, p.x, batch(), p.out) },
		report.Difference:  func() error { return f.Difference(ctx, p.x, p.y, batch(), p.out) },
		report.Hessian:     func() error { return f.HessianProduct(ctx, p.x, p.y, batch(), p.out) },
		report.PerSample:   func() error { return f.SampleGradients(ctx, p.x, batch(), each) },
		report.SampleNorms: func() error { return f.SampleNorms(ctx, p.x, batch(), each) },
	}[operation]
	c = onDevice(who, dev, call)
	c.err = call() // compiles
	return c, release, nil
}

// onOneThread is the full gradient on a device that was opened with one thread.
func (s *Suite) onOneThread(ctx context.Context, p *problem) (contender, func(), error) {
	threads := runtime.GOMAXPROCS(1)
	dev, err := s.Open(p.DType)
	runtime.GOMAXPROCS(threads)
	if err != nil {
		return contender{}, nil, err
	}
	single, err := p.on(dev, p.F.Samples())
	if err != nil {
		return contender{}, nil, errors.Join(err, dev.Close())
	}
	c := onDevice(report.OneThread, dev, func() error { return single.F.Gradient(ctx, single.x, single.everything(), single.out) })
	return c, func() { _ = errors.Join(single.Close(), dev.Close()) }, nil
}

// on returns the same model on the first rows of the data.
func (p *problem) on(dev *device.Device, rows int) (*problem, error) {
	data, err := workload.FirstRows(p.Data, rows)
	if err != nil {
		return nil, err
	}
	smaller, err := p.On(dev, data)
	if err != nil {
		return nil, err
	}
	return newProblem(smaller)
}

func wallClock(work func()) (float64, error) {
	began := time.Now()
	work()
	return time.Since(began).Seconds(), nil
}

func narrowed(values []float64) []float32 {
	result := make([]float32, len(values))
	for i, v := range values {
		result[i] = float32(v)
	}
	return result
}

// onTape is Gorgonia's tape machine, once its gradient has been compared with ours.
func (p *problem) onTape(ctx context.Context, operation string, size int) (contender, func()) {
	tape, err := stock.NewTape(p.Problem, size)
	if err != nil {
		return contender{who: report.Gorgonia, err: err}, func() {}
	}
	order, next := shuffled(p.F.Samples(), size)
	x, y, sum := narrowed(p.hostX), narrowed(p.hostY), make([]float32, p.F.Dim())
	var rows []int
	call := func() error {
		lo, hi := next()
		rows = order[lo:hi]
		clear(sum)
		if err := tape.AddGradient(sum, 1, x, rows); err != nil || operation == report.Gradient {
			return err
		}
		return tape.AddGradient(sum, -1, y, rows)
	}
	ours := make([]float64, len(sum))
	if err = errors.Join(call(), call()); operation == report.Gradient {
		err = errors.Join(err, p.F.Gradient(ctx, p.x, objective.List(rows), p.out))
	} else {
		err = errors.Join(err, p.F.Difference(ctx, p.x, p.y, objective.List(rows), p.out))
	}
	err = errors.Join(err, p.F.Device().Read(ours, p.out))
	gaps := slices.Clone(ours)
	for i, theirs := range sum {
		gaps[i] -= float64(theirs)
	}
	err = errors.Join(err, p.agrees("distance from our gradient", floats.Norm(gaps, 2), 0, floats.Norm(ours, 2)))
	return contender{report.Gorgonia, inBursts(wallClock, call), err}, func() { tape.Close() }
}
