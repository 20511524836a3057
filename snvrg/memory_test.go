package snvrg_test

import (
	"errors"
	"slices"
	"testing"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/testproblem"
	"github.com/localmin/localmin/neon2"
	"github.com/localmin/localmin/objective"
	"github.com/localmin/localmin/snvrg"
)

// rationed is a device that gives out only so many bytes.
type rationed struct {
	backend.Backend
	left int64
}

func (r *rationed) Available() int64 { return r.left }

func (r *rationed) Alloc(dtype backend.DType, length int) (backend.Buffer, error) {
	bytes := int64(length * dtype.Size())
	if bytes > r.left {
		return backend.Buffer{}, &device.MemoryError{Device: "cpu", Needed: bytes, Available: r.left}
	}
	r.left -= bytes
	return r.Backend.Alloc(dtype, length)
}

func TestTheStatedBytesAreEnoughForTheCurvatureSearch(t *testing.T) {
	const dim = 500
	spectrum := append(slices.Repeat([]float64{2}, dim-1), -1)
	for _, oracle := range []neon2.Oracle{neon2.Auto, neon2.Det, neon2.Finite, neon2.Online} {
		memory := &rationed{Backend: backend.Of(testproblem.CPU(t, device.Float64))}
		f := must(objective.FromFunc(backend.Bind(new(device.Device), memory, device.Float64), testproblem.Quadratic(spectrum, 1)))
		opts, held := snvrg.Options{Oracle: oracle, Eps: 1e-6, EpsH: 0.5}, int64(8*dim) // one vector is taken before the plan

		memory.left = held
		_, err := snvrg.Minimize(t.Context(), f, make([]float64, dim), opts)
		full, ok := errors.AsType[*device.MemoryError](err)
		if !ok {
			t.Fatalf("%s: %v", oracle.Name(), err)
		}
		memory.left = held + full.Needed
		if result := minimize(t, f, make([]float64, dim), opts, snvrg.Certified); result.Escapes == 0 || memory.left != 0 {
			t.Errorf("%s: %d escapes, with %d of the %d bytes unused", oracle.Name(), result.Escapes, memory.left, full.Needed)
		}
	}
}
