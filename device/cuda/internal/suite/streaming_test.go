package suite

import (
	"slices"
	"testing"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/device/cuda/internal/emulator"
	"github.com/localmin/localmin/device/cuda/internal/gpu"
	"github.com/localmin/localmin/device/cuda/internal/testgpu"
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/models"
	"github.com/localmin/localmin/objective"
	"github.com/localmin/localmin/snvrg"
)

// Each problem's data is larger than all the memory of this GPU.
func TestDataTooLargeForTheGPUStreams(t *testing.T) {
	skipIfShort(t)
	const memory, rows, staging = 3 << 19, 8400, 20000
	linear := models.Spec{Kind: models.Linear}
	for name, p := range map[string]problem{
		"dense":  newProblem(linear, table(labels(rows, 2), rows, 25)),
		"sparse": newProblem(linear, sparseTable(rows, 41)),
	} {
		t.Run(name, func(t *testing.T) {
			machine := testgpu.Emulate(t, emulator.Config{Memory: memory, Multiprocessors: 1})
			dev, counts := testgpu.Open(t, device.Float64, gpu.Config{Driver: machine, OpenBLAS: machine.OpenBLAS, StagingBytes: staging})
			f, exact, x := p.on(t, dev), p.on(t, openCPU(t, device.Float64)), p.RandomStart(1)
			loss, gradient := evaluate(t, f, x)
			wantLoss, wantGradient := evaluate(t, exact, x)
			wantNear(t, "loss and gradient", append(gradient, loss), append(wantGradient, wantLoss), rounding[device.Float64])

			at, out := upload(dev, x), must(dev.Alloc(len(x)))
			*counts = testgpu.Counts{}
			check(f.Gradient(t.Context(), at, objective.Range(0, rows), out))
			if counts.Allocations+counts.CopiesToHost > 0 || counts.CopiesToGPU < memory/staging {
				t.Errorf("a pass made %+v", *counts)
			}

			options := snvrg.Options{Eps: 1e-6, EpsH: 1, Loops: []int{8}, Batches: []int{rows, 40}, Step: 0.5}
			got, want := train(t, f, x, 1, options), train(t, exact, x, 1, options)
			if wantNear(t, "point", got.X, want.X, 1e-9); !(got.Loss < loss) {
				t.Errorf("the loss went from %v to %v: %s", loss, got.Loss, got.Message)
			}
		})
	}
}

// Another process may hold the memory on one day and not on the next.
func TestStreamingChangesNoBitOfADenseGradient(t *testing.T) {
	const rows, cols = 700, 21
	p := newProblem(models.Spec{Hidden: []int{2}}, table(labels(rows, 2), rows, cols))
	gradient := func(crowded bool) ([]float64, int) {
		machine := testgpu.Emulate(t, emulator.Config{Memory: 256 << 10, Multiprocessors: 1})
		dev, counts := testgpu.Open(t, device.Float64, gpu.Config{Driver: machine, StagingBytes: 4000})
		if crowded {
			must(dev.Alloc(int(backend.Of(dev).Available()/8) - rows*cols))
		}
		f := p.on(t, dev)
		*counts = testgpu.Counts{}
		_, values := evaluate(t, f, p.RandomStart(1))
		return values, counts.CopiesToGPU
	}
	resident, few := gradient(false)
	streamed, many := gradient(true)
	if !slices.Equal(streamed, resident) || few != 1 || many < 8*rows*cols/4000 {
		t.Errorf("%d copies gave %v, and %d gave %v", few, resident, many, streamed)
	}
}
