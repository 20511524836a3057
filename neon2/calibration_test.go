package neon2

import (
	"fmt"
	"os"
	"strconv"
	"testing"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/neon2/oracle"
	"github.com/localmin/localmin/objective"
)

// setup is an oracle on a finite sum or a stream.
type setup struct {
	name    string
	oracle  Oracle
	samples int
	// noisy oracles depend on the samples' spread, and get the problems that have some.
	noisy bool
}

var setups = []setup{
	{"lanczos", Lanczos, 1, false},
	{"det", Det, 1, false},
	{"auto", Auto, 8192, true},
	{"finite", Finite, 1024, true},
	{"online", Online, objective.Endless, true},
	{"stream", Auto, objective.Endless, true},
}

// cell is one problem of the study, with ε_H = 1.
type cell struct {
	dim         int
	norm        float64 // L/ε_H
	noise, rare float64 // noise is in units of L
}

func (c cell) String() string {
	return fmt.Sprintf("d=%d,L=%g,noise=%g,rare=%g", c.dim, c.norm, c.noise, c.rare)
}

// tally runs trials, in turn in both precisions and with both kinds of product,
// and returns the count of each outcome and the mean work in per-sample gradients.
func (c cell) tally(t *testing.T, s setup, lowest, failure float64, trials int) (count map[oracle.Outcome]int, work float64) {
	var probes []probe
	for _, dtype := range []device.DType{device.Float64, device.Float32} {
		problem := plant(openDevice(t, dtype), spread(c.dim, lowest, -0.45, c.norm), s.samples, c.noise*c.norm, c.rare)
		probes = append(probes, newProbe(t, problem, s.oracle, false), newProbe(t, problem, s.oracle, true))
	}
	count = map[oracle.Outcome]int{}
	for trial := range trials {
		count[probes[trial%len(probes)].search(t, query{EpsH: 1, FailureProb: failure, Seed: uint64(trial)}).Outcome]++
	}
	for _, p := range probes {
		work += p.f.Work / float64(trials)
	}
	return count, work
}

// calibrate plants λmin = −1.05ε_H above a crowd of harmless curvature, and
// requires that false ⊥ stay under p. Refusing to answer must not be the reason,
// so the same problem without its saddle has to get a ⊥.
func calibrate(t *testing.T, cells []cell, failure float64, trials int) {
	for _, s := range setups {
		t.Run(s.name, func(t *testing.T) {
			problems, total, worst := 0, 0, 0
			for _, c := range cells {
				if (c.noise > 0) != s.noisy {
					continue
				}
				t.Run(c.String(), func(t *testing.T) {
					misses := c.study(t, s, failure, trials)
					problems, total, worst = problems+1, total+misses, max(worst, misses)
				})
			}
			if problems == 0 {
				t.Skip("no problem for this oracle")
			}
			t.Logf("%s: %d problems of %d trials, %d false ⊥, at most %d on one problem", s.name, problems, trials, total, worst)
		})
	}
}

func (c cell) study(t *testing.T, s setup, failure float64, trials int) (misses int) {
	saddle, work := c.tally(t, s, -1.05, failure, trials)
	minimum, noneWork := c.tally(t, s, -0.45, failure, 4)
	t.Logf("%d false ⊥; %.2g gradients for a direction, and %.2g for a true ⊥", saddle[oracle.None], work, noneWork)
	if float64(saddle[oracle.None]) >= failure*float64(trials) {
		t.Errorf("%d false ⊥ in %d trials at p = %v", saddle[oracle.None], trials, failure)
	}
	if saddle[oracle.OutOfReach] > 0 || minimum[oracle.None] != 4 {
		t.Errorf("outcomes are %v with the saddle and %v without", saddle, minimum)
	}
	return saddle[oracle.None]
}

func TestCalibration(t *testing.T) {
	cells, trials := []cell{{30, 100, 0, 0.5}, {300, 10, 0, 0.5}, {100, 10, 1, 0.5}, {10, 10, 4, 0.01}, {10, 40, 0.5, 0.5}}, 100
	if testing.Short() {
		trials = 12
	}
	calibrate(t, cells, 0.05, trials)
}

// One sample in a thousand holds the noise, so a small batch looks free of it.
func TestCalibrationWithRareSamples(t *testing.T) {
	if testing.Short() {
		t.Skip("needs hundreds of trials")
	}
	calibrate(t, []cell{{30, 10, 8, 0.001}}, 0.01, 400)
}

// docs/certificates.md has the results of this study.
func TestFullCalibration(t *testing.T) {
	trials, err := strconv.Atoi(os.Getenv("LOCALMIN_STUDY"))
	if err != nil {
		t.Skip("set LOCALMIN_STUDY to a number of trials, such as 1000, to run the full study")
	}
	cells := []cell{{30, 1000, 0.1, 0.5}, {300, 100, 1, 0.5}, {3000, 10, 1, 0.5}}
	for _, dim := range []int{3, 30, 1000} {
		cells = append(cells, cell{dim, 10, 0, 0.5}, cell{dim, 100, 0, 0.5}, cell{dim, 1000, 0, 0.5})
	}
	for _, dim := range []int{3, 30, 300} {
		cells = append(cells, cell{dim, 10, 1, 0.5}, cell{dim, 10, 8, 0.5}, cell{dim, 10, 8, 0.001})
	}
	for _, dim := range []int{3, 30} {
		cells = append(cells, cell{dim, 100, 1, 0.5}, cell{dim, 100, 1, 0.001})
	}
	calibrate(t, cells, 0.01, trials)
}
