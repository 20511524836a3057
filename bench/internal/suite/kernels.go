package suite

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/localmin/localmin/bench/internal/peer"
	"github.com/localmin/localmin/bench/internal/report"
	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/backend"
)

// Kernels times matrix products beside the peers', and vector and activation kernels.
func (s *Suite) Kernels(ctx context.Context) error {
	shapes := sized(s,
		[]shape{{1024, 1024, 1024, false}, {64, 784, 128, false}, {784, 64, 128, true}, {256, 784, 10, false}},
		[]shape{{8, 12, 4, false}, {12, 8, 4, true}})
	for _, dtype := range precisions {
		for _, sh := range shapes {
			if err := s.product(ctx, s.devices[dtype], sh); err != nil {
				return err
			}
		}
		if err := s.vectors(ctx, s.devices[dtype]); err != nil {
			return err
		}
	}
	return nil
}

// measurePeak keeps the highest rate seen. Noise only ever lowers it, but can halve it
// for seconds on end, so call it again between other measurements.
func (s *Suite) measurePeak(dev *device.Device) error {
	machine := &s.Report.Machine
	if s.Source.Toy && machine.PeakFlops[dev.DType().String()] > 0 {
		return nil
	}
	peak, err := backend.Of(dev).PeakFlops(dev.DType())
	if name := dev.DType().String(); err == nil && !math.IsInf(peak, 0) && peak > machine.PeakFlops[name] {
		machine.PeakFlops[name] = peak
	}
	return err
}

// randomBuffers returns buffers of standard normal numbers, and a function that frees them.
func randomBuffers(dev *device.Device, lengths ...int) (buffers []device.Buffer, free func(), err error) {
	free = func() {
		for _, b := range buffers {
			dev.Free(b)
		}
	}
	random, pattern := rand.New(rand.NewPCG(1, 2)), make([]float64, 100_003)
	for i := range pattern {
		pattern[i] = random.NormFloat64()
	}
	for i, length := range lengths {
		b, err := dev.Alloc(length)
		buffers = append(buffers, b)
		for lo, values := 0, pattern[i:]; lo < length && err == nil; lo += len(values) {
			hi := min(length, lo+len(values))
			err = dev.Write(b.Slice(lo, hi), values[:hi-lo])
		}
		if err != nil {
			return buffers, free, err
		}
	}
	return buffers, free, nil
}

// shape is a product of an m×k matrix, perhaps stored transposed, and a k×n one.
type shape struct {
	m, k, n    int
	transposed bool
}

func (s *Suite) product(ctx context.Context, dev *device.Device, sh shape) error {
	buffers, free, err := randomBuffers(dev, sh.m*sh.k, sh.k*sh.n, sh.m*sh.n)
	defer free()
	if err := cmp.Or(err, s.measurePeak(dev)); err != nil {
		return err
	}
	c := report.Case{Group: report.Products, Name: fmt.Sprintf("%d×%d×%d", sh.m, sh.k, sh.n), DType: dev.DType().String(), Flops: 2 * float64(sh.m*sh.k*sh.n)}
	p := backend.Product{
		M: sh.m, K: sh.k, N: sh.n, Alpha: 1,
		A: backend.Matrix{Data: buffers[0], Stride: sh.k}, B: backend.Matrix{Data: buffers[1], Stride: sh.n}, C: backend.Matrix{Data: buffers[2], Stride: sh.n},
	}
	if sh.transposed {
		p.A.Stride, p.A.Transposed, c.Name = sh.m, true, c.Name+" ᵀ"
	}
	ops := backend.Of(dev)
	peers := s.pythonPeers(ctx, []string{peer.NumPy, peer.Torch, peer.JAX}, func(library *peer.Peer) error {
		return library.Gemm(sh.m, sh.k, sh.n, sh.transposed, dev.DType())
	})
	return s.interleave(ctx, c, append([]candidate{queued(dev, func() { ops.Gemm(p) })}, peers...)...)
}

// queued times an operation whose failure sticks to the device.
func queued(dev *device.Device, operation func()) candidate {
	return onDevice(report.Ours, dev, func() error { operation(); return nil })
}

// vectorKernel moves so many vectors for each call.
type vectorKernel struct {
	name  string
	moved int
	call  func()
}

func (s *Suite) vectors(ctx context.Context, dev *device.Device) error {
	// A model's parameters fit a cache; the long vectors fit none.
	short, long := sized(s, 100_000, 40), sized(s, 256<<20/dev.DType().Size(), 400)
	buffers, free, err := randomBuffers(dev, long, long, long)
	defer free()
	if err == nil {
		err = s.measureBandwidth(dev, buffers[0], buffers[1])
	}
	if err != nil {
		return err
	}
	ops := backend.Of(dev)
	for _, length := range []int{short, long} {
		x, y, z := buffers[0].Slice(0, length), buffers[1].Slice(0, length), buffers[2].Slice(0, length)
		list := []vectorKernel{
			{"axpy", 3, func() { dev.Axpy(z, 1e-6, x) }},
			{"dot", 2, func() { dev.Dot(x, y) }},
			{"SNVRG⁺ step", 4, func() { ops.Update(backend.Update{X: z, Base: x, Correction: y, Step: 1e-6}) }},
		}
		if length == short {
			more, err := activations(ops, z, x)
			if err != nil {
				return err
			}
			list = append(list, more...)
		}
		for _, k := range list {
			c := report.Case{Group: report.Vectors, Name: k.name, DType: dev.DType().String(), Size: length, Bytes: float64(k.moved * length * dev.DType().Size())}
			if err := s.interleave(ctx, c, queued(dev, k.call)); err != nil {
				return err
			}
		}
	}
	return nil
}

func activations(ops backend.Backend, dst, src device.Buffer) (list []vectorKernel, err error) {
	for _, f := range []struct {
		name string
		op   backend.Op
	}{{"exp", backend.Exp}, {"tanh", backend.Tanh}, {"sigmoid", backend.Sigmoid}, {"softplus", backend.Softplus}, {"gelu", backend.Gelu}} {
		chain, err := backend.NewChain([]backend.Step{{Op: backend.Input}, {Op: f.op}}, 1)
		if err != nil {
			return nil, err
		}
		m := &backend.Mapping{
			Chain: chain, Shape: [backend.MaxRank]int{1, 1, 1, src.Len()},
			Inputs: []backend.View{backend.Flat(src)}, Outputs: []backend.View{backend.Flat(dst)},
		}
		list = append(list, vectorKernel{f.name, 2, func() { ops.Map(m) }})
	}
	return append(list, vectorKernel{"softmax over 10", 2, func() { ops.Softmax(dst, src, 10, false) }}), nil
}

// measureBandwidth reads an array on a CPU, and copies one on a GPU.
func (s *Suite) measureBandwidth(dev *device.Device, dst, src device.Buffer) error {
	machine, bytes := &s.Report.Machine, src.Len()*dev.DType().Size()
	if machine.Bandwidth > 0 {
		return nil
	}
	if cpu, ok := backend.Of(dev).(interface{ Bandwidth(bytes int) float64 }); ok {
		machine.Bandwidth = cpu.Bandwidth(max(2*bytes, 1<<20))
		return nil
	}
	seconds, err := queued(dev, func() { dev.Copy(dst, src) }).time(sized(s, 0.1, 0))
	if seconds > 0 {
		machine.Bandwidth = 2 * float64(bytes) / seconds
	}
	return err
}
