package device

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/localmin/localmin/device/internal/cpu"
	"github.com/localmin/localmin/internal/backend"
)

var errNoCUDA = errors.New(`this program was built without CUDA: import _ "github.com/localmin/localmin/device/cuda"`)

// Open opens "cpu", "cuda" or "cuda:N". With "auto" it acts as [Auto].
func Open(name string, dtype DType) (*Device, error) {
	if dtype != Float32 && dtype != Float64 {
		return nil, fmt.Errorf("device: dtype is %v; use Float32 or Float64", dtype)
	}
	if name == "auto" {
		d, _, err := Auto(dtype)
		return d, err
	}
	ops, err := openBackend(name)
	if err != nil {
		return nil, err
	}
	return backend.Bind(new(Device), ops, dtype), nil
}

// Auto opens the first GPU if it works. Otherwise it opens the CPU, and whyCPU
// gives the reason.
func Auto(dtype DType) (d *Device, whyCPU string, err error) {
	d, gpuErr := Open("cuda", dtype)
	if gpuErr == nil {
		return d, "", nil
	}
	d, err = Open("cpu", dtype)
	return d, gpuErr.Error(), err
}

// GPUs returns the number of CUDA devices, or the reason why none can be used.
func GPUs() (int, error) {
	cuda, ok := backend.Registered("cuda")
	if !ok {
		return 0, errNoCUDA
	}
	return cuda.Count()
}

func openBackend(name string) (backend.Backend, error) {
	if name == "cpu" {
		return cpu.Open()
	}
	kind, number, numbered := strings.Cut(name, ":")
	ordinal, err := strconv.Atoi(number)
	if kind != "cuda" || numbered && (err != nil || ordinal < 0) {
		return nil, fmt.Errorf("unknown device %q; use auto, cpu, cuda or cuda:N", name)
	}
	cuda, ok := backend.Registered(kind)
	if !ok {
		return nil, errNoCUDA
	}
	return cuda.Open(ordinal)
}
