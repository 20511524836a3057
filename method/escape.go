package method

import (
	"context"
	"math"

	"github.com/localmin/localmin/internal/numeric"
)

const (
	// The first length would gain this share of the loss if the curvature held: enough
	// to see, and short enough that it often does hold.
	firstGain = 0.01
	// A length that fails shrinks by backtrack, and one that gains doubles. The limits
	// span more than a float64's digits, and end a loss that falls for ever.
	backtrack, mostBacktracks, mostDoublings = 4, 60, 40
	// Where rounding hides the gain, the slope must show bendShare of the curvature.
	bendShare = 0.25
)

// EscapeBySearch leaves a saddle with no constants: it tries both signs of v and then
// searches along the better one. It is Stuck if no length lowers the loss.
func (r *Run) EscapeBySearch(ctx context.Context, v Direction) (Outcome, error) {
	length := math.Sqrt(2 * firstGain * math.Abs(r.At.Loss/v.Curvature))
	if length == 0 || !numeric.Finite(length) {
		length = 1
	}
	length *= r.Sampler.Sign()
	for range mostBacktracks {
		for range 2 {
			length = -length
			if err := r.TryStep(ctx, length, v.Vector); err != nil {
				return Stepped, err
			}
			if r.escapes(length, v) {
				r.Accept()
				return Stepped, r.extend(ctx, length, v)
			}
		}
		length /= backtrack
	}
	return r.GiveUp()
}

// escapes reports whether the Trial is lower. Where rounding hides the gain, a
// slope that has grown steeper by what the curvature predicts shows it.
func (r *Run) escapes(length float64, v Direction) bool {
	gain, noise := r.At.Loss-r.Trial.Loss, r.LossNoise()
	if !r.Trial.Finite() || gain < -noise {
		return false
	}
	slope := r.Dev.Dot(r.Trial.Grad, v.Vector)
	bend := (slope - r.Dev.Dot(r.At.Grad, v.Vector)) / length
	return gain > noise || slope*length < 0 && bend < bendShare*v.Curvature
}

// extend doubles the distance from the saddle while the loss keeps falling. At a
// saddle whose loss is near zero, the first length is far too short.
func (r *Run) extend(ctx context.Context, distance float64, v Direction) error {
	for range mostDoublings {
		if r.Dev.Dot(r.At.Grad, v.Vector)*distance >= 0 {
			break
		}
		if err := r.TryStep(ctx, distance, v.Vector); err != nil {
			return err
		}
		if !r.Trial.Finite() || r.Trial.Loss >= r.At.Loss {
			break
		}
		r.Accept()
		distance *= 2
	}
	return nil
}
