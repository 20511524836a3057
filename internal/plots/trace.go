package plots

import (
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg/draw"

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
	var losses, norms plotter.XYs
	var escapes []float64
	last := 0.0
	for _, m := range run {
		last = max(last, m.Passes)
		if numeric.Finite(m.Loss) {
			losses = append(losses, plotter.XY{X: m.Passes, Y: m.Loss})
		}
		if numeric.Finite(m.GradNorm) {
			norms = append(norms, plotter.XY{X: m.Passes, Y: m.GradNorm})
		}
		if m.Escape {
			escapes = append(escapes, m.Passes)
		}
	}
	for _, p := range []*plot.Plot{loss, gradient} {
		for _, at := range escapes {
			p.Add(rule{at: at, vertical: true, color: Orange})
		}
	}
	if len(escapes) > 0 {
		loss.Legend.Add("escape from a saddle", rule{color: Orange})
	}
	if err := drawLoss(loss, losses); err != nil {
		return err
	}
	if err := drawGradient(gradient, norms, eps); err != nil {
		return err
	}
	for _, p := range []*plot.Plot{loss, gradient} {
		p.X.Min, p.X.Max = 0, max(1.02*last, 1)
		p.Legend.YOffs, p.Title.Padding = margin, 3*margin/2 // above the panel, clear of the rules
	}
	return Save(path, title, loss, gradient)
}

func drawLoss(p *plot.Plot, curve plotter.XYs) error {
	if err := addCurve(p, curve); err != nil {
		return err
	}
	values := heights(curve)
	if len(values) > 0 && slices.Min(values) > 0 && slices.Max(values) > 10*slices.Min(values) {
		SpanLog(&p.Y, values)
	} else {
		SpanLinear(&p.Y, values)
	}
	return nil
}

func drawGradient(p *plot.Plot, curve plotter.XYs, eps float64) error {
	values := heights(curve)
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
	for i := range curve {
		curve[i].Y = max(curve[i].Y, span.Min)
	}
	err := addCurve(p, curve)
	SpanLog(&p.Y, values)
	return err
}

func addCurve(p *plot.Plot, curve plotter.XYs) error {
	if len(curve) == 0 {
		return nil
	}
	line, points, err := plotter.NewLinePoints(curve)
	if err != nil {
		return err
	}
	line.Color, line.Width = Blue, 1.5
	p.Add(line)
	if len(curve) <= 100 {
		points.GlyphStyle = draw.GlyphStyle{Color: Blue, Radius: 1.8, Shape: draw.CircleGlyph{}}
		p.Add(points)
	}
	return nil
}

func heights(curve plotter.XYs) []float64 {
	values := make([]float64, len(curve))
	for i, point := range curve {
		values[i] = point.Y
	}
	return values
}
