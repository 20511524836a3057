package curvature

import (
	"context"
	"math"

	"gonum.org/v1/gonum/stat"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/objective"
)

// The constants of Confirm. They are ours, and the calibration study tests them.
const (
	// confirmParts means, of at least confirmBatch samples, are near enough to Gaussian for a standard error.
	confirmParts, confirmBatch = 32, 64
	// A direction is accepted on no fewer samples than this. Fewer can miss the rare
	// ones that matter, and then seem free of noise.
	confirmSamples = 8 * StreamSample
	// Accepting takes more standard errors than turning down, since a false direction does more harm.
	acceptErrors, rejectErrors = 4, 3
	// A quotient within borderline of the limit may be turned down, or the test could
	// never end. It also ends once its error is 1/finestError of that, or it has spent confirmLimit.
	borderline, finestError, confirmLimit = 1.2, 64, SampleLimit / 16
)

// Confirm tests on fresh samples whether the Rayleigh quotient of v is at most
// limit, which is negative. It accepts only on two passes running, since skewed
// samples can fool one test at any level, and may turn down a quotient above hope.
// A finite sum is used whole once that is no dearer.
func (h *Hessian) Confirm(ctx context.Context, v device.Buffer, limit, hope float64) (curvature float64, ok bool, err error) {
	var parts [confirmParts]float64
	hope = min(hope, borderline*limit)
	for size, passed := max(confirmBatch, h.F.Traits().MinBatch), false; ; {
		samples := size * len(parts)
		if h.Whole(samples) {
			curvature, err = h.Quotient(ctx, v, h.Everything())
			return curvature, curvature <= limit, err
		}
		for i := range parts {
			if parts[i], err = h.Quotient(ctx, v, h.Draw(size)); err != nil {
				return 0, false, err
			}
		}
		mean, deviation := stat.MeanStdDev(parts[:], nil)
		standardError := stat.StdErr(deviation, float64(len(parts)))
		switch passes := mean+acceptErrors*standardError <= limit; {
		case passes && passed:
			return mean, true, nil
		case passes && samples >= confirmSamples:
			passed = true
		case !passes && (mean-rejectErrors*standardError > hope || standardError <= -hope/finestError || samples > confirmLimit):
			return mean, false, nil
		default:
			size, passed = 4*size, false // halves the error
		}
	}
}

const (
	// RoughVariance is a batch size for Variance that is cheap beside any search.
	RoughVariance = 64
	// variancePairs pairs of batches make one power step: an error of about a half,
	// which the oracles' own checks for instability absorb.
	variancePairs = 8
)

// Variance estimates V = ‖E(Hᵢ − H)²‖, by the power method on the differences
// between the Hessians of two batches of about that size. A batch of b samples has
// variance V/b. Larger batches are no more precise, but meet rarer samples. It
// overwrites v with the noisiest direction.
func (h *Hessian) Variance(ctx context.Context, size int, v device.Buffer) (float64, error) {
	size = max(size, h.F.Traits().MinBatch)
	if n := h.Samples(); n == 1 {
		return 0, nil
	} else if !h.Streaming() {
		size = max(1, min(size, n/variancePairs))
	}
	var once, twice, sum device.Buffer
	defer h.Borrow(&once, &twice, &sum)()
	h.Unit(v)
	rounds, largest := 2+int(math.Log10(float64(h.Dim()))), 0.0 // A random start overlaps by 1/√d.
	for range rounds {
		h.Dev.Fill(sum, 0)
		squares := 0.0
		for range variancePairs {
			b := h.Draw(2 * size)
			if err := h.contrast(ctx, v, b, once); err != nil {
				return 0, err
			}
			// Normalising keeps the square of a large Hessian within range.
			length, err := Normalise(h.Dev, once)
			if err != nil {
				return 0, err
			}
			if err := h.contrast(ctx, once, b, twice); err != nil {
				return 0, err
			}
			squares += length * length
			h.Dev.Axpy(sum, 1, twice)
		}
		largest = max(largest, squares/variancePairs*float64(size)/2)
		if norm, err := Normalise(h.Dev, sum); err != nil || norm == 0 {
			return largest, err
		}
		h.Dev.Copy(v, sum)
	}
	return largest, nil
}

// contrast sets out = (H_I − H_J)·v, for I and J the halves of b.
func (h *Hessian) contrast(ctx context.Context, v device.Buffer, b objective.Batch, out device.Buffer) error {
	var other device.Buffer
	defer h.Borrow(&other)()
	half := b.Len() / 2
	if err := h.Times(ctx, v, b.Slice(0, half), out); err != nil {
		return err
	}
	if err := h.Times(ctx, v, b.Slice(half, b.Len()), other); err != nil {
		return err
	}
	h.Dev.Axpy(out, -1, other)
	return nil
}
