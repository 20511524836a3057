// Package workload defines the six standard workloads: the data, the model, the
// start and the stop of each.
package workload

import (
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"

	"github.com/localmin/localmin/autodiff"
	"github.com/localmin/localmin/dataset"
	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/models"
	"github.com/localmin/localmin/objective"
	"github.com/localmin/localmin/snvrg"
)

// The workloads' names.
const (
	DigitsPCA    = "digits-pca"
	FashionMLP   = "fashion-mlp"
	A9aLinear    = "a9a-linear"
	Sensing      = "sensing"
	Ratings      = "ratings"
	FashionLeNet = "fashion-lenet"
)

// Workload is a problem and the rule that ends a run on it.
type Workload struct {
	Name  string
	Spec  models.Spec
	DType device.DType
	// Eps and EpsH are the certificate's tolerances. Zero means the defaults.
	Eps, EpsH float64
	// Passes, if set, is the stop instead of a certificate.
	Passes float64
	// Perturbation is the deviation of the noise that takes a peer off a start at a saddle.
	Perturbation float64
	// Limit is the seconds after which a benchmark gives up on a run, and Weight the
	// workload's part of a benchmark that is short of time.
	Limit, Weight float64

	// load may also shrink the Spec to toy size, and set a Score.
	load func(p *Problem, from Source) (*dataset.Set, error)
	// start defaults to the model's random start.
	start func(p *Problem, seed uint64) []float64
}

// All returns the standard workloads.
func All() []Workload {
	const f32, f64 = device.Float32, device.Float64
	return []Workload{
		// The stop is a loss within 1e-6 of the optimum; these tolerances end each method there.
		{Name: DigitsPCA, DType: f64, Eps: 2e-3, EpsH: 0.1, load: loadDigits, start: zeros,
			Perturbation: 0.001, Limit: 3, Weight: 2,
			Spec: models.Spec{Kind: models.Autoencoder, Activation: models.Identity, Hidden: []int{8}, L2: new(0.0)}},
		{Name: FashionMLP, DType: f32, Eps: 3e-3, EpsH: 0.05, load: loadFashion,
			Limit: 300, Weight: 16,
			Spec: models.Spec{Kind: models.MLP, Hidden: []int{128}, L2: new(1e-3)}},
		{Name: A9aLinear, DType: f64, Eps: 1e-6, EpsH: 1e-3, load: loadA9a,
			Limit: 5, Weight: 2,
			Spec: models.Spec{Kind: models.Linear, Alpha: 0.01, L2: new(0.0)}},
		{Name: Sensing, DType: f64, Eps: 1e-6, EpsH: 1e-3, load: loadSensing, start: oneSmallColumn,
			Perturbation: 0.01, Limit: 20, Weight: 4,
			Spec: models.Spec{Kind: models.Sensing, Rank: 3}},
		{Name: Ratings, DType: f32, load: loadRatings, start: zeros,
			Perturbation: 0.01, Limit: 15, Weight: 2,
			Spec: models.Spec{Kind: models.Completion, Rank: 8, L2: new(0.1)}},
		{Name: FashionLeNet, DType: f32, Passes: 30, load: loadFashionWithTest,
			Limit: 600, Weight: 6,
			Spec: models.Spec{Kind: models.LeNet, L2: new(1e-4)}},
	}
}

// Problem is a workload with its data, on a device.
type Problem struct {
	Workload
	Data  *dataset.Set
	Model *models.Model
	F     *autodiff.Objective
	// Score, if set, measures a point against something that the solver cannot see.
	Score *Score

	// HostX and HostY are two fixed random points, X and Y their copies on the
	// device, and Out room for a result.
	HostX, HostY []float64
	X, Y, Out    device.Buffer

	point device.Buffer
	arena *device.Arena
}

// Score is a measure of a point, and the range in which a finished run leaves it.
type Score struct {
	Name        string
	Least, Most float64
	Of          func(ctx context.Context, x []float64) (float64, error)
}

// Accepts reports whether value lies in the range.
func (s *Score) Accepts(value float64) bool { return s.Least <= value && value <= s.Most }

// ErrMissing is wrapped by the error for data that is not on this machine.
var ErrMissing = errors.New("missing")

// Open reads the data and builds the objective on dev, which must have w.DType.
func (w Workload) Open(dev *device.Device, from Source) (p *Problem, err error) {
	p = &Problem{Workload: w}
	if p.Data, err = w.load(p, from); err != nil {
		return nil, err
	}
	if p.Model, err = models.New(p.Spec, p.Data); err != nil {
		return nil, err
	}
	if p.F, err = p.Model.Objective(dev, p.Data); err != nil {
		return nil, err
	}
	var plan device.Plan
	plan.Add(p.F.Dim(), &p.X, &p.Y, &p.Out, &p.point)
	if p.arena, err = dev.Allocate(&plan); err != nil {
		return nil, errors.Join(err, p.Close())
	}
	p.HostX, p.HostY = p.Model.RandomStart(1), p.Model.RandomStart(2)
	return p, errors.Join(dev.Write(p.X, p.HostX), dev.Write(p.Y, p.HostY))
}

// OnFirstRows opens the same model on the first n rows of dense data, with no Score.
func (p *Problem) OnFirstRows(dev *device.Device, n int) (*Problem, error) {
	w := p.Workload
	w.load = func(*Problem, Source) (*dataset.Set, error) { return firstRows(p.Data, n) }
	return w.Open(dev, Source{})
}

// Close frees the objective and the vectors.
func (p *Problem) Close() error {
	p.arena.Free()
	return p.F.Close()
}

// Whole returns the batch of every sample.
func (p *Problem) Whole() objective.Batch { return objective.Range(0, p.F.Samples()) }

// Evaluate returns the loss at x, and leaves the gradient in Out.
func (p *Problem) Evaluate(ctx context.Context, x []float64) (float64, error) {
	if err := p.F.Device().Write(p.point, x); err != nil {
		return 0, err
	}
	return p.F.Evaluate(ctx, p.point, p.Whole(), p.Out)
}

// WarmUp gives a run in Go the start that a Python peer's has: compiled code and a clean heap.
func (p *Problem) WarmUp(ctx context.Context) (err error) {
	runtime.GC()
	if p.Passes == 0 {
		_, err = p.Evaluate(ctx, p.HostX)
	}
	return err
}

// Agrees refuses a peer's value that differs from ours by more than rounding.
func (p *Problem) Agrees(what string, theirs, ours, size float64) error {
	if !(math.Abs(theirs-ours) <= math.Sqrt(p.F.Device().Roundoff())*math.Abs(size)) {
		return fmt.Errorf("its %s gives %g where localmin's gives %g", what, theirs, ours)
	}
	return nil
}

// Start returns the point that a run with this seed starts from.
func (p *Problem) Start(seed uint64) []float64 {
	if p.start != nil {
		return p.start(p, seed)
	}
	return p.Model.RandomStart(seed)
}

// Options returns the stop rule, for the default method.
func (p *Problem) Options(seed uint64) snvrg.Options {
	return snvrg.Options{Eps: p.Eps, EpsH: p.EpsH, MaxPasses: p.Passes, Seed: seed}
}

// Stopped reports whether a run with those options ended by the stop rule, and not before.
func Stopped(result snvrg.Result, opts snvrg.Options) bool {
	outOfTime := opts.MaxTime > 0 && result.Elapsed >= opts.MaxTime
	return result.Status == snvrg.Certified || opts.MaxPasses > 0 && result.Status == snvrg.Budget && !outOfTime
}

func zeros(p *Problem, _ uint64) []float64 { return make([]float64, p.Model.Dim()) }

// oneSmallColumn leaves the other columns at zero, where their gradient stays zero.
func oneSmallColumn(p *Problem, seed uint64) []float64 {
	u := p.Model.RandomStart(seed)
	for i := range u {
		if u[i] *= 0.1; i%p.Spec.Rank != 0 {
			u[i] = 0
		}
	}
	return u
}
