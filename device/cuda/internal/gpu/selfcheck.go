package gpu

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/localmin/localmin/device/internal/cpu"
	"github.com/localmin/localmin/internal/backend"
)

// KernelCheck compares one kernel with the CPU. Error is the largest difference,
// relative to the CPU's value where that exceeds 1.
type KernelCheck struct {
	Kernel string
	DType  backend.DType
	Error  float64
	OK     bool
}

// allowedError is some hundreds of roundings: above what another order of
// summation gives, and below what TF32 or a wrong term would.
var allowedError = [...]float64{backend.Float32: 5e-5, backend.Float64: 1e-13}

// selfCheck runs every trial on both devices. It stops early only if the GPU fails.
func (d *device) selfCheck() (table []KernelCheck, verdict error) {
	reference, err := cpu.Open()
	if err != nil {
		return nil, err
	}
	defer func() { _ = reference.Close() }() // the CPU has nothing to report
	blas := d.blas
	defer func() { d.blas = blas }()

	for _, t := range trials {
		if d.blas = nil; t.name == cublasTrial {
			if d.blas = blas; blas == nil {
				continue
			}
		}
		for _, dtype := range floatTypes {
			want, err := t.run(reference, dtype)
			if err != nil {
				return table, err
			}
			got, err := t.run(d, dtype)
			if err != nil {
				return append(table, KernelCheck{t.name, dtype, math.NaN(), false}), fmt.Errorf("checking the %s kernel: %w", t.name, err)
			}
			row := KernelCheck{Kernel: t.name, DType: dtype, Error: largestError(got, want)}
			row.OK = row.Error <= allowedError[dtype]
			if table = append(table, row); !row.OK && verdict == nil {
				verdict = d.refusal(row)
			}
		}
	}
	return table, verdict
}

func (d *device) refusal(row KernelCheck) error {
	remedy := "use the CPU"
	if row.Kernel == cublasTrial {
		remedy = "set LOCALMIN_CUBLAS=off"
	}
	return fmt.Errorf("%s is refused: its %s kernel differs from the CPU by %.2g in %v; %s, and report the table from `localmin devices` or cuda.Check",
		d.info.Name, row.Kernel, row.Error, row.DType, remedy)
}

// largestError is NaN if any value is.
func largestError(got, want []float64) (largest float64) {
	for i := range want {
		largest = max(largest, math.Abs(got[i]-want[i])/max(math.Abs(want[i]), 1))
	}
	return largest
}

// A trial queues work on a rig. Every buffer that it takes is compared afterwards, inputs too.
type trial struct {
	name  string
	queue func(r *rig)
}

// A rig hands out the same operands on any device, from one allocation.
type rig struct {
	backend.Backend
	memory backend.Buffer
	host   backend.Buffer // what memory starts as
	used   int
	extra  []float64 // results that arrive on the host
	err    error
}

const rigLength = 6000

// rigValues lie between −1 and 1.
var rigValues = func() (values [2]backend.Buffer) {
	random := rand.New(rand.NewPCG(1, 2))
	narrow, wide := make([]float32, rigLength), make([]float64, rigLength)
	for i := range wide {
		wide[i] = 2*random.Float64() - 1
		narrow[i] = float32(wide[i])
	}
	return [...]backend.Buffer{backend.Float32: backend.Host(narrow), backend.Float64: backend.Host(wide)}
}()

func (r *rig) take(n int) backend.Buffer {
	r.used += n
	b := r.memory.Slice(r.used-n, r.used)
	r.Upload(b, r.host.Slice(r.used-n, r.used))
	return b
}

func (t trial) run(ops backend.Backend, dtype backend.DType) ([]float64, error) {
	memory, err := ops.Alloc(dtype, rigLength)
	if err != nil {
		return nil, err
	}
	defer ops.Free(memory)
	r := &rig{Backend: ops, memory: memory, host: rigValues[dtype]}
	if t.queue(r); r.err != nil {
		return nil, r.err
	}
	if dtype == backend.Float32 {
		return results[float32](r)
	}
	return results[float64](r)
}

func results[T float32 | float64](r *rig) ([]float64, error) {
	values := make([]T, r.used)
	err := r.Download(backend.Host(values), r.memory.Slice(0, r.used))
	for _, v := range values {
		r.extra = append(r.extra, float64(v))
	}
	return r.extra, err
}
