package snvrg

import (
	"context"
	"errors"
	"fmt"
	"hash/fnv"
	"io/fs"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/atomicfile"
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/objective"
	"github.com/localmin/localmin/snvrg/internal/checkpoint"
)

// The loss of probeSamples at the start tells objectives apart that have no fingerprint.
// That is too little work to count. Another device may change it by probeRoundings.
const probeSamples, probeRoundings = 64, 1e3

// checkpointer saves the state at the start of a round, the only moment when it is whole.
type checkpointer struct {
	Checkpoint
	state *checkpoint.State

	settings  map[string]string
	file      *checkpoint.File // to resume from
	probeLoss float64
	saved     time.Time
	unsaved   bool
}

func (c *checkpointer) writes() bool { return c.Path != "" && !c.ReadOnly }

// open plans the memory for snapshots, and reads the file to resume from, if any.
func (c *checkpointer) open(opts *Options, f objective.Objective, start []float64) (err error) {
	if c.Path == "" {
		return nil
	}
	c.settings = settingsOf(opts, f, start)
	if c.writes() {
		if err := atomicfile.Check(c.Path); err != nil {
			return invalid("checkpoint: %w", err)
		}
		c.state.PlanSnapshots()
	}
	if !c.Resume {
		return nil
	}
	if c.file, err = checkpoint.Read(c.Path); err == nil {
		err = sameSettings(c.file.Settings, c.settings)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return c.cannotResume(err)
	}
	return nil
}

func (c *checkpointer) cannotResume(why error) error {
	return invalid("cannot resume from checkpoint %s: %w", c.Path, why)
}

// settingsOf lists all that shapes the run's course. Budgets only cut it short.
func settingsOf(o *Options, f objective.Objective, start []float64) map[string]string {
	startHash := fnv.New64a()
	startHash.Write(backend.Bytes(backend.Host(start)))
	all := map[string]string{}
	for name, value := range map[string]any{
		"samples": f.Samples(), "parameters": f.Dim(), "dtype": f.Device().DType(),
		"eps": o.Eps, "eps-h": o.EpsH, "failure-prob": o.FailureProb, "seed": o.Seed,
		"method": o.methodName(), "oracle": o.Oracle, "gradients-only": o.GradientsOnly,
		"loops": o.Loops, "batches": o.Batches, "step": o.Step,
		"start": fmt.Sprintf("%016x", startHash.Sum64()), "schedule": "auto",
	} {
		all[name] = fmt.Sprint(value)
	}
	if o.Finder != nil {
		all["finder"] = o.Finder.Name()
	}
	if c := o.Paper; c != nil {
		all["schedule"] = fmt.Sprintf("paper gap=%v lip1=%v lip2=%v lip3=%v sigma=%v", c.Gap, c.Lip1, c.Lip2, c.Lip3, c.Sigma)
	}
	if data, ok := objective.As[objective.Fingerprinter](f); ok && o.Checkpoint.Settings["data"] == "" {
		all["data"] = fmt.Sprintf("%016x", data.Fingerprint(0))
	}
	for name, value := range o.Checkpoint.Settings {
		if own, taken := all[name]; taken && own != value {
			value += " (" + own + ")"
		}
		all[name] = value
	}
	return all
}

func sameSettings(then, now map[string]string) error {
	names := slices.Concat(slices.Collect(maps.Keys(then)), slices.Collect(maps.Keys(now)))
	slices.Sort(names)
	changes := ""
	for _, name := range slices.Compact(names) {
		if then[name] != now[name] {
			changes += fmt.Sprintf("%s was %q and is now %q; ", name, then[name], now[name])
		}
	}
	if changes != "" {
		return fmt.Errorf("%srepeat the earlier run's data and settings, or name another checkpoint", changes)
	}
	return nil
}

// probe measures the first samples' loss at x₀.
func (c *checkpointer) probe(ctx context.Context, f objective.Objective, x0 device.Buffer) (err error) {
	if c.Path == "" {
		return nil
	}
	samples := probeSamples
	if f.Samples() != objective.Endless {
		samples = min(samples, f.Samples())
	}
	c.probeLoss, err = f.Evaluate(context.WithoutCancel(ctx), x0, objective.Range(0, samples), device.Buffer{})
	return err
}

// restore continues from the file, if it agrees with the probe.
func (c *checkpointer) restore() error {
	now := c.probeLoss
	if then, ok := c.file.Values("probeLoss"); ok && len(then) == 1 && !(math.Abs(then[0]-now) <= probeRoundings*c.state.Dev.Roundoff()*math.Abs(now)) {
		return c.cannotResume(fmt.Errorf("it was written for other data or another objective (the first samples' loss at the start was %v and is now %v)", then[0], now))
	}
	if err := c.state.Restore(c.file); err != nil {
		return c.cannotResume(err)
	}
	c.file, c.saved = nil, time.Now()
	return nil
}

// keep sets the state aside, and writes it if that is due.
func (c *checkpointer) keep() error {
	if !c.writes() {
		return nil
	}
	c.state.Snapshot()
	c.unsaved = true
	if time.Since(c.saved) < c.Every {
		return nil
	}
	return c.save()
}

// save writes the state that keep last set aside.
func (c *checkpointer) save() error {
	if !c.unsaved {
		return nil
	}
	err := c.state.Save(c.Path, c.settings)
	c.saved, c.unsaved = time.Now(), false
	if err != nil {
		return fmt.Errorf("checkpoint: %w", err)
	}
	return nil
}
