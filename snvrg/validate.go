package snvrg

import (
	"math"
	"slices"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/advice"
	"github.com/localmin/localmin/neon2"
	"github.com/localmin/localmin/objective"
)

// OptionError is an error whose message may name fields of Options or Constants. Its
// method Spell(func(option, value string) string) string gives the message in a
// program's own names for them; option "DType" with value "f64" is the device's precision.
type OptionError = advice.Error

type invalidError struct{ error }

func (e invalidError) Unwrap() []error { return []error{e.error, ErrInvalid} }

func invalid(format string, args ...any) error { return invalidError{advice.Errorf(format, args...)} }

// Past these, a schedule could not be allocated, or its counts kept exact.
const maxDepth, largestBatch = 32, 1 << 40

func (o *Options) validate() error {
	for _, field := range []struct {
		name  string
		value float64
	}{
		{"Eps", o.Eps}, {"EpsH", o.EpsH}, {"MaxPasses", o.MaxPasses}, {"Step", o.Step},
		{"MaxTime", o.MaxTime.Seconds()}, {"PassSize", float64(o.PassSize)},
		{"Checkpoint.Every", o.Checkpoint.Every.Seconds()},
	} {
		if !(field.value >= 0) || math.IsInf(field.value, 0) {
			return invalid("%s is %v; it must be positive and finite, or zero for the default", advice.Field(field.name), field.value)
		}
	}
	if !(o.FailureProb >= 0 && o.FailureProb < 1) {
		return invalid("%s is %v; it must lie between 0 and 1", advice.Field("FailureProb"), o.FailureProb)
	}
	if _, err := neon2.ParseOracle(string(o.Oracle)); err != nil {
		return invalid("%s: %w", advice.Field("Oracle"), err)
	}
	if o.Finder != nil && o.Oracle != neon2.Auto {
		return invalid("Finder %s replaces the oracle, so it cannot go with %s %s", o.Finder.Name(), advice.Field("Oracle"), o.Oracle)
	}
	if o.Checkpoint.Resume && o.Checkpoint.Path == "" {
		return invalid("Checkpoint.Resume needs a Checkpoint.Path")
	}
	if o.Paper != nil && o.Method != nil {
		return invalid("Paper is a schedule for snvrg+, so it cannot go with Method %s", o.Method.Name())
	}
	return o.validateSchedule()
}

func (o *Options) validateSchedule() error {
	depth, loops, batches := len(o.Loops), advice.Field("Loops"), advice.Field("Batches")
	switch {
	case max(depth, len(o.Batches)) > maxDepth:
		return invalid("%s and %s can have at most %d levels", loops, batches, maxDepth)
	case depth > 0 && slices.Min(o.Loops) < 1:
		return invalid("%s is %v; each length must be at least 1", loops, o.Loops)
	case len(o.Batches) > 0 && (slices.Min(o.Batches) < 1 || slices.Max(o.Batches) > largestBatch):
		return invalid("%s is %v; each size must lie between 1 and 2⁴⁰", batches, o.Batches)
	case depth > 0 && len(o.Batches) > 0 && len(o.Batches) != depth && len(o.Batches) != depth+1:
		return invalid("%s has %d sizes; with %d %s it needs %d, or %d to fix B₀ too", batches, len(o.Batches), depth, loops, depth, depth+1)
	}
	steps := 1.0
	for _, t := range o.Loops {
		steps *= float64(t)
	}
	if steps > largestCount {
		return invalid("%s is %v; an epoch of %.3g steps is too long", loops, o.Loops, steps)
	}
	return nil
}

// byHand returns T₁ … T_K and B₀ … B_K, with nil and zero for what is not fixed.
func (o *Options) byHand() (loops, batches []int) {
	if len(o.Loops) > 0 {
		loops = slices.Clone(o.Loops)
	}
	switch {
	case len(o.Batches) == 0:
		return loops, nil
	case loops != nil && len(o.Batches) == len(loops)+1:
		return loops, slices.Clone(o.Batches)
	}
	return loops, append([]int{0}, o.Batches...)
}

func validateStart(f objective.Objective, start []float64) error {
	if len(start) != f.Dim() {
		return invalid("the start x0 has %d values, but the objective's Dim is %d", len(start), f.Dim())
	}
	largest := math.MaxFloat64
	if f.Device().DType() == device.Float32 {
		largest = math.MaxFloat32
	}
	for i, v := range start {
		if !(math.Abs(v) <= largest) {
			return invalid("the start x0[%d] is %v, which is not a finite %v", i, v, f.Device().DType())
		}
	}
	return nil
}
