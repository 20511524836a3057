package report

import (
	"image/color"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/localmin/localmin/internal/numeric"
	"github.com/localmin/localmin/internal/plots"
)

// chartPanel is a pair of labelled axes. Log makes both logarithmic. A curve without
// points keeps its colour from the others, so that the panels of a figure agree.
type chartPanel struct {
	X, Y   string
	Log    bool
	Curves []plots.Curve
}

var palette = []color.Color{
	plots.Blue, plots.Orange, plots.Green,
	color.RGBA{R: 0xcc, G: 0x79, B: 0xa7, A: 0xff}, color.RGBA{R: 0xe6, G: 0x9f, A: 0xff}, color.Gray{Y: 0x50},
	color.RGBA{R: 0x56, G: 0xb4, B: 0xe9, A: 0xff},
}

// drawLines draws panels of curves, one above the other, if there are any.
func drawLines(path, title string, panels []chartPanel) error {
	if len(panels) == 0 {
		return nil
	}
	var drawn []*plot.Plot
	for _, panel := range panels {
		p := plots.NewPanel(panel.X, panel.Y)
		var xs, ys []float64
		for i, curve := range panel.Curves {
			pen := plots.Pen{Color: palette[i%len(palette)], Dashes: plotutil.Dashes(i), DotRadius: 2, MostDots: 20}
			if err := curve.Draw(p, pen); err != nil {
				return err
			}
			xs, ys = append(xs, curve.X...), append(ys, curve.Y...)
		}
		headroom := 0.09 * float64(len(panel.Curves)) // for the legend
		if panel.Log {
			plots.SpanLog(&p.X, xs)
			plots.SpanLog(&p.Y, ys)
			p.Y.Max *= math.Pow(p.Y.Max/p.Y.Min, headroom)
		} else {
			plots.SpanLinear(&p.X, xs)
			plots.SpanLinear(&p.Y, ys)
			p.Y.Max += headroom * (p.Y.Max - p.Y.Min)
		}
		p.Legend.Left = true
		drawn = append(drawn, p)
	}
	return plots.Save(path, title, drawn...)
}

// chartBar is one row of a bar chart: Name stands before it and Text after it.
type chartBar struct {
	Name, Text string
	Length     float64
	// Ours sets the bar apart by its colour.
	Ours bool
}

// drawBars draws the bars of finite length, the first at the top, if there are any.
func drawBars(path, title, axis string, bars []chartBar) error {
	if bars = where(bars, func(b chartBar) bool { return numeric.Finite(b.Length) }); len(bars) == 0 {
		return nil
	}
	p := plots.NewPanel(axis, "")
	var ticks plot.ConstantTicks
	longest := 0.0
	for i, bar := range bars {
		longest = max(longest, bar.Length)
		if bar.Name != "" {
			ticks = append(ticks, plot.Tick{Value: -float64(i), Label: plots.Printable(bar.Name)})
		}
	}
	p.Add(barRows(bars))
	p.X.Min, p.X.Max = 0, max(1.6*longest, 1e-9) // with room for the texts
	p.Y.Min, p.Y.Max, p.Y.Tick.Marker = 0.4-float64(len(bars)), 0.6, ticks
	return plots.Save(path, title, p)
}

type barRows []chartBar

func (bars barRows) Plot(c draw.Canvas, p *plot.Plot) {
	x, y := p.Transforms(&c)
	style := p.Legend.TextStyle
	style.YAlign, style.Font.Size = draw.YCenter, 9
	for i, bar := range bars {
		var fill color.Color = color.Gray{Y: 0xa8}
		if bar.Ours {
			fill = plots.Blue
		}
		end, low, high := x(bar.Length), y(-float64(i)-0.4), y(-float64(i)+0.4)
		c.FillPolygon(fill, []vg.Point{{X: x(0), Y: low}, {X: end, Y: low}, {X: end, Y: high}, {X: x(0), Y: high}})
		c.FillText(style, vg.Point{X: end + vg.Millimeter, Y: (low + high) / 2}, plots.Printable(bar.Text))
	}
}
