package objective

import (
	"context"
	"fmt"

	"github.com/localmin/localmin/device"
)

// Variance returns the mean over b of ‖∇fᵢ(x) − g‖², where g is the batch
// gradient. It evaluates each sample twice, and never stores their gradients.
func Variance(ctx context.Context, f Objective, x device.Buffer, b Batch) (float64, error) {
	if err := b.Validate(f.Samples()); err != nil {
		return 0, err
	}
	if x.Len() != f.Dim() {
		return 0, fmt.Errorf("x has %d values, but Dim is %d", x.Len(), f.Dim())
	}
	dev := f.Device()
	var plan device.Plan
	var mean, term, norms device.Buffer
	plan.Add(f.Dim(), &mean, &term)
	plan.Add(min(b.Len(), normLimit), &norms)
	arena, err := dev.Allocate(&plan)
	if err != nil {
		return 0, err
	}
	defer arena.Free()
	if _, err := f.Evaluate(ctx, x, b, mean); err != nil {
		return 0, err
	}

	total := 0.0
	perSample, ok := As[PerSample](f)
	if !ok {
		for i := range b.Len() {
			if _, err := f.Evaluate(ctx, x, b.Slice(i, i+1), term); err != nil {
				return 0, err
			}
			dev.Axpy(term, -1, mean)
			total += dev.Dot(term, term)
		}
		return total / float64(b.Len()), dev.Err()
	}
	squares := make([]float64, norms.Len())
	for lo := 0; lo < b.Len(); lo += norms.Len() {
		count := min(norms.Len(), b.Len()-lo)
		if err := perSample.SampleNorms(ctx, x, b.Slice(lo, lo+count), norms.Slice(0, count)); err != nil {
			return 0, err
		}
		if err := dev.Read(squares[:count], norms.Slice(0, count)); err != nil {
			return 0, err
		}
		for _, square := range squares[:count] {
			total += square
		}
	}
	return max(0, total/float64(b.Len())-dev.Dot(mean, mean)), dev.Err()
}
