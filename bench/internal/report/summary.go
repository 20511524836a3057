package report

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/localmin/localmin/internal/numeric"
)

// distinct lists the keys of items in the order that they first appear.
func distinct[T any, K comparable](items []T, key func(T) K) []K {
	var keys []K
	for _, item := range items {
		if !slices.Contains(keys, key(item)) {
			keys = append(keys, key(item))
		}
	}
	return keys
}

func where[T any](items []T, keep func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(items), func(item T) bool { return !keep(item) })
}

func each[T, V any](items []T, value func(T) V) []V {
	values := make([]V, len(items))
	for i, item := range items {
		values[i] = value(item)
	}
	return values
}

func (r *Report) timings(group string) []Timing {
	return where(r.Timings, func(t Timing) bool { return t.Group == group })
}

func (r *Report) cases(group string) []Case {
	return distinct(r.timings(group), func(t Timing) Case { return t.Case })
}

func (r *Report) candidates(group string) []string {
	return distinct(r.timings(group), func(t Timing) string { return t.Who })
}

// timing returns the zero Timing if who did not take part in c.
func (r *Report) timing(c Case, who string) Timing {
	if i := slices.IndexFunc(r.Timings, func(t Timing) bool { return t.Case == c && t.Who == who }); i >= 0 {
		return r.Timings[i]
	}
	return Timing{}
}

func (r *Report) seconds(c Case, who string) float64 { return Median(r.timing(c, who).Seconds) }

// fastest returns the least median among the named candidates, and whose it is.
// It is NaN if none was timed.
func (r *Report) fastest(c Case, names ...string) (least float64, who string) {
	least = math.NaN()
	for _, name := range names {
		if seconds := r.seconds(c, name); seconds < least || math.IsNaN(least) {
			least, who = seconds, name
		}
	}
	return least, who
}

// shareOfPeak is NaN if the peak or the arithmetic is unknown, or if a rate above the peak shows it wrong.
func (r *Report) shareOfPeak(c Case, who string) float64 {
	peak := r.Machine.PeakFlops[c.DType]
	share := c.Flops / r.seconds(c, who) / peak
	if share == 0 || share > 1 {
		return math.NaN()
	}
	return share
}

// entry is the runs of one method on one workload.
type entry []Run

func (r *Report) workloads() []string {
	return distinct(r.Runs, func(run Run) string { return run.Workload })
}

func (r *Report) entries(workload string) []entry {
	type key struct{ who, method string }
	keyOf := func(run Run) key { return key{run.Who, run.Method} }
	runs := where(r.Runs, func(run Run) bool { return run.Workload == workload })
	return each(distinct(runs, keyOf), func(k key) entry { return where(runs, func(run Run) bool { return keyOf(run) == k }) })
}

func secondsOf(run Run) float64 { return run.Seconds }
func passesOf(run Run) float64  { return run.Passes }

// costs counts a run that did not reach the stop as endless.
func (e entry) costs(cost func(Run) float64) []float64 {
	return each(e, func(run Run) float64 {
		if !run.Reached {
			return math.Inf(1)
		}
		return cost(run)
	})
}

func (e entry) seconds() float64 { return Median(e.costs(secondsOf)) }

func isDefault(run Run) bool { return run.Who == Ours && run.Method == DefaultMethod }
func isPeer(run Run) bool    { return run.Who != Ours }
func isGonum(run Run) bool   { return run.Who == Gonum }

// hasOwnKernels is false of gonum, which runs on ours.
func hasOwnKernels(run Run) bool { return isPeer(run) && !isGonum(run) }

// best returns the entry of that kind with the least median time, or nil.
func (r *Report) best(workload string, kind func(Run) bool) entry {
	var best entry
	for _, e := range r.entries(workload) {
		if kind(e[0]) && (best == nil || e.seconds() < best.seconds()) {
			best = e
		}
	}
	return best
}

// speedUp is the best such peer's time over ours, or NaN if no peer reached the stop.
func (r *Report) speedUp(workload string, kind func(Run) bool) float64 {
	theirs := r.best(workload, kind).seconds()
	if !numeric.Finite(theirs) {
		return math.NaN()
	}
	return theirs / r.best(workload, isDefault).seconds()
}

// Exponent fits gradients ∝ value^exponent by least squares on the logarithms.
func (s Series) Exponent() float64 {
	if len(s.Values) < 2 {
		return math.NaN()
	}
	_, slope := stat.LinearRegression(each(s.Values, math.Log), each(s.Gradients, math.Log), nil, false)
	return slope
}
