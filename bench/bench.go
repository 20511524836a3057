// Package bench measures localmin beside its peers: kernels, gradients, the
// standard workloads, and how the cost of a certificate scales. It is the engine
// of "localmin bench"; README.md in this folder gives the method.
package bench

import (
	"cmp"
	"context"
	"embed"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"time"

	"github.com/localmin/localmin/bench/internal/peer"
	"github.com/localmin/localmin/bench/internal/report"
	"github.com/localmin/localmin/bench/internal/suite"
)

// Options choose what is measured. The zero value measures everything, which takes hours.
type Options struct {
	// Parts holds "kernels", "gradients", "resources", "scaling" or "workloads". Empty
	// means all. "targets" is the parts, workloads and method that have a speed target.
	Parts []string
	// Workloads, Methods and Peers narrow the run. Empty means all, and the single
	// peer "none" means none.
	Workloads, Methods, Peers []string
	// Seeds is the number of runs of each method. Zero means 5, or 1 with Toy.
	Seeds int
	// MaxTime makes the workloads, which run last, fit in what is left of it. Zero means no limit.
	MaxTime time.Duration
	// Toy shrinks every problem, to show in seconds that the suite works.
	Toy bool

	// Device is a name for device.Open. The default is "auto".
	Device string
	// Data is the folder of the data sets. A workload without its data is left out, and named.
	Data string
	// Python runs the peers. The default is "python3".
	Python string
	// Command is the path of the localmin program. Without it, peak memory is not measured.
	Command string

	// Folder, if set, receives bench.md and bench.json after each measurement, and
	// the plots after each part.
	Folder string
	// JSON makes the output one JSON object instead of Markdown tables.
	JSON bool
	// Progress, if set, is given a line for each measurement.
	Progress func(line string)
	// Spell, if set, writes a field that a note names, for a program with other names for them.
	Spell func(option, value string) string
}

// ErrInvalid is wrapped by errors that blame the Options.
var ErrInvalid = errors.New("invalid option")

//go:embed peers/*.py
var scripts embed.FS

// Run measures, and writes the results to out. When it fails or ctx ends, it still
// writes what it has, and returns the cause.
func Run(ctx context.Context, out io.Writer, opts Options) (err error) {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	s := &suite.Suite{Command: opts.Command, Spell: opts.Spell, Pool: &peer.Pool{Python: cmp.Or(opts.Python, "python3"), Device: cmp.Or(opts.Device, "auto")}}
	parts, err := opts.choose(s)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.Close()) }()
	if err := opts.open(s, fail); err != nil {
		return err
	}
	for _, part := range parts {
		if err = part.run(s, ctx); ctx.Err() != nil {
			err = context.Cause(ctx)
		}
		if opts.Folder != "" {
			err = errors.Join(err, s.Report.Save(opts.Folder), s.Report.Draw(opts.Folder))
		}
		if err != nil {
			err = fmt.Errorf("%s: %w", part.name, err)
			break
		}
	}
	if opts.JSON {
		return errors.Join(err, s.Report.WriteJSON(out))
	}
	return errors.Join(err, s.Report.WriteMarkdown(out))
}

// open opens the device and starts the report. A report that cannot be saved ends the run through fail.
func (o Options) open(s *suite.Suite, fail context.CancelCauseFunc) error {
	description, err := s.Open()
	if err := cmp.Or(err, s.Pool.Open(scripts)); err != nil {
		return err
	}
	s.Report = &report.Report{Format: 1, Toy: o.Toy, Peers: goPeers(s.Peers), Machine: report.Machine{
		Processor: processor(), Platform: fmt.Sprintf("%s/%s, %s", runtime.GOOS, runtime.GOARCH, runtime.Version()),
		Device: description, Threads: runtime.GOMAXPROCS(0), PeakFlops: map[string]float64{},
	}}
	s.Recorded = func(line string) {
		if o.Progress != nil {
			o.Progress(line)
		}
		if o.Folder == "" {
			return
		}
		if err := s.Report.Save(o.Folder); err != nil {
			fail(err)
		}
	}
	if o.Folder == "" {
		return nil
	}
	if err := os.MkdirAll(o.Folder, 0o777); err != nil {
		return fmt.Errorf("%w: the folder for the results: %w", ErrInvalid, err)
	}
	return nil
}
