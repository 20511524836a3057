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
	path := func(name string) string { return filepath.Join(folder, name+".png") }
	err := errors.Join(
		drawBars(path("kernels"), "Matrix products", "GFLOP/s", r.productBars()),
		drawLines(path("gradients"), "Gradients of fashion-mlp", r.gradientPanels()),
		drawBars(path("certificate"), "Time to a certified local minimum (shorter is better)", "median time, as a multiple of localmin's", r.certificateBars()),
		drawLines(path("scaling"), "Measured cost of a certificate", r.scalingPanels()))
	for _, name := range r.workloads() {
		err = errors.Join(err, drawBars(path("methods-"+name), name+": the methods that reached the stop", "median passes over the data", r.methodBars(name)))
	}
	if len(r.Scaling) > 0 {
		for i, f := range paperFigures() {
			err = errors.Join(err, drawLines(path(fmt.Sprint("bounds-", i+1)), fmt.Sprintf("Figure %d of the paper: upper bounds, not measurements", i+1), f))
		}
	}
	return err
}

func (r *Report) productBars() (bars []chartBar) {
	peers := slices.DeleteFunc(r.candidates(Products), func(who string) bool { return who == Ours })
	for _, c := range r.cases(Products) {
		theirs, who := r.fastest(c, peers...)
		ours := c.Flops / r.seconds(c, Ours) / 1e9
		bars = append(bars,
			chartBar{Name: c.DType + " " + c.Name, Length: ours, Text: Ours + ", " + figure(ours), Ours: true},
			chartBar{Length: c.Flops / theirs / 1e9, Text: who + ", " + figure(c.Flops/theirs/1e9)})
	}
	return bars
}

func (r *Report) gradientPanels() (panels []chartPanel) {
	cases := r.cases(workload.FashionMLP)
	for _, operation := range []string{Gradient, Difference, Hessian} {
		panel := chartPanel{X: "batch", Y: operation + ": samples a millisecond", Log: true}
		for _, who := range r.candidates(workload.FashionMLP) {
			curve := plots.Curve{Name: who}
			for _, c := range cases {
				if c.Name == operation {
					curve.Add(float64(c.Size), float64(c.Size)/r.seconds(c, who)/1e3)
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

func (r *Report) certificateBars() (bars []chartBar) {
	for _, name := range r.workloads() {
		ours := r.best(name, isDefault).seconds()
		if r.best(name, isPeer) == nil || !numeric.Finite(ours) {
			continue
		}
		bars = append(bars, chartBar{Name: name, Length: 1, Text: Ours + ", " + Duration(ours), Ours: true})
		if best := r.best(name, hasOwnKernels); best != nil {
			bars = append(bars, chartBar{Length: best.seconds() / ours, Text: "best Python peer (" + best[0].Who + "), " + Duration(best.seconds())})
		}
		if best := r.best(name, isGonum); best != nil {
			bars = append(bars, chartBar{Length: best.seconds() / ours, Text: "gonum on localmin's kernels, " + Duration(best.seconds())})
		}
	}
	return bars
}

func (r *Report) methodBars(name string) []chartBar {
	return each(r.entries(name), func(e entry) chartBar {
		passes := Median(e.costs(passesOf))
		return chartBar{Name: e.name(), Length: passes, Text: figure(passes) + " in " + Duration(e.seconds()), Ours: isDefault(e[0])}
	})
}

func (r *Report) scalingPanels() (panels []chartPanel) {
	measured := where(r.Scaling, func(s Series) bool { return len(s.Values) > 1 })
	for _, against := range distinct(measured, func(s Series) string { return s.Against }) {
		panel := chartPanel{X: against, Y: "per-sample gradients", Log: true}
		for _, s := range measured {
			if s.Against == against {
				panel.Curves = append(panel.Curves, plots.Curve{Name: fmt.Sprintf("%s: exponent %.2f", s.Method, s.Exponent()), X: s.Values, Y: s.Gradients})
			}
		}
		panels = append(panels, panel)
	}
	return panels
}
