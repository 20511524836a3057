package snvrg_test

import (
	"bytes"
	"context"
	"encoding/json"
	"flag"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gorgonia.org/tensor"

	"github.com/localmin/localmin/baselines"
	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/testproblem"
	"github.com/localmin/localmin/models"
	"github.com/localmin/localmin/objective"
	"github.com/localmin/localmin/snvrg"
	"github.com/localmin/localmin/snvrg/internal/checkpoint"
)

var record = flag.String("record", "", "write testdata/released/`NAME` with this tree's solver")

// apidiff does not look inside an alias, so the compiler checks these.
var _ interface{ Name() string } = snvrg.Method(nil)

var _ interface {
	error
	Options() []string
	Spell(func(option, value string) string) string
} = (*snvrg.OptionError)(nil)

// releasedRun is a run whose checkpoint at the start of some round is in testdata/released.
// Once a release has recorded a run, its problem and options must not change.
type releasedRun struct {
	f     objective.Objective
	start []float64
	opts  snvrg.Options
	round int
}

// integerNetwork has data that every platform computes to the same bits.
func integerNetwork(t *testing.T, n int) objective.Objective {
	rows, labels := make([]float64, n*3), make([]float64, n)
	for i := range rows {
		rows[i] = float64(i*i%11 - 5)
		labels[i/3] = float64(i * i % 11 % 2)
	}
	data := must(models.FromDense(tensor.New(tensor.WithShape(n, 3), tensor.WithBacking(rows)), labels))
	f, _ := openModel(t, device.Float64, models.Spec{Hidden: []int{2}, L2: new(0.01)}, data)
	return f
}

func releasedRuns(t *testing.T) map[string]releasedRun {
	// The samples' pulls cancel, so the mean is x² − y² + y⁴, with a saddle at zero.
	saddle := testproblem.Open(t, device.Float64, objective.Func{Dim: 2, Samples: 64, Loss: func(p []float64, i int, grad []float64) float64 {
		x, y, pull := p[0], p[1], (float64(i%4)-1.5)/16
		grad[0], grad[1] = 2*x+pull, 4*y*y*y-2*y
		return x*x + pull*x - y*y + y*y*y*y
	}})
	small, large := integerNetwork(t, 60), integerNetwork(t, 1<<14)
	weights := make([]float64, small.Dim())
	for i := range weights {
		weights[i] = float64(i*i%7-3) / 4
	}
	runs := map[string]releasedRun{
		"full-batch": {small, make([]float64, small.Dim()), snvrg.Options{}, 6},
		"epochs":     {large, weights, snvrg.Options{Eps: 1e-3, EpsH: 0.1}, 4},
		"online":     {objective.Population(small), weights, snvrg.Options{Eps: 0.05, EpsH: 0.3}, 3},
		"step":       {saddle, []float64{1, 0}, snvrg.Options{Eps: 1e-4, EpsH: 0.3, Step: 0.1, Loops: []int{2, 2}}, 3},
		"paper":      {saddle, []float64{0, 0}, snvrg.Options{Eps: 0.05, EpsH: 0.3, Paper: &snvrg.Constants{Gap: 1, Lip1: 4, Lip2: 4}}, 3},
	}
	for _, m := range baselines.All() {
		// From the saddle, so that the state of an escape is kept too, unless the method cannot leave it.
		start := []float64{0, 0}
		if slices.Contains([]string{"gd", "sgd", "adam", "cnc-sgd", "snvrg"}, m.Name()) {
			start = []float64{3, 3}
		}
		runs[m.Name()] = releasedRun{saddle, start, snvrg.Options{Eps: 0.003, EpsH: 0.3, Method: m}, 2}
	}
	return runs
}

func (r releasedRun) record(t *testing.T, path string) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	r.opts.Checkpoint.Path = path
	r.opts.Progress = func(p snvrg.Progress) {
		if p.Round == r.round {
			cancel()
		}
	}
	if end, err := snvrg.Minimize(ctx, r.f, r.start, r.opts); err != nil || end.Status != snvrg.Cancelled {
		t.Errorf("%s ended %s in round %d, with error %v", path, end.Status, end.Rounds, err)
	}
}

// retired entries served only a heuristic that is gone. docs/schedule.md lists them.
var retired = map[string]bool{"gears.lostTrials": true}

func TestReleasedCheckpointsResumeWhole(t *testing.T) {
	runs := releasedRuns(t)
	if *record != "" {
		dir := filepath.Join("testdata", "released", *record)
		if err := os.Mkdir(dir, 0o755); err != nil {
			t.Fatal(err)
		}
		for name, r := range runs {
			r.record(t, filepath.Join(dir, name+".ckpt"))
		}
	}
	paths := must(filepath.Glob("testdata/released/*/*.ckpt"))
	if len(paths) == 0 {
		t.Fatal("testdata/released has no checkpoints")
	}
	for _, path := range paths {
		t.Run(path, func(t *testing.T) {
			r, ok := runs[strings.TrimSuffix(filepath.Base(path), ".ckpt")]
			if !ok {
				t.Fatal("no run has this name")
			}
			content, again := must(os.ReadFile(path)), filepath.Join(t.TempDir(), "again.ckpt")
			if err := os.WriteFile(again, content, 0o600); err != nil {
				t.Fatal(err)
			}

			// With its budget spent, the run writes back the state that it restored.
			r.opts.Checkpoint, r.opts.MaxPasses = snvrg.Checkpoint{Path: again, Resume: true}, 1e-3
			opened := minimize(t, r.f, r.start, r.opts, snvrg.Budget)
			if opened.Rounds != r.round || bytes.Equal(must(os.ReadFile(again)), content) {
				t.Fatalf("opened at round %d, not %d, or wrote nothing back", opened.Rounds, r.round)
			}
			then, now := must(checkpoint.Read(path)), must(checkpoint.Read(again))
			for _, name := range entryNames(t, content) {
				if retired[name] {
					continue
				}
				want, _ := then.Values(name)
				got, kept := now.Values(name)
				sameBits := slices.EqualFunc(got, want, func(a, b float64) bool { return math.Float64bits(a) == math.Float64bits(b) })
				if !kept || !sameBits && name != "seconds" {
					t.Errorf("%s came back as %v; want %v", name, got, want)
				}
			}

			r.opts.Checkpoint.ReadOnly, r.opts.MaxPasses = true, 0
			minimize(t, r.f, r.start, r.opts, snvrg.Certified)
		})
	}
}

// entryNames reads a checkpoint's header, which is its second line.
func entryNames(t *testing.T, content []byte) (names []string) {
	var header struct{ Entries []struct{ Name string } }
	if err := json.Unmarshal(bytes.SplitN(content, []byte("\n"), 3)[1], &header); err != nil || len(header.Entries) == 0 {
		t.Fatalf("the header lists no entries, with error %v", err)
	}
	for _, entry := range header.Entries {
		names = append(names, entry.Name)
	}
	return names
}
