package suite

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/localmin/localmin/baselines"
	"github.com/localmin/localmin/bench/internal/report"
	"github.com/localmin/localmin/internal/meter"
	"github.com/localmin/localmin/method"
	"github.com/localmin/localmin/objective"
	"github.com/localmin/localmin/snvrg"
)

// depths names SNVRG⁺ with K fixed at 1, 2 and 3.
var depths = []string{"snvrg+/K=1", "snvrg+/K=2", "snvrg+/K=3"}

// MethodNames lists the methods that Suite.Methods can hold.
func MethodNames() []string {
	names := append([]string{report.DefaultMethod}, depths...)
	for _, m := range baselines.All() {
		names = append(names, m.Name())
	}
	return names
}

// setting is what a method's user would tune. A zero is left to the method.
type setting struct {
	batch int
	// passes is the length of an epoch: its inner batches add up to so many.
	passes float64
	step   float64
}

func (s setting) or(usual setting) setting {
	return setting{cmp.Or(s.batch, usual.batch), cmp.Or(s.passes, usual.passes), cmp.Or(s.step, usual.step)}
}

func (s setting) String() string {
	var parts []string
	if s.batch > 0 {
		parts = append(parts, fmt.Sprint("batch ", s.batch))
	}
	if s.passes > 0 {
		parts = append(parts, fmt.Sprintf("epoch %.3g", s.passes))
	}
	if s.step > 0 {
		parts = append(parts, fmt.Sprintf("step %.3g", s.step))
	}
	return strings.Join(parts, ", ")
}

// apply sets one of MethodNames, with this setting. A fixed depth gets the loops
// that a baseline of that depth would choose.
func (s setting) apply(opts snvrg.Options, name string, f objective.Objective) (_ snvrg.Options, err error) {
	depth := slices.Index(depths, name) + 1
	fixesLoops := depth > 0 || s.passes > 0
	if depth == 0 {
		if opts.Method, err = baselines.ByName(name); err != nil {
			return opts, err
		}
		if depth = 1; name == baselines.SNVRG().Name() {
			depth = 2
		}
	}
	if opts.Step = s.step; !fixesLoops && s.batch == 0 {
		return opts, nil
	}
	flat, err := flatSchedule(f, s.batch)
	if err != nil {
		return opts, err
	}
	steps := cmp.Or(s.passes, 1) * float64(flat.Loops[0])
	nested := snvrg.Schedule{Loops: slices.Repeat([]int{int(math.Ceil(math.Pow(steps, 1/float64(depth))))}, depth)}
	if fixesLoops {
		opts.Loops = nested.Loops
	}
	for level := 1; level <= depth && s.batch > 0; level++ {
		opts.Batches = append(opts.Batches, s.batch*snvrg.Schedule{Loops: nested.Loops[level:]}.Steps())
	}
	return opts, nil
}

// flatSchedule returns the automatic schedule of one level, for that batch if it is set.
func flatSchedule(f objective.Objective, batch int) (snvrg.Schedule, error) {
	metered, release, err := meter.New(f)
	if err != nil {
		return snvrg.Schedule{}, err
	}
	defer release()
	run := &method.Run{F: metered, Anchor: objective.Range(0, f.Samples())}
	if batch > 0 {
		run.Batches = []int{0, batch}
	}
	return snvrg.ScheduleFor(run, 1), nil
}
