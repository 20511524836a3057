package plots

import (
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/localmin/localmin/internal/numeric"
)

// rarest is where the axis of shares ends. Smaller shares are drawn there.
const rarest = 1e-9

// Spectrum draws a stem at each of values, as high as the share of the Hessian's
// eigenvalues near it, with −epsH marked.
func Spectrum(path, title string, values, shares []float64, epsH float64) error {
	p := NewPanel("eigenvalue of the Hessian (linear near 0, then logarithmic)", "estimated share of eigenvalues")
	var s stems
	for i, v := range values {
		if numeric.Finite(v) && numeric.Finite(shares[i]) {
			s.values, s.shares = append(s.values, v), append(s.shares, max(shares[i], rarest))
		}
	}
	scale := signedLog{knee: 1}
	if epsH > 0 && numeric.Finite(epsH) {
		scale.knee = epsH
		tolerance := rule{at: -epsH, vertical: true, color: Green}
		p.Add(tolerance)
		p.Legend.Add("tolerance on negative curvature", tolerance)
	}
	p.Add(s)
	ends := append([]float64{-scale.knee, scale.knee}, s.values...)
	p.X.Min, p.X.Max = 1.5*slices.Min(ends), 1.5*slices.Max(ends)
	p.X.Scale, p.X.Tick.Marker = scale, scale
	SpanLog(&p.Y, append([]float64{3}, s.shares...)) // room for the legend above a share of 1
	return Save(path, title, p)
}

type stems struct{ values, shares []float64 }

func (s stems) Plot(c draw.Canvas, p *plot.Plot) {
	x, y := p.Transforms(&c)
	for i, v := range s.values {
		ink := Blue
		if v < 0 {
			ink = Orange
		}
		top := vg.Point{X: x(v), Y: y(s.shares[i])}
		c.StrokeLine2(draw.LineStyle{Color: ink, Width: 1}, top.X, c.Min.Y, top.X, top.Y)
		c.DrawGlyph(draw.GlyphStyle{Color: ink, Radius: 2, Shape: draw.CircleGlyph{}}, top)
	}
}

// signedLog is linear within knee of zero and logarithmic beyond, on both sides.
type signedLog struct{ knee float64 }

func (s signedLog) Normalize(lo, hi, v float64) float64 {
	bent := func(v float64) float64 { return math.Asinh(v / s.knee) }
	return (bent(v) - bent(lo)) / (bent(hi) - bent(lo))
}

func (s signedLog) Ticks(lo, hi float64) []plot.Tick {
	ticks := []plot.Tick{labelled(0)}
	first, last := int(math.Ceil(math.Log10(s.knee))), int(math.Log10(max(-lo, hi))+1)
	for decade := first; decade <= last; decade += (last-first)/7 + 1 {
		for _, v := range []float64{-math.Pow10(decade), math.Pow10(decade)} {
			if lo <= v && v <= hi {
				ticks = append(ticks, labelled(v))
			}
		}
	}
	return ticks
}
