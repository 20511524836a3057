package snvrg

import (
	"math"

	"github.com/localmin/localmin/method"
)

const (
	// defaultPatience is long, since nonconvex descents cross plateaus.
	defaultPatience = 150
	// An escape that follows a whole stall is dear, so few of those may lead nowhere.
	stuckPatience = 2
	// Progress is a loss lower by worthwhileShare, a thousandth of what the default ε
	// may leave, or a gradient down to smallerGradient of its lowest.
	worthwhileShare, smallerGradient = 1e-6, 0.9
)

// stallWatch notices when descents or escapes lead nowhere.
type stallWatch struct {
	run *method.Run
	// stuck says that the method can do no more here, whatever the gradient.
	stuck   bool
	escapes int

	// The last round that made progress, and the lowest loss and gradient that counted as such.
	round          int
	loss, gradNorm float64
	// The last saddle that was lower than those before it.
	saddleEscapes int
	saddleLoss    float64
}

// circling reports, at a saddle, whether many escapes in a row have led nowhere lower.
func (w *stallWatch) circling() bool {
	run := w.run
	if w.escapes == 0 || run.At.Loss < w.saddleLoss-run.LossNoise() {
		w.saddleEscapes, w.saddleLoss = w.escapes, run.At.Loss
	}
	patience := run.Patience
	if w.stuck && run.At.GradNorm > run.Eps {
		patience = stuckPatience
	}
	return w.escapes-w.saddleEscapes > patience
}

func (w *stallWatch) restart() {
	w.stuck, w.round, w.loss, w.gradNorm = false, w.run.Round, w.run.At.Loss, w.run.At.GradNorm
}

// endRound finds the method stuck once neither the loss nor the gradient has fallen for long.
func (w *stallWatch) endRound(escaped bool) {
	if escaped {
		w.escapes++
		w.restart()
	}
	if w.stuck {
		return
	}
	run, at := w.run, &w.run.At
	if at.Loss < w.loss-max(run.LossNoise(), worthwhileShare*min(math.Abs(at.Loss), run.FirstLoss-at.Loss)) {
		w.round, w.loss = run.Round, at.Loss
	}
	if at.GradNorm < smallerGradient*w.gradNorm {
		w.round, w.gradNorm = run.Round, at.GradNorm
	}
	w.stuck = run.Round-w.round > run.Patience
}
