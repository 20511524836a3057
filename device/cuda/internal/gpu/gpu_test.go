package gpu_test

import (
	"errors"
	"math"
	"runtime"
	"slices"
	"testing"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/device/cuda/internal/driver"
	"github.com/localmin/localmin/device/cuda/internal/emulator"
	"github.com/localmin/localmin/device/cuda/internal/gpu"
	"github.com/localmin/localmin/device/cuda/internal/testgpu"
	"github.com/localmin/localmin/internal/backend"
)

func alloc(t *testing.T, ops backend.Backend, n int) backend.Buffer {
	t.Helper()
	b, err := ops.Alloc(backend.Float32, n)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func read(t *testing.T, ops backend.Backend, b backend.Buffer) []float32 {
	t.Helper()
	values := make([]float32, b.Len())
	if err := ops.Download(backend.Host(values), b); err != nil {
		t.Fatal(err)
	}
	return values
}

func waves(n int) []float32 {
	values := make([]float32, n)
	for i := range values {
		values[i] = float32(math.Sin(float64(i)) * math.Exp(float64(i%7)))
	}
	return values
}

func TestRunningOutOfMemoryGivesTheBytesAndSparesTheDevice(t *testing.T) {
	ops := open(t, gpu.Config{Driver: testgpu.Emulate(t, emulator.Config{Memory: 1 << 20}), StagingBytes: 1024})
	free := ops.Available()
	_, err := ops.Alloc(backend.Float64, 1<<20)
	if full, ok := errors.AsType[*backend.MemoryError](err); !ok || full.Needed != 8<<20 || full.Available != free {
		t.Errorf("got %v; want 8 MiB needed and %d free", err, free)
	}
	if b := alloc(t, ops, 10); ops.Dot(b, b) != 0 {
		t.Errorf("the device no longer works: %v", ops.Err())
	}
}

func TestAFailedLaunchSticks(t *testing.T) {
	machine := testgpu.Emulate(t, emulator.Config{})
	dev, counts := testgpu.Open(t, device.Float64, gpu.Config{Driver: machine})
	x, _ := dev.Alloc(3)
	machine.FailLaunch(2)
	for range 3 {
		dev.Fill(x, 1)
	}
	kept := []float64{7, 8, 9}
	err := dev.Read(kept, x)
	if wantError(t, err, "cuda:0 failed", "CUDA_ERROR_LAUNCH_FAILED"); !slices.Equal(kept, []float64{7, 8, 9}) {
		t.Errorf("a failed read left %v", kept)
	}

	*counts = testgpu.Counts{}
	dev.Fill(x, 2)
	var plan device.Plan
	plan.Add(5, &x)
	_, later := dev.Allocate(&plan)
	if !math.IsNaN(dev.Dot(x, x)) || !errors.Is(later, err) || !errors.Is(dev.Err(), err) || *counts != (testgpu.Counts{}) {
		t.Errorf("after the failure: Allocate gave %v, Err %v, and the driver saw %+v", later, dev.Err(), *counts)
	}
}

func TestEachCallMayComeFromAnotherThread(t *testing.T) {
	ops := open(t, testgpu.Machine(t, false))
	x := alloc(t, ops, 4)
	ops.Fill(x, 1)
	for range 5 {
		done := make(chan struct{})
		go func() {
			runtime.LockOSThread() // and so the thread ends with the goroutine
			ops.Combine(x, 2, x, 0, backend.Buffer{})
			close(done)
		}()
		<-done
	}
	if got := read(t, ops, x); got[3] != 32 {
		t.Errorf("got %v, want 32", got)
	}
}

func TestSumsDoNotDependOnTheOrderOfBlocks(t *testing.T) {
	const n = 4000
	var first []float32
	for seed := range uint64(4) {
		ops := open(t, gpu.Config{Driver: testgpu.Emulate(t, emulator.Config{Seed: seed, Multiprocessors: 16})})
		in, out := alloc(t, ops, n), alloc(t, ops, 16+20)
		ops.Upload(in, backend.Host(waves(n)))
		ops.Gemm(backend.Product{
			M: 4, N: 4, K: n / 4, Alpha: 1,
			A: backend.Matrix{Data: in, Stride: n / 4}, B: backend.Matrix{Data: in, Stride: 4}, C: backend.Matrix{Data: out, Stride: 4},
		})
		ops.Sum(backend.Reduction{Dst: out.Slice(16, 36), Src: in, Outer: 1, Count: n / 20, Inner: 20, Alpha: 1})
		got := append(read(t, ops, out), float32(ops.Dot(in, in)))
		if seed == 0 {
			first = got
		}
		if !slices.Equal(got, first) {
			t.Fatalf("order %d gave %v, and order 0 gave %v", seed, got, first)
		}
	}
}

func TestOffsetsPassThirtyTwoBits(t *testing.T) {
	const far = 1<<32 + 3
	ops := open(t, gpu.Config{Driver: testgpu.Emulate(t, emulator.Config{Memory: 1 << 35})})
	wide, out := alloc(t, ops, far+2), alloc(t, ops, 8)
	ops.Upload(wide.Slice(0, 2), backend.Host([]float32{1, 2}))
	ops.Upload(wide.Slice(far, far+2), backend.Host([]float32{3, 4}))

	matrix := backend.Matrix{Data: wide, Stride: far}
	ops.Gemm(backend.Product{M: 2, N: 2, K: 2, Alpha: 1, A: matrix, B: matrix, C: backend.Matrix{Data: out, Stride: 2}})
	chain, err := backend.NewChain([]backend.Step{{Op: backend.Input}}, 0)
	if err != nil {
		t.Fatal(err)
	}
	ops.Map(&backend.Mapping{
		Chain: chain, Shape: [4]int{1, 1, 2, 2},
		Inputs:  []backend.View{{Data: wide, Strides: [4]int{2: 1, 3: far}}},
		Outputs: []backend.View{{Data: out.Slice(4, 8), Strides: [4]int{2: 2, 3: 1}}},
	})
	if got, want := read(t, ops, out), []float32{7, 10, 15, 22, 1, 3, 2, 4}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

// impatient returns from one kind of wait at once.
type impatient struct {
	driver.Driver
	ofEvents bool
}

func (d impatient) WaitEvent(event driver.Handle) error {
	if d.ofEvents {
		return nil
	}
	return d.Driver.WaitEvent(event)
}

func (d impatient) WaitStream(stream driver.Handle) error {
	if !d.ofEvents {
		return nil
	}
	return d.Driver.WaitStream(stream)
}

// This shows that the emulator would notice a missing wait, and that each of ours is needed.
func TestAMissingWaitShows(t *testing.T) {
	want := waves(100)
	for _, ofEvents := range []bool{false, true} {
		ops := open(t, gpu.Config{Driver: impatient{testgpu.Emulate(t, emulator.Config{}), ofEvents}, StagingBytes: 64})
		x := alloc(t, ops, len(want))
		ops.Upload(x, backend.Host(want))
		if slices.Equal(read(t, ops, x), want) {
			t.Errorf("skipping waits (of events: %v) did no harm", ofEvents)
		}
	}
}

// silent is a driver whose queueing calls cost nothing, so that the backend's own cost shows.
type silent struct{ driver.Driver }

func (silent) SetCurrent(driver.Handle) error                                   { return nil }
func (silent) Launch(driver.Handle, driver.Grid, []uint64, driver.Handle) error { return nil }

type switched struct{ driver.Driver }

func TestQueueingAllocatesNothingOnTheHost(t *testing.T) {
	api := &switched{testgpu.Emulate(t, emulator.Config{})}
	ops := open(t, gpu.Config{Driver: api})
	x, y := alloc(t, ops, 64), alloc(t, ops, 64)
	table, err := ops.Place(backend.Host(waves(64)), 8, 8)
	if err != nil {
		t.Fatal(err)
	}
	rows := backend.Rows{Count: 2, List: []int{1, 5}}
	if rows.Resident, err = ops.Alloc(backend.Int64, 2); err != nil {
		t.Fatal(err)
	}
	chain, _ := backend.NewChain([]backend.Step{{Op: backend.Input}, {Op: backend.Tanh}}, 1)
	mapping := &backend.Mapping{Chain: chain, Shape: [4]int{1, 1, 1, 64}, Inputs: []backend.View{backend.Flat(x)}, Outputs: []backend.View{backend.Flat(y)}}
	in, out := backend.Matrix{Data: x, Stride: 8}, backend.Matrix{Data: y, Stride: 8}

	working := api.Driver
	api.Driver = silent{working}
	allocations := testing.AllocsPerRun(10, func() {
		ops.Gather(x, table, rows)
		ops.Gemm(backend.Product{M: 8, N: 8, K: 8, Alpha: 1, A: in, B: in, C: out})
		ops.Map(mapping)
		ops.CrossEntropy(backend.CrossEntropy{Rows: 8, Cols: 8, Logits: x, Targets: x, Slope: y})
		ops.Sum(backend.Reduction{Dst: y, Src: x, Outer: 1, Count: 32, Inner: 2, Alpha: 1})
		ops.Combine(y, 1, x, 1, y)
		ops.Update(backend.Update{X: y, Base: x, Step: 1})
	})
	if api.Driver = working; allocations != 0 || ops.Err() != nil {
		t.Errorf("%v allocations, error %v", allocations, ops.Err())
	}
}

func TestPeakFlopsIsARate(t *testing.T) {
	ops := open(t, testgpu.Machine(t, false)).(interface {
		PeakFlops(backend.DType) (float64, error)
	})
	if rate, err := ops.PeakFlops(backend.Float32); err != nil || !(rate > 0) || math.IsInf(rate, 0) {
		t.Errorf("got %v, %v", rate, err)
	}
}

func TestALongBatchOfProductsAvoidsBLAS(t *testing.T) {
	const batch = 1 << 16
	machine := testgpu.Emulate(t, emulator.Config{SkipKernels: true})
	var last string
	ops := open(t, testgpu.Watch(gpu.Config{Driver: machine, OpenBLAS: machine.OpenBLAS}, func(call string) { last = call }))
	in, out := backend.Matrix{Data: alloc(t, ops, batch), BatchStride: 1}, backend.Matrix{Data: alloc(t, ops, batch), BatchStride: 1}
	for count, want := range map[int]string{batch - 1: "cuBLAS", batch: "gemm_small_f32"} {
		if ops.Gemm(backend.Product{M: 1, N: 1, K: 1, Batch: count, Alpha: 1, A: in, B: in, C: out}); last != want {
			t.Errorf("%d products went to %s", count, last)
		}
	}
}
