package suite

import (
	"context"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gorgonia.org/tensor"

	"github.com/localmin/localmin/autodiff"
	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/device/cuda/internal/emulator"
	"github.com/localmin/localmin/device/cuda/internal/gpu"
	"github.com/localmin/localmin/device/cuda/internal/testgpu"
	"github.com/localmin/localmin/models"
	"github.com/localmin/localmin/objective"
	"github.com/localmin/localmin/snvrg"
)

// stepLog cuts a run's driver calls into inner steps. One reaches from a sampled
// gradient or difference over an update to the next, unless the outer loop comes between.
type stepLog struct {
	*autodiff.Objective
	calls       []string
	inEpoch     bool
	steps       [][]string
	differences int
	batch       int
	stop        func()
}

const enoughDifferences = 150

func (l *stepLog) beginStep(b objective.Batch) {
	if l.inEpoch && slices.Contains(l.calls, "update_f32") {
		l.steps = append(l.steps, l.calls)
	}
	l.calls, l.inEpoch = nil, b.Len() < l.Samples()
}

func (l *stepLog) Gradient(ctx context.Context, x device.Buffer, b objective.Batch, out device.Buffer) error {
	l.beginStep(b)
	return l.Objective.Gradient(ctx, x, b, out)
}

func (l *stepLog) Difference(ctx context.Context, x, y device.Buffer, b objective.Batch, out device.Buffer) error {
	l.beginStep(b)
	if l.differences, l.batch = l.differences+1, b.Len(); l.differences == enoughDifferences {
		l.stop()
	}
	return l.Objective.Difference(ctx, x, y, b, out)
}

func (l *stepLog) Evaluate(ctx context.Context, x device.Buffer, b objective.Batch, grad device.Buffer) (float64, error) {
	l.inEpoch = false
	return l.Objective.Evaluate(ctx, x, b, grad)
}

// fashionMLP has the workload's model and size, on random images.
func fashionMLP(rows int) problem {
	const pixels, classes = 784, 10
	values, random := make([]float32, rows*pixels), rand.NewPCG(1, 2)
	for i := range values {
		values[i] = float32(int8(random.Uint64())) / 256
	}
	images := tensor.New(tensor.WithShape(rows, pixels), tensor.WithBacking(values))
	return newProblem(models.Spec{Hidden: []int{128}, L2: new(1e-3)}, must(models.FromDense(images, labels(rows, classes))))
}

func idleGPU(t *testing.T, multiprocessors int) gpu.Config {
	return gpu.Config{Driver: testgpu.Emulate(t, emulator.Config{Memory: 8 << 30, Multiprocessors: multiprocessors, SkipKernels: true})}
}

func TestAnInnerStepOfFashionMLPOnlyLaunches(t *testing.T) {
	skipIfShort(t)
	const maxLaunches = 20
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	log := &stepLog{stop: stop}
	idle, _ := testgpu.Open(t, device.Float32, testgpu.Watch(idleGPU(t, 20), func(call string) { log.calls = append(log.calls, call) }))
	p := fashionMLP(60000)
	log.Objective = p.on(t, shadowed(idle, openCPU(t, device.Float32)))
	options := snvrg.Options{Eps: 3e-3, EpsH: 0.05, MaxPasses: 40, Progress: func(snvrg.Progress) { log.inEpoch = false }}
	result := must(snvrg.Minimize(ctx, log, p.RandomStart(1), options))
	if len(log.steps) < enoughDifferences/2 || log.differences < enoughDifferences || log.batch < log.Traits().MinBatch {
		t.Fatalf("the run took %d differences of %d rows, and ended so: %s", log.differences, log.batch, result.Message)
	}

	var longest []string
	uploads := 0
	for i, calls := range log.steps {
		var c testgpu.Counts
		for _, call := range calls {
			c.Add(call)
		}
		if c.Launches > maxLaunches || c.Allocations+c.CopiesToHost+c.Waits > 0 {
			t.Fatalf("step %d made %+v: %s", i, c, strings.Join(calls, " "))
		}
		if uploads += c.CopiesToGPU; c.CopiesToGPU == 0 && len(calls) > len(longest) {
			longest = calls
		}
	}
	if len(longest) == 0 || uploads > len(log.steps)/8 {
		t.Errorf("%d steps made %d uploads; indices should go up in blocks", len(log.steps), uploads)
	}
	t.Logf("%d steps of %d rows, %d uploads, at most %d launches: %s", len(log.steps), log.batch, uploads, len(longest), strings.Join(longest, " "))
}

func TestALargerGPUAsksForLargerBatches(t *testing.T) {
	p := fashionMLP(2000)
	batch := func(multiprocessors int) int {
		dev, _ := testgpu.Open(t, device.Float32, idleGPU(t, multiprocessors))
		return p.on(t, dev).Traits().MinBatch
	}
	if small, large := batch(10), batch(30); large < 2*small {
		t.Errorf("10 multiprocessors ask for %d rows, and 30 for %d", small, large)
	}
}
