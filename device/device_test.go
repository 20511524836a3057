package device_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/testproblem"
)

func TestArenaHoldsSeparateVectors(t *testing.T) {
	for dtype, bytes := range map[device.DType]int64{device.Float32: 128, device.Float64: 256} {
		dev := testproblem.CPU(t, dtype)
		var plan device.Plan
		var x, y device.Buffer
		plan.Add(3, &x, &y)
		arena, err := dev.Allocate(&plan)
		if err != nil || plan.Bytes(dtype) != bytes {
			t.Fatal(plan.Bytes(dtype), err)
		}
		if err := dev.Write(x, []float64{1, 2, 2}); err != nil {
			t.Fatal(err)
		}
		dev.Axpy(y, -2, x)
		got := make([]float64, 3)
		if err := dev.Read(got, y); err != nil || !slices.Equal(got, []float64{-2, -4, -4}) || dev.Norm(x) != 3 {
			t.Errorf("y = %v, ‖x‖ = %v, error %v", got, dev.Norm(x), err)
		}
		if dev.Write(x, got[:2]) == nil || dev.Read(got[:2], x) == nil {
			t.Error("a wrong length was accepted")
		}
		arena.Free()
		arena.Free()
	}
}

func TestRunThatDoesNotFitIsRefusedWithItsSize(t *testing.T) {
	var plan device.Plan
	var x, y device.Buffer
	plan.Add(1<<50, &x, &y)
	_, err := testproblem.CPU(t, device.Float32).Allocate(&plan)
	if memory, ok := errors.AsType[*device.MemoryError](err); !ok || memory.Needed != 1<<53 || !strings.Contains(err.Error(), "9007199254740992 bytes") {
		t.Errorf("error %v", err)
	}
}

func TestOpen(t *testing.T) {
	for name, word := range map[string]string{"gpu": "unknown device", "cuda:x": "unknown device", "cuda:-1": "unknown device", "cuda:1": "import _"} {
		if _, err := device.Open(name, device.Float32); err == nil || !strings.Contains(err.Error(), word) {
			t.Errorf("%s: error %v", name, err)
		}
	}
	_, openErr := device.Open("cuda", device.Float32)
	if _, err := device.GPUs(); err == nil || !errors.Is(openErr, err) {
		t.Errorf("Open gives %v but GPUs %v", openErr, err)
	}
	dev, why, err := device.Auto(device.Float64)
	if err != nil || dev.Name() != "cpu" || !strings.Contains(why, "without CUDA") {
		t.Fatal(why, err)
	}
	if err := dev.Close(); err != nil {
		t.Error(err)
	}
}
