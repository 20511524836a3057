// Package suite holds only tests. They run graphs, models, solvers and oracles on
// the CPU and on a GPU: a real one when present, and otherwise the emulator.
package suite

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"gorgonia.org/tensor"

	"github.com/localmin/localmin/autodiff"
	"github.com/localmin/localmin/dataset"
	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/device/cuda/internal/testgpu"
	"github.com/localmin/localmin/models"
	"github.com/localmin/localmin/objective"
	"github.com/localmin/localmin/snvrg"
)

// must is for setting up, where an error is a fault in the test or elsewhere.
func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// skipIfShort spares the race detector the tests that keep the interpreter busy on one goroutine.
func skipIfShort(t *testing.T) {
	if testing.Short() {
		t.Skip("it is slow on the interpreter")
	}
}

type opener func(t *testing.T, dtype device.DType) *device.Device

func openCPU(t *testing.T, dtype device.DType) *device.Device {
	dev := must(device.Open("cpu", dtype))
	t.Cleanup(func() { check(dev.Close()) })
	return dev
}

func openGPU(t *testing.T, dtype device.DType) *device.Device {
	dev, _ := testgpu.Open(t, dtype, testgpu.Machine(t, false))
	return dev
}

func openGPUWithBLAS(t *testing.T, dtype device.DType) *device.Device {
	dev, _ := testgpu.Open(t, dtype, testgpu.Machine(t, true))
	return dev
}

var devices = map[string]opener{"cpu": openCPU, "cuda": openGPU, "cublas": openGPUWithBLAS}

// rounding is what two orders of summation may differ by.
var rounding = map[device.DType]float64{device.Float32: 2e-5, device.Float64: 1e-12}

func normals(seed uint64, n int, spread float64) []float64 {
	random, values := rand.New(rand.NewPCG(seed, 5)), make([]float64, n)
	for i := range values {
		values[i] = spread * random.NormFloat64()
	}
	return values
}

func dense(values []float64, shape ...int) *tensor.Dense {
	return tensor.New(tensor.WithShape(shape...), tensor.WithBacking(values))
}

func labels(n, classes int) []float64 {
	targets := make([]float64, n)
	for i := range targets {
		targets[i] = float64(i % classes)
	}
	return targets
}

// table returns random rows of the given shape.
func table(targets []float64, shape ...int) *dataset.Set {
	return must(models.FromDense(dense(normals(1, tensor.Shape(shape).TotalSize(), 1), shape...), targets))
}

// A problem is a model with its data.
type problem struct {
	*models.Model
	data *dataset.Set
}

func newProblem(spec models.Spec, data *dataset.Set) problem {
	return problem{must(models.New(spec, data)), data}
}

func (p problem) on(t *testing.T, dev *device.Device) *autodiff.Objective {
	f := must(p.Objective(dev, p.data))
	t.Cleanup(func() { check(f.Close()) })
	return f
}

func upload(dev *device.Device, values []float64) device.Buffer {
	b := must(dev.Alloc(len(values)))
	check(dev.Write(b, values))
	return b
}

// output returns what write leaves in a buffer that starts as NaN.
func output(dev *device.Device, length int, write func(out device.Buffer) error) []float64 {
	values, out := make([]float64, length), must(dev.Alloc(length))
	defer dev.Free(out)
	dev.Fill(out, math.NaN())
	check(write(out))
	check(dev.Read(values, out))
	return values
}

// evaluate returns the loss and the gradient over all samples.
func evaluate(t *testing.T, f objective.Objective, x []float64) (loss float64, gradient []float64) {
	gradient = output(f.Device(), f.Dim(), func(out device.Buffer) (err error) {
		loss, err = f.Evaluate(t.Context(), upload(f.Device(), x), objective.Range(0, f.Samples()), out)
		return err
	})
	return loss, gradient
}

// train stops a run after some rounds.
func train(t *testing.T, f objective.Objective, start []float64, rounds int, options snvrg.Options) snvrg.Result {
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	options.Progress = func(p snvrg.Progress) {
		if p.Round >= rounds {
			stop()
		}
	}
	return must(snvrg.Minimize(ctx, f, start, options))
}

// wantNear fails on a NaN.
func wantNear(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("%s has %d values, want %d", what, len(got), len(want))
	}
	for i := range want {
		if !(math.Abs(got[i]-want[i]) <= tolerance*(1+math.Abs(want[i]))) {
			t.Errorf("%s: value %d is %v, want %v", what, i, got[i], want[i])
			return
		}
	}
}
