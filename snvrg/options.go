package snvrg

import (
	"math"
	"slices"
	"time"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/advice"
	"github.com/localmin/localmin/neon2"
	"github.com/localmin/localmin/neon2/oracle"
	"github.com/localmin/localmin/objective"
)

// Options steer a run. The zero value works.
type Options struct {
	// Eps bounds the gradient norm and EpsH the negative curvature of a certified
	// point. Both are absolute. Zero follows the problem's scale.
	Eps, EpsH float64
	// FailureProb bounds the chance of a false certificate. Zero means 0.01.
	FailureProb float64
	// Seed fixes every random choice.
	Seed uint64

	// MaxPasses and MaxTime are budgets, counted across resumptions. Zero means none.
	MaxPasses float64
	MaxTime   time.Duration
	// PassSize is the number of per-sample gradients in a pass. Zero means n for a
	// finite sum or a Population of one, and 1 for any other stream.
	PassSize int

	// Method replaces SNVRG⁺ with one from package baselines, or your own.
	Method Method
	// Oracle searches for negative curvature. The default is neon2.Auto.
	Oracle neon2.Oracle
	// Finder, if set, is an oracle of your own that replaces it.
	Finder oracle.Finder
	// GradientsOnly measures curvature by gradient differences even when the
	// objective has exact Hessian products.
	GradientsOnly bool

	// Paper, if set, replaces the automatic schedule with the paper's.
	Paper *Constants
	// Loops fixes T₁ … T_K, and Batches fixes B₁ … B_K, or B₀ … B_K.
	Loops, Batches []int
	// Step fixes the step 1/(10M), which turns off momentum and preconditioning.
	Step float64

	// Progress, if set, is called on the solver's goroutine after each round and
	// during a curvature search.
	Progress func(Progress)
	// Checkpoint, if it has a Path, keeps the run's state on disk.
	Checkpoint Checkpoint
}

func (o *Options) methodName() string {
	if o.Method == nil {
		return "snvrg+"
	}
	return o.Method.Name()
}

// Constants describe a problem for the paper's schedule.
type Constants struct {
	// Gap is Δ, a bound on how far the loss can fall.
	Gap float64
	// Lip1, Lip2 and Lip3 are the Lipschitz constants of the first three
	// derivatives. Lip3 is optional, and selects the longer third-order escape.
	Lip1, Lip2, Lip3 float64
	// Sigma is a stream's gradient noise.
	Sigma float64
}

// Checkpoint says where and when to keep a run's state. A run that is killed and
// resumed ends on the same bits as an unbroken one.
type Checkpoint struct {
	Path string
	// Every is the least time between two writes. Zero writes after each round.
	Every time.Duration
	// Resume continues from Path if it exists.
	Resume bool
	// Settings names whatever else defines the problem, such as a model's flags.
	// Resuming with other values is refused by name. The entry "data" replaces the
	// objective's Fingerprint.
	Settings map[string]string
	// ReadOnly resumes but never writes, for all but one process of a shared run.
	ReadOnly bool
}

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
