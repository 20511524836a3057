package tape

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gorgonia.org/gorgonia"

	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/numeric"
)

// The compiler cannot see inside the operations that come here, so what it would
// have proved is tested with numbers instead.

var errInteraction = errors.New("samples interact in the graph, or its loss grows with the batch: a batch does not give " +
	"the mean of what its samples give alone; each sample's loss must depend on that sample and the parameters alone")

// checkedRows chooses a few samples from all over the data.
func checkedRows(samples int) backend.Rows {
	list := make([]int, checkedSamples)
	for i := range list {
		if list[i] = i; samples > 0 {
			list[i] = i * samples / len(list)
		}
	}
	return backend.Rows{Count: len(list), List: list}
}

func roundoff(params []*gorgonia.Node) float64 {
	if params[0].Dtype() == gorgonia.Float32 {
		return 0x1p-24
	}
	return 0x1p-53
}

// VerifyLoss tests near start that samples do not interact, and that Gorgonia's
// gradient is that of its loss.
func (m *Machine) VerifyLoss(start []float64, params []*gorgonia.Node, samples int) error {
	ctx, rows, rng := context.Background(), checkedRows(samples), rand.New(rand.NewPCG(1, 2))
	x, grad := make([]float64, len(start)), make([]float64, len(start))
	// The start itself may be a point, such as zero, where faults do not show.
	loss := math.NaN()
	for _, spread := range startSpreads {
		for i, v := range start {
			x[i] = v + spread*(math.Abs(v)+1)*rng.NormFloat64()
		}
		var err error
		if loss, err = m.Evaluate(ctx, x, rows, grad); err != nil {
			return err
		}
		if numeric.Finite(loss + floats.Sum(grad)) {
			break
		}
	}
	if !numeric.Finite(loss + floats.Sum(grad)) {
		return errors.New("the loss or its gradient is not finite near the start, so the graph cannot be checked; give the parameters other values")
	}

	mean, one, size := make([]float64, 1+len(x)), make([]float64, 1+len(x)), 0.0
	for i := range rows.Count {
		var err error
		if one[0], err = m.Evaluate(ctx, x, rows.Slice(i, i+1), one[1:]); err != nil {
			return err
		}
		floats.AddScaled(mean, 1/float64(rows.Count), one)
		size = max(size, floats.Norm(one, 2))
	}
	if !(floats.Distance(mean, slices.Concat([]float64{loss}, grad), 2) <= batchRoundoffs*roundoff(params)*size) {
		return errInteraction
	}

	offset := 0
	for _, p := range params {
		agrees, err := m.slopeAgrees(x, grad, offset, offset+Size(p), rows, roundoff(params), rng)
		if err != nil {
			return err
		}
		if !agrees {
			return fmt.Errorf("the tape machine's gradient in %q disagrees with differences of its own loss; use other operations", p.Name())
		}
		offset += Size(p)
	}
	return nil
}

// slopeAgrees compares grad with central differences along random directions in
// x[lo:hi]. One step length must agree: others may cross a kink.
func (m *Machine) slopeAgrees(x, grad []float64, lo, hi int, rows backend.Rows, roundoff float64, rng *rand.Rand) (bool, error) {
	direction, unused := make([]float64, len(x)), make([]float64, len(x))
	for _, factor := range stepFactors {
		for i := lo; i < hi; i++ {
			direction[i] = rng.NormFloat64() / math.Sqrt(float64(hi-lo))
		}
		step := factor * math.Cbrt(roundoff) * (1 + floats.Norm(x[lo:hi], math.Inf(1)))
		var losses [2]float64
		for i, h := range []float64{step, -step} {
			var err error
			if losses[i], err = m.Evaluate(context.Background(), floats.AddScaledTo(make([]float64, len(x)), x, h, direction), rows, unused); err != nil {
				return false, err
			}
		}
		typical := floats.Norm(grad[lo:hi], 2) / math.Sqrt(float64(hi-lo))
		noise := lossRoundoffs * roundoff * math.Abs(losses[0]) / step
		if math.Abs((losses[0]-losses[1])/(2*step)-floats.Dot(grad, direction)) <= truncationSlack*math.Cbrt(roundoff)*typical+noise {
			return true, nil
		}
	}
	return false, nil
}

// VerifyOutput tests at x that a sample's output does not depend on its batch.
func (m *Machine) VerifyOutput(x []float64, params []*gorgonia.Node, samples int) error {
	rows := checkedRows(samples)
	together, err := m.Predict(context.Background(), x, rows)
	if err != nil {
		return err
	}
	alone, err := m.Predict(context.Background(), x, rows.Slice(0, 1))
	if err == nil && floats.Distance(alone, together[:len(alone)], 2) > batchRoundoffs*roundoff(params)*floats.Norm(alone, 2) {
		return errInteraction
	}
	return err
}
