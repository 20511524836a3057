package report

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/localmin/localmin/bench/internal/peer"
	"github.com/localmin/localmin/bench/internal/workload"
	"github.com/localmin/localmin/internal/numeric"
)

// Target is a ratio of two measurements from one run, and the value that it should reach.
type Target struct {
	Measure string  `json:"measure"`
	Ratio   Number  `json:"ratio"`
	Goal    float64 `json:"goal"`
	// AtMost says that less is better.
	AtMost bool `json:"at_most,omitempty"`
}

// Verdict is "met", "missed" or "not measured".
func (t Target) Verdict() string {
	switch ratio := float64(t.Ratio); {
	case !numeric.Finite(ratio):
		return "not measured"
	case t.AtMost && ratio <= t.Goal, !t.AtMost && ratio >= t.Goal:
		return "met"
	}
	return "missed"
}

// Targets returns the targets of the parts that ran.
func (r *Report) Targets() []Target {
	return slices.Concat(r.productTargets(), r.gradientTargets(), r.certificateTargets(), r.resourceTargets())
}

func atLeast(goal, ratio float64, format string, args ...any) Target {
	return Target{Measure: fmt.Sprintf(format, args...), Ratio: Number(ratio), Goal: goal}
}

func atMost(goal, ratio float64, format string, args ...any) Target {
	return Target{Measure: fmt.Sprintf(format, args...), Ratio: Number(ratio), Goal: goal, AtMost: true}
}

// against is our speed over that of the fastest of the named peers.
func (r *Report) against(c Case, peers ...string) float64 {
	theirs, _ := r.fastest(c, peers...)
	return theirs / r.seconds(c, Ours)
}

func (r *Report) productTargets() (targets []Target) {
	for _, c := range r.cases(Products) {
		goal := 1.0
		if c.Flops >= 2<<30 { // 1024×1024×1024
			goal = 0.9
		}
		targets = append(targets, atLeast(goal, r.against(c, peer.NumPy), "GEMM %s %s, speed over OpenBLAS", c.DType, c.Name))
	}
	return targets
}

func (r *Report) gradientTargets() (targets []Target) {
	frameworks := []string{peer.Torch, peer.TorchCompile, peer.JAX}
	var full Case
	for _, c := range r.cases(workload.FashionMLP) {
		if c.Name == Gradient && r.timing(c, OneThread).Who != "" {
			full = c
			targets = append(targets,
				atLeast(0.7, r.shareOfPeak(c, Ours), "fashion-mlp full gradient, share of the FMA peak"),
				atLeast(1.7, r.against(c, OneThread), "fashion-mlp full gradient, speed of %d threads over one", r.Machine.Threads))
		}
		if c.Name == Gradient && c.Size == 256 {
			targets = append(targets, atLeast(20, r.against(c, Gorgonia), "fashion-mlp gradient at batch 256, speed over Gorgonia's tape machine"))
		}
		if c.Name == Difference && c.Size == 64 {
			targets = append(targets, atLeast(2, r.against(c, frameworks...), "fashion-mlp difference at batch 64, speed over the faster of PyTorch and JAX"))
		}
	}
	if runs := r.best(workload.FashionMLP, isDefault); runs != nil && full.Size > 0 {
		theirs, _ := r.fastest(full, peer.Torch, peer.TorchCompile)
		pass := Median(each(runs, func(run Run) float64 { return run.Seconds / run.Passes }))
		targets = append(targets, atLeast(1.5, theirs/pass, "fashion-mlp pass over a run, speed over PyTorch's full gradient"))
	}
	for _, c := range r.cases(workload.FashionLeNet) {
		if c.Name == Gradient && c.Size == 256 {
			targets = append(targets, atLeast(1, r.against(c, frameworks...), "fashion-lenet gradient at batch 256, speed over the faster of PyTorch and JAX"))
		}
	}
	return targets
}

func (r *Report) certificateTargets() (targets []Target) {
	if !slices.ContainsFunc(r.Runs, isPeer) {
		return nil
	}
	add := func(kind func(Run) bool, who string) {
		var ratios []float64
		for _, w := range workload.All() {
			if w.Passes == 0 {
				ratios = append(ratios, r.speedUp(w.Name, kind))
			}
		}
		targets = append(targets,
			atLeast(3, r.speedUp(workload.FashionMLP, kind), "Certificate on fashion-mlp, speed over %s", who),
			atLeast(3, stat.GeometricMean(ratios, nil), "The same, geometric mean of the five workloads"),
			atLeast(1, slices.Min(ratios), "The same, least of the five"))
	}
	add(hasOwnKernels, "the best Python peer")
	add(isPeer, "the best peer, counting gonum on localmin's kernels")
	return targets
}

func (r *Report) resourceTargets() (targets []Target) {
	for _, m := range r.Memory {
		targets = append(targets, atMost(1, m.PeakBytes/m.allowance(), "Peak memory of %s, over 1.3× the data plus 100 MB", m.Name))
	}
	for pair := range slices.Chunk(r.cases(Rows), 2) {
		if len(pair) == 2 {
			targets = append(targets, atMost(12, r.seconds(pair[1], Ours)/r.seconds(pair[0], Ours), "Ten times the rows, time of a %s", pair[0].Name))
		}
	}
	for _, t := range r.timings(Reading) {
		if t.Who != Ours {
			targets = append(targets, atLeast(1, r.against(t.Case, t.Who), "Reading %s, speed over %s", t.Name, t.Who))
		}
	}
	return targets
}

func (m Memory) allowance() float64 { return 1.3*m.DataBytes + 100e6 }
