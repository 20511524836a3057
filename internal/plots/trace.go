package plots

import (
	"cmp"
	"slices"

	"gonum.org/v1/plot"

	"github.com/localmin/localmin/internal/numeric"
)

// Moment is one entry of a trace. A NaN is left out of its curve.
type Moment struct {
	Passes, Loss, GradNorm float64
	// Escape marks a step off a saddle.
	Escape bool
}

// Trace draws the loss and the gradient norm against passes, with eps and the
// escapes marked.
func Trace(path, title string, run []Moment, eps float64) error {
	loss, gradient := NewPanel("", "loss"), NewPanel("passes over the data", "gradient norm")
	var losses, norms Curve
	last := 0.0
	for _, m := range run {
		last = max(last, m.Passes)
		losses.Add(m.Passes, m.Loss)
		norms.Add(m.Passes, m.GradNorm)
		if m.Escape {
			escape := rule{at: m.Passes, vertical: true, color: Orange}
			loss.Add(escape)
			gradient.Add(escape)
		}
	}
	if slices.ContainsFunc(run, func(m Moment) bool { return m.Escape }) {
		loss.Legend.Add("escape from a saddle", rule{color: Orange})
	}
	if err := cmp.Or(drawLoss(loss, losses), drawGradient(gradient, norms, eps)); err != nil {
		return err
	}
	for _, p := range []*plot.Plot{loss, gradient} {
		p.X.Min, p.X.Max = 0, max(1.02*last, 1)
		p.Legend.YOffs, p.Title.Padding = margin, 3*margin/2 // above the panel, clear of the rules
	}
	return Save(path, title, loss, gradient)
}

var tracePen = Pen{Color: Blue, DotRadius: 1.8, MostDots: 100}

func drawLoss(p *plot.Plot, curve Curve) error {
	err := curve.Draw(p, tracePen)
	if y := curve.Y; len(y) > 0 && slices.Min(y) > 0 && slices.Max(y) > 10*slices.Min(y) {
		SpanLog(&p.Y, y)
	} else {
		SpanLinear(&p.Y, y)
	}
	return err
}

func drawGradient(p *plot.Plot, curve Curve, eps float64) error {
	values := slices.Clone(curve.Y)
	if eps > 0 && numeric.Finite(eps) {
		values = append(values, eps)
		tolerance := rule{at: eps, color: Green}
		p.Add(tolerance)
		p.Legend.Add("tolerance ε", tolerance)
	}
	values = slices.DeleteFunc(values, func(v float64) bool { return v <= 0 })
	var span plot.Axis
	SpanLog(&span, values)
	// The gradient at an exact saddle is zero, which the foot of the axis stands for.
	for i, y := range curve.Y {
		curve.Y[i] = max(y, span.Min)
	}
	err := curve.Draw(p, tracePen)
	SpanLog(&p.Y, values)
	return err
}
