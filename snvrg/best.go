package snvrg

import (
	"math"

	"github.com/localmin/localmin/method"
)

// best is the lowest point so far. It lives on the host, where it survives a
// failure of the device.
type best struct {
	run            *method.Run
	x              []float64
	spare          []float64 // swaps with x, so that a failed read harms neither
	loss, gradNorm float64
	// The default tolerances follow the point, and those of a diverged one are no use here.
	eps, epsH float64
}

// beatsCurrent reports whether the current point is worse. A stream's lowest loss is
// mostly luck, so its latest point counts as the best unless it has diverged.
func (b *best) beatsCurrent() bool {
	run := b.run
	if run.Online() {
		return run.At.Loss > run.FirstLoss+max(math.Abs(run.FirstLoss), run.FirstLoss-b.loss)
	}
	return run.At.Loss > b.loss+run.LossNoise()
}

// take makes the current point the best, if the device can still be read.
func (b *best) take() bool {
	run := b.run
	if run.Dev.Read(b.spare, run.At.X) != nil {
		return false
	}
	b.x, b.spare = b.spare, b.x
	b.loss, b.gradNorm, b.eps, b.epsH = run.At.Loss, run.At.GradNorm, run.Eps, run.EpsH
	return true
}
