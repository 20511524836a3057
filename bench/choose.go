package bench

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/localmin/localmin/bench/internal/peer"
	"github.com/localmin/localmin/bench/internal/report"
	"github.com/localmin/localmin/bench/internal/suite"
	"github.com/localmin/localmin/bench/internal/workload"
)

type part struct {
	name string
	run  func(*suite.Suite, context.Context) error
}

// parts are in the order that they run: the workloads take whatever time is left.
var parts = []part{
	{"kernels", (*suite.Suite).Kernels},
	{"gradients", (*suite.Suite).Gradients},
	{"resources", (*suite.Suite).Resources},
	{"scaling", (*suite.Suite).Scaling},
	{"workloads", (*suite.Suite).Workloads},
}

// among returns those of valid that were asked for, or all if none was.
func among(what string, asked, valid []string) ([]string, error) {
	for _, name := range asked {
		if !slices.Contains(valid, name) {
			return nil, fmt.Errorf("%w: unknown %s %q; use %s", ErrInvalid, what, name, strings.Join(valid, ", "))
		}
	}
	return slices.DeleteFunc(slices.Clone(valid), func(name string) bool { return len(asked) > 0 && !slices.Contains(asked, name) }), nil
}

// choose checks the options, tells s what to measure, and returns the parts to run.
func (o Options) choose(s *suite.Suite) ([]part, error) {
	var partNames, workloadNames []string
	for _, p := range parts {
		partNames = append(partNames, p.name)
	}
	for _, w := range workload.All() {
		workloadNames = append(workloadNames, w.Name)
	}
	_, badPart := among("part", o.Parts, append(partNames, "targets"))
	workloadNames, badWorkload := among("workload", o.Workloads, workloadNames)
	methods, badMethod := among("method", o.Methods, suite.MethodNames())
	peers, badPeer := among("peer", o.Peers, slices.Concat(peer.Names, []string{report.Gonum, report.Gorgonia, "none"}))
	if err := cmp.Or(badPart, badWorkload, badMethod, badPeer, o.checkRest()); err != nil {
		return nil, err
	}

	targets := slices.Contains(o.Parts, "targets")
	s.OnlyCertificates = targets && !slices.Contains(o.Parts, "workloads")
	if s.OnlyCertificates && len(o.Methods) == 0 {
		methods = []string{report.DefaultMethod}
	}
	s.Methods, s.Peers, s.Source = methods, peers, workload.Source{Folder: o.Data, Toy: o.Toy}
	s.Problems = slices.DeleteFunc(workload.All(), func(w workload.Workload) bool { return !slices.Contains(workloadNames, w.Name) })
	if s.Seeds = cmp.Or(o.Seeds, 5); o.Toy && o.Seeds == 0 {
		s.Seeds = 1
	}
	if o.MaxTime > 0 {
		s.Deadline = time.Now().Add(o.MaxTime)
	}
	return slices.DeleteFunc(slices.Clone(parts), func(p part) bool {
		return len(o.Parts) > 0 && !slices.Contains(o.Parts, p.name) && (!targets || p.name == "scaling")
	}), nil
}

func (o Options) checkRest() error {
	switch {
	case o.Seeds < 0:
		return fmt.Errorf("%w: the number of seeds is %d; it must be at least 1", ErrInvalid, o.Seeds)
	case o.MaxTime < 0:
		return fmt.Errorf("%w: the time limit is %v; it must be positive", ErrInvalid, o.MaxTime)
	case len(o.Peers) > 1 && slices.Contains(o.Peers, "none"):
		return fmt.Errorf("%w: the peer \"none\" cannot go with others", ErrInvalid)
	}
	if info, err := os.Stat(o.Data); o.Data != "" && (err != nil || !info.IsDir()) {
		return fmt.Errorf("%w: %s is not a folder, so it cannot hold the data sets", ErrInvalid, o.Data)
	}
	return nil
}
