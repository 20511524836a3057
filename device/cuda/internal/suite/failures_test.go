package suite

import (
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/device/cuda/internal/driver"
	"github.com/localmin/localmin/device/cuda/internal/emulator"
	"github.com/localmin/localmin/device/cuda/internal/gpu"
	"github.com/localmin/localmin/device/cuda/internal/testgpu"
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/neon2"
	"github.com/localmin/localmin/snvrg"
)

// withFailure runs a job on a GPU whose nth launch fails, and returns how many
// came before its last read.
func withFailure(t *testing.T, n int, job func(dev *device.Device)) (launches int) {
	machine := testgpu.Emulate(t, emulator.Config{})
	queued := 0
	dev, _ := testgpu.Open(t, device.Float64, testgpu.Watch(gpu.Config{Driver: machine, StagingBytes: 4096}, func(call string) {
		if strings.Contains(call, "_f") {
			queued++
		} else if call == "CopyOut" {
			launches = queued
		}
	}))
	machine.FailLaunch(n)
	job(dev)
	return launches
}

// spread returns launches from the first to the last of a run.
func spread(total int) (launches []int) {
	count := 12
	if testing.Short() {
		count = 3
	}
	for i := range count + 1 {
		launches = append(launches, 1+i*(total-1)/count)
	}
	return launches
}

func wantLaunchFailure(t *testing.T, n int, err error) {
	t.Helper()
	if !errors.Is(err, driver.LaunchFailed) || strings.Count(err.Error(), "cuda:0 failed") != 1 || strings.Contains(err.Error(), "\n") {
		t.Fatalf("launch %d: got %v; want the one error of the GPU", n, err)
	}
}

func TestAFailedLaunchKeepsTheLastGoodPoint(t *testing.T) {
	p, minimum := pca()
	for name, options := range map[string]snvrg.Options{
		"automatic": {Eps: 1e-3, EpsH: 0.05},
		"epochs":    {Eps: 0.05, EpsH: 0.5, Loops: []int{4}, Batches: []int{8}},
	} {
		t.Run(name, func(t *testing.T) {
			var result snvrg.Result
			var err error
			// The newest point may still have been on the GPU alone, but not the one before.
			var newest, lowest float64
			options.Progress = func(p snvrg.Progress) {
				if p.Loss < newest {
					newest, lowest = p.Loss, newest
				}
			}
			fit := func(dev *device.Device) {
				newest, lowest = math.Inf(1), math.Inf(1)
				result, err = snvrg.Minimize(t.Context(), p.on(t, dev), make([]float64, p.Dim()), options)
			}
			for _, n := range spread(withFailure(t, 0, fit)) {
				withFailure(t, n, fit)
				wantLaunchFailure(t, n, err)
				if result.Status != snvrg.Failed || result.Basis != "" || len(result.X) != p.Dim() {
					t.Fatalf("launch %d: the result is %+v", n, result)
				}
				if kept := p.reference(t, result.X); !(kept <= lowest+1e-12) || math.Abs(kept-result.Loss) > 1e-12 {
					t.Errorf("launch %d: the point has loss %v, said to be %v, after %v was reached", n, kept, result.Loss, lowest)
				}
			}
			wantNear(t, "the loss before the last launch", []float64{result.Loss}, []float64{minimum}, 0.01)
		})
	}
}

func TestAFailedLaunchGivesNoVerdict(t *testing.T) {
	p, _ := pca()
	point := must(snvrg.Minimize(t.Context(), p.on(t, openCPU(t, device.Float64)), p.RandomStart(1), snvrg.Options{Eps: 1e-6})).X
	var certificate neon2.Certificate
	var err error
	certify := func(dev *device.Device) {
		certificate, err = neon2.Certify(t.Context(), p.on(t, dev), point, neon2.Options{Eps: 1e-3, EpsH: 0.05})
	}
	total := withFailure(t, 0, certify)
	if certificate.Verdict != neon2.Certified {
		t.Fatalf("with no failure: %s, %v", certificate.Message, err)
	}
	for _, n := range spread(total) {
		withFailure(t, n, certify)
		if wantLaunchFailure(t, n, err); certificate.Verdict == neon2.Certified {
			t.Errorf("launch %d failed, yet the point is certified", n)
		}
	}
}

// Each refusal says how much more is needed. Granting just that must lead to a whole run.
func TestTooLittleMemoryGivesTheBytes(t *testing.T) {
	p, _ := pca()
	for free, refusals := int64(0), 0; ; refusals++ {
		dev, _ := testgpu.Open(t, device.Float64, gpu.Config{Driver: testgpu.Emulate(t, emulator.Config{Memory: 8 << 20}), StagingBytes: 4096})
		must(dev.Alloc(int(backend.Of(dev).Available()-free) / 8))
		var result snvrg.Result
		f, err := p.Objective(dev, p.data)
		if err == nil {
			result, err = snvrg.Minimize(t.Context(), f, make([]float64, p.Dim()), snvrg.Options{Eps: 0.05, EpsH: 0.5, Loops: []int{4}, Batches: []int{8}})
			check(f.Close())
		}
		if result.Status == snvrg.Certified && refusals > 0 {
			return
		}
		full, ok := errors.AsType[*device.MemoryError](err)
		if !ok || full.Needed <= full.Available || full.Available > free || refusals > 40 {
			t.Fatalf("with %d bytes free, after %d refusals: %v %s", free, refusals, err, result.Message)
		}
		free += (full.Needed - full.Available + 7) / 8 * 8
	}
}
