package snvrg

import (
	"time"

	"github.com/localmin/localmin/neon2"
	"github.com/localmin/localmin/neon2/oracle"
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
