package report

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/localmin/localmin/bench/internal/workload"
	"github.com/localmin/localmin/internal/numeric"
	"github.com/localmin/localmin/internal/plots"
)

// Draw writes a PNG to folder for each part that ran.
func (r *Report) Draw(folder string) error {
	var failures []error
	bars := func(name, title, axis string, bars []plots.Bar) {
		if bars = where(bars, func(b plots.Bar) bool { return numeric.Finite(b.Length) }); len(bars) > 0 {
			failures = append(failures, plots.Bars(filepath.Join(folder, name+".png"), title, axis, bars))
		}
	}
	lines := func(name, title string, panels []plots.Panel) {
		if len(panels) > 0 {
			failures = append(failures, plots.Lines(filepath.Join(folder, name+".png"), title, panels...))
		}
	}
	bars("kernels", "Matrix products", "GFLOP/s", r.productBars())
	lines("gradients", "Gradients of fashion-mlp", r.gradientPanels())
	bars("certificate", "Time to a certified local minimum (shorter is better)", "median time, as a multiple of localmin's", r.certificateBars())
	for _, name := range r.workloads() {
		bars("methods-"+name, name+": the methods that reached the stop", "median passes over the data", r.methodBars(name))
	}
	lines("scaling", "Measured cost of a certificate", r.scalingPanels())
	if len(r.Scaling) > 0 {
		for i, f := range paperFigures() {
			lines(fmt.Sprint("bounds-", i+1), fmt.Sprintf("Figure %d of the paper: upper bounds, not measurements", i+1), f)
		}
	}
	return errors.Join(failures...)
}

func (r *Report) productBars() (bars []plots.Bar) {
	peers := slices.DeleteFunc(r.contenders(Products), func(who string) bool { return who == Ours })
	for _, c := range r.cases(Products) {
		theirs, who := r.fastest(c, peers...)
		ours := c.Flops / r.seconds(c, Ours) / 1e9
		bars = append(bars,
			plots.Bar{Name: c.DType + " " + c.Name, Length: ours, Text: Ours + ", " + figure(ours), Ours: true},
			plots.Bar{Length: c.Flops / theirs / 1e9, Text: who + ", " + figure(c.Flops/theirs/1e9)})
	}
	return bars
}

func (r *Report) gradientPanels() (panels []plots.Panel) {
	cases := r.cases(workload.FashionMLP)
	for _, operation := range []string{Gradient, Difference, Hessian} {
		panel := plots.Panel{X: "batch", Y: operation + ": samples a millisecond", Log: true}
		for _, who := range r.contenders(workload.FashionMLP) {
			curve := plots.Curve{Name: who}
			for _, c := range cases {
				if seconds := r.seconds(c, who); c.Name == operation && seconds > 0 {
					curve.X, curve.Y = append(curve.X, float64(c.Size)), append(curve.Y, float64(c.Size)/seconds/1e3)
				}
			}
			panel.Curves = append(panel.Curves, curve)
		}
		if slices.ContainsFunc(panel.Curves, func(c plots.Curve) bool { return len(c.X) > 0 }) {
			panels = append(panels, panel)
		}
	}
	return panels
}

func (r *Report) certificateBars() (bars []plots.Bar) {
	for _, name := range r.workloads() {
		ours := r.best(name, isDefault).seconds()
		if r.best(name, isPeer) == nil || !numeric.Finite(ours) {
			continue
		}
		bars = append(bars, plots.Bar{Name: name, Length: 1, Text: Ours + ", " + Duration(ours), Ours: true})
		if best := r.best(name, hasOwnKernels); best != nil {
			bars = append(bars, plots.Bar{Length: best.seconds() / ours, Text: "best Python peer (" + best[0].Who + "), " + Duration(best.seconds())})
		}
		if best := r.best(name, isGonum); best != nil {
			bars = append(bars, plots.Bar{Length: best.seconds() / ours, Text: "gonum on localmin's kernels, " + Duration(best.seconds())})
		}
	}
	return bars
}

func (r *Report) methodBars(name string) (bars []plots.Bar) {
	for _, e := range r.entries(name) {
		passes := Median(e.costs(passesOf))
		bars = append(bars, plots.Bar{Name: e.name(), Length: passes, Text: figure(passes) + " in " + Duration(e.seconds()), Ours: isDefault(e[0])})
	}
	return bars
}

func (r *Report) scalingPanels() (panels []plots.Panel) {
	measured := where(r.Scaling, func(s Series) bool { return len(s.Values) > 1 })
	for _, against := range distinct(measured, func(s Series) string { return s.Against }) {
		panel := plots.Panel{X: against, Y: "per-sample gradients", Log: true}
		for _, s := range measured {
			if s.Against == against {
				panel.Curves = append(panel.Curves, plots.Curve{Name: fmt.Sprintf("%s: exponent %.2f", s.Method, s.Exponent()), X: s.Values, Y: s.Gradients})
			}
		}
		panels = append(panels, panel)
	}
	return panels
}
