package auto

import (
	"math"
	"reflect"
	"slices"
	"testing"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/meter"
	"github.com/localmin/localmin/internal/sampling"
	"github.com/localmin/localmin/internal/testproblem"
	"github.com/localmin/localmin/method"
	"github.com/localmin/localmin/objective"
	"github.com/localmin/localmin/snvrg/internal/checkpoint"
	"github.com/localmin/localmin/snvrg/internal/epoch"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// rig is the schedule on a finite sum, with no outer loop around it.
type rig struct {
	*Stepper
	meter *meter.Meter
}

func newRig(t *testing.T, f objective.Func, x0 []float64, loops ...int) rig {
	m, release, err := meter.New(testproblem.Open(t, device.Float64, f))
	check(t, err)
	t.Cleanup(release)
	sampler, plan := sampling.New(m, 1), new(device.Plan)
	run := &method.Run{
		F: m, Dev: m.Device(), Sampler: sampler, Rand: sampler.Rand, Plan: plan, State: &checkpoint.State{Plan: plan},
		Anchor: objective.Range(0, f.Samples), Eps: 1e-9, EpsH: 1e-3, Curvature: 1, Loops: loops,
	}
	plan.Add(f.Dim, &run.At.X, &run.At.Grad, &run.Trial.X, &run.Trial.Grad)
	a := New(run, m, sampler, false)
	_, err = run.Dev.Allocate(plan)
	check(t, err)
	check(t, run.Dev.Write(run.At.X, x0))
	check(t, run.MoveTo(t.Context(), run.At.X))
	run.FirstLoss, run.Round = run.At.Loss, 1
	return rig{a, m}
}

func (r rig) read(t *testing.T, b device.Buffer) []float64 {
	values := make([]float64, b.Len())
	check(t, r.run.Dev.Read(values, b))
	return values
}

// bowl is the mean of ½(x − cᵢ)², for centres that alternate between ±spread.
func bowl(n int, spread float64) objective.Func {
	return objective.Func{Dim: 1, Samples: n, Loss: func(x []float64, i int, grad []float64) float64 {
		grad[0] = x[0] - spread*float64(2*(i%2)-1)
		return grad[0] * grad[0] / 2
	}}
}

func TestOnlyALargeSumIsSampled(t *testing.T) {
	for n, want := range map[int]bool{1: false, 2047: false, 2048: true, 1 << 16: true} {
		if r := newRig(t, bowl(n, 1), []float64{1}); r.sampled != want || r.fullBatch == nil {
			t.Errorf("%d samples: sampled is %v, and full batches %v", n, r.sampled, r.fullBatch)
		}
	}
	if r := newRig(t, bowl(8, 1), []float64{1}, 4); !r.sampled || r.fullBatch != nil {
		t.Error("loops by hand must make every round an epoch")
	}
}

func TestCompleteKeepsWhatTheUserFixed(t *testing.T) {
	run := newRig(t, bowl(1<<16, 1), []float64{1}).run
	for _, c := range []struct {
		loops, batches []int
		depth          int
		want           epoch.Schedule
	}{
		{nil, nil, 1, epoch.Schedule{Loops: []int{512}, Batches: []int{1 << 16, 64}}},
		{nil, nil, 2, epoch.Schedule{Loops: []int{23, 23}, Batches: []int{1 << 16, 23 * 64, 64}}},
		{[]int{3, 4, 5}, nil, 1, epoch.Schedule{Loops: []int{3, 4, 5}, Batches: []int{1 << 16, 20 * 64, 5 * 64, 64}}},
		{nil, []int{0, 700, 8}, 1, epoch.Schedule{Loops: []int{64, 64}, Batches: []int{1 << 16, 700, 8}}},
		{[]int{7}, []int{100, 9}, 3, epoch.Schedule{Loops: []int{7}, Batches: []int{100, 9}}},
	} {
		run.Loops, run.Batches = c.loops, c.batches
		if got := Complete(run, c.depth, 0.5); !reflect.DeepEqual(got, c.want) {
			t.Errorf("%v and %v at depth %d gave %v, not %v", c.loops, c.batches, c.depth, got, c.want)
		}
	}
}

func TestThePreconditionerIsRebuiltEverMoreRarely(t *testing.T) {
	for n, want := range map[int][]int{1: {0, 8, 32, 128}, 4096: {0, 1, 2, 4, 8, 16, 32, 64, 128}} {
		r, got := newRig(t, bowl(n, 1), []float64{1}), []int(nil)
		for r.age = range 200 {
			if r.dueForRebuild() {
				got = append(got, r.age)
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("%d samples: rebuilt at %v, not %v", n, got, want)
		}
	}
}

func TestAnEpochThatLosesIsUndoneAndHalvesTheStep(t *testing.T) {
	r := newRig(t, bowl(64, 1), []float64{1}, 8)
	r.epochs.stepFactor = 1 << 10 // The heavy ball is stable up to 38.
	before, undone := r.run.At.Loss, 0
	for ; r.run.At.Loss == before; undone++ {
		if x := r.read(t, r.run.At.X); x[0] != 1 || r.epochs.stepFactor != math.Ldexp(1, 10-undone) {
			t.Fatalf("after %d undone epochs x is %v and the step factor %v", undone, x, r.epochs.stepFactor)
		}
		_, err := r.Descend(t.Context())
		check(t, err)
	}
	if undone < 5 || r.run.At.Loss > before {
		t.Errorf("the loss went from %v to %v after %d epochs", before, r.run.At.Loss, undone)
	}
}

func TestEpochsAreStuckWhereNoStepGains(t *testing.T) {
	uphill := bowl(64, 0)
	uphill.Loss = func(x []float64, _ int, grad []float64) float64 {
		grad[0] = -1
		return x[0]
	}
	r := newRig(t, uphill, []float64{0}, 8)
	for round := 1; round <= mostRejections; round++ {
		if outcome, err := r.Descend(t.Context()); err != nil || (outcome == method.Stuck) != (round == mostRejections) {
			t.Fatalf("round %d gave %v, %v", round, outcome, err)
		}
	}
}

func TestTheStepGrowsOnASteadySlope(t *testing.T) {
	r := newRig(t, bowl(64, 1), []float64{1}, 64)
	r.epochs.stepFactor = 1e-4
	_, err := r.Descend(t.Context())
	check(t, err)
	// Momentum builds up over some ten steps, and the step decays over the second half.
	if moved := 1 - r.read(t, r.run.At.X)[0]; !(moved > 30e-4 && moved < 48e-4 && r.epochs.stepFactor > 1e-4) {
		t.Errorf("the point moved by %v, and the step factor is now %v", moved, r.epochs.stepFactor)
	}
}

func TestAnEpochShrinksToFitTheBudget(t *testing.T) {
	r := newRig(t, bowl(64, 1), []float64{1}, 1000)
	r.meter.Limit = r.meter.Work + 300
	before := r.run.At.Loss
	if _, err := r.Descend(t.Context()); err != nil || !(r.run.At.Loss < before) || !r.meter.Shortened {
		t.Errorf("the loss went from %v to %v, with error %v", before, r.run.At.Loss, err)
	}
}

func TestTheSelectorKeepsTheKindOfRoundThatGainsMore(t *testing.T) {
	// share runs 2,000 passes, in which each kind of round has a steady rate.
	share := func(epochGain, fullGain, shrink float64) (fullBatches float64) {
		r := newRig(t, bowl(4096, 1), []float64{1})
		for range 2000 {
			gain := epochGain
			if r.selector.wantsFullBatch() {
				gain, fullBatches = fullGain, fullBatches+1.0/2000
			}
			r.meter.Work += 4096
			r.run.At.Loss -= gain
			r.run.At.GradNorm *= shrink
		}
		return fullBatches
	}
	// A trial takes 12 passes in 36.
	if got := share(2, 1, 1); !(math.Abs(got-1.0/3) < 0.02) {
		t.Errorf("slower full batches took %v of the passes", got)
	}
	if got := share(1, 2, 1); !(math.Abs(got-2.0/3) < 0.02) {
		t.Errorf("faster full batches took %v of the passes", got)
	}
	if got := share(1, 2, 0.8); got != 0 {
		t.Errorf("full batches took %v of the passes from epochs that converge", got)
	}
}
