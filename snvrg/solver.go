package snvrg

import (
	"cmp"
	"errors"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/advice"
	"github.com/localmin/localmin/internal/certifier"
	"github.com/localmin/localmin/internal/meter"
	"github.com/localmin/localmin/internal/population"
	"github.com/localmin/localmin/internal/sampling"
	"github.com/localmin/localmin/method"
	"github.com/localmin/localmin/neon2"
	"github.com/localmin/localmin/objective"
	"github.com/localmin/localmin/snvrg/internal/auto"
	"github.com/localmin/localmin/snvrg/internal/checkpoint"
)

// solver puts together the parts of one call of Minimize. Each part has a file, and
// holds its own state and the others that it uses.
type solver struct {
	opts       Options
	run        method.Run
	rounds     rounds
	gradient   gradientTest
	stream     stream
	descent    descent
	curvature  curvatureTest
	watch      stallWatch
	checkpoint checkpointer
	explain    explainer

	// measured says that run.At has its loss and gradient.
	measured bool
	closers  []func()
}

// open checks the input and allocates the run as one arena. It evaluates nothing.
func (s *solver) open(f objective.Objective, x0 []float64) error {
	began, opts := time.Now(), &s.opts
	if err := opts.validate(); err != nil {
		return err
	}
	m, release, err := meter.New(f)
	if err != nil {
		return invalid("%w", err)
	}
	s.closers = append(s.closers, release)
	if err := validateStart(f, x0); err != nil {
		return err
	}
	opts.FailureProb = cmp.Or(opts.FailureProb, certifier.DefaultFailureProb)
	opts.PassSize = cmp.Or(opts.PassSize, population.PassSize(f))
	opts.Oracle, _ = neon2.ParseOracle(string(opts.Oracle))
	if o := opts.Oracle; f.Samples() == objective.Endless && o != neon2.Auto && o != neon2.Online {
		return invalid("%s %s takes full passes, which an online run does not; use auto or %s", advice.Field("Oracle"), o, neon2.Online)
	}
	m.Limit = opts.MaxPasses * float64(opts.PassSize)

	state := s.connect(m)
	s.rounds.began = began
	s.listState(state)
	if s.descent.stepper, err = s.startMethod(); err == nil {
		err = state.Check()
	}
	if err != nil {
		return invalid("%s: %w", opts.methodName(), err)
	}
	if err := s.checkpoint.open(opts, f, x0); err != nil {
		return err
	}
	dev := f.Device()
	arena, err := dev.Allocate(state.Plan)
	if err != nil {
		return err
	}
	s.closers = append(s.closers, arena.Free)
	if err := dev.Write(s.run.At.X, x0); err != nil {
		return err
	}
	return dev.Read(s.rounds.best.x, s.run.At.X)
}

// connect makes the parts, and returns the State that they will be listed in.
func (s *solver) connect(m *meter.Meter) *checkpoint.State {
	opts, run := &s.opts, &s.run
	state, sampler := &checkpoint.State{Plan: new(device.Plan), Dev: m.Device()}, sampling.New(m, opts.Seed)
	judge := certifier.New(m, certifier.Config{
		Eps: opts.Eps, EpsH: opts.EpsH, Floor: leastTolerance, BuiltIn: opts.Oracle, Outside: opts.Finder,
		Sampled: opts.Oracle == neon2.Online, GradientsOnly: opts.GradientsOnly,
	}, state.Plan)
	s.closers = append(s.closers, sampler.Close, judge.Close)
	*run = method.Run{
		F: m, Dev: m.Device(), Sampler: sampler, Rand: sampler.Rand, Plan: state.Plan, State: state,
		Eps: opts.Eps, EpsH: opts.EpsH, Step: opts.Step, Patience: defaultPatience,
	}
	run.Loops, run.Batches = opts.byHand()

	s.watch = stallWatch{run: run}
	s.checkpoint = checkpointer{Checkpoint: opts.Checkpoint, state: state}
	s.gradient = gradientTest{run: run, certifier: judge, watch: &s.watch, leastEps: s.stream.practicalEps, defaultEps: opts.Eps == 0}
	s.stream = stream{run: run, test: &s.gradient, failureProb: opts.FailureProb}
	s.rounds = rounds{
		opts: opts, run: run, meter: m, sampler: sampler, gradient: &s.gradient, watch: &s.watch, checkpoint: &s.checkpoint,
		best: best{run: run, x: make([]float64, m.Dim()), spare: make([]float64, m.Dim()), loss: math.NaN(), gradNorm: math.NaN()},
	}
	s.explain = explainer{opts: opts, run: run, certifier: judge, stream: &s.stream, rounds: &s.rounds}
	s.curvature = curvatureTest{
		run: run, certifier: judge, gradient: &s.gradient, rounds: &s.rounds, explain: &s.explain,
		failureProb: opts.FailureProb, delta: 1, outside: opts.Method != nil && !certifier.Trusts(opts.Method),
	}
	s.descent = descent{run: run, watch: &s.watch, curvature: &s.curvature, explain: &s.explain}

	if !run.Online() {
		run.Anchor = objective.Range(0, m.Samples())
	} else if run.Batches != nil {
		s.stream.fixedSize = run.Batches[0]
	}
	return state
}

func (s *solver) startMethod() (method.Stepper, error) {
	switch opts := &s.opts; {
	case opts.Method != nil:
		stepper, err := opts.Method.Start(&s.run)
		if stepper == nil && err == nil {
			err = errors.New("its Start returned no Stepper")
		}
		return stepper, err
	case opts.Paper != nil:
		p, err := newPaperStepper(&s.run, *opts.Paper, opts.FailureProb)
		if err != nil {
			return nil, err
		}
		s.stream.fixedSize, s.curvature.delta = cmp.Or(s.stream.fixedSize, wholeNumber(p.plan.B0)), p.plan.Delta
		return p, nil
	case opts.Step > 0:
		return fixedStepper{NewEpoch(&s.run, fixedDepth)}, nil
	}
	return auto.New(&s.run, s.rounds.meter, s.rounds.sampler, s.opts.GradientsOnly), nil
}

// listState lists what the parts carry from round to round, under its name in a checkpoint.
func (s *solver) listState(state *checkpoint.State) {
	run, best, survey := &s.run, &s.rounds.best, &s.gradient.certifier.Survey
	state.Vector("x", run.F.Dim(), &run.At.X)
	state.Vector("gradient", run.F.Dim(), &run.At.Grad)
	state.Plan.Add(run.F.Dim(), &run.Trial.X, &run.Trial.Grad)
	state.Floats("best.x", &best.x)
	state.Floats("trace", &s.rounds.trace.rows)
	state.Bool("stuck", &s.watch.stuck)

	floats := map[string]*float64{
		"loss": &run.At.Loss, "gradNorm": &run.At.GradNorm, "firstLoss": &run.FirstLoss, "probeLoss": &s.checkpoint.probeLoss,
		"work": &s.rounds.meter.Work, "seconds": &s.rounds.seconds, "variance": &s.stream.variance, "drop.loss": &s.gradient.dropLoss,
		"best.loss": &best.loss, "best.gradNorm": &best.gradNorm, "best.eps": &best.eps, "best.epsH": &best.epsH,
		"curvature": &survey.Curvature, "scale.gradNoise": &survey.GradNoise, "scale.curvatureNoise": &survey.CurvatureNoise,
		"saddle.loss": &s.watch.saddleLoss, "watch.loss": &s.watch.loss, "watch.gradNorm": &s.watch.gradNorm,
	}
	for _, name := range slices.Sorted(maps.Keys(floats)) {
		state.Float(name, floats[name])
	}
	ints := map[string]*int{
		"round": &run.Round, "searches": &s.curvature.searches, "trace.stride": &s.rounds.trace.stride,
		"gradientTests": &s.stream.confirmations, "scale.anchor": &s.stream.size,
		"drop.round": &s.gradient.dropRound, "scale.round": &s.gradient.surveyRound,
		"escapes": &s.watch.escapes, "saddle.escapes": &s.watch.saddleEscapes, "watch.round": &s.watch.round,
	}
	for _, name := range slices.Sorted(maps.Keys(ints)) {
		state.Int(name, ints[name])
	}
}

func (s *solver) close() {
	for _, release := range slices.Backward(s.closers) {
		release()
	}
}
