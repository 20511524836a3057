package report

import (
	"math"

	"github.com/localmin/localmin/internal/plots"
)

// term is n^n · ε^−eps · ε_H^−epsH.
type term struct{ n, eps, epsH float64 }

// bound is a row of the paper's Table 1: a sum of terms, up to logarithms.
type bound struct {
	name  string
	terms []term
}

// power returns c such that the bound is ε^−c, at n = ε^−a and ε_H = ε^b.
func (f bound) power(a, b float64) float64 {
	c := math.Inf(-1)
	for _, t := range f.terms {
		c = max(c, t.n*a+t.eps+t.epsH*b)
	}
	return c
}

var (
	snvrgFinite      = bound{"SNVRG+ with Neon2", []term{{0.5, 2, 0}, {1, 0, 3}, {0.75, 0, 3.5}}}
	svrgFinite       = bound{"SVRG with Neon2", []term{{2.0 / 3, 2, 0}, {1, 0, 3}, {0.75, 0, 3.5}}}
	snvrgFiniteThird = bound{"SNVRG+ with Neon2", []term{{0.5, 2, 0}, {1, 0, 2}, {0.75, 0, 2.5}}}
	flashFinite      = bound{"FLASH", []term{{2.0 / 3, 2, 0}, {1, 0, 2}, {0.75, 0, 2.5}}}
	snvrgOnline      = bound{"SNVRG+ with Neon2", []term{{0, 3, 0}, {0, 2, 3}, {0, 0, 5}}}
	scsgOnline       = bound{"SCSG with Neon2", []term{{0, 10.0 / 3, 0}, {0, 2, 3}, {0, 0, 5}}}
	natashaOnline    = bound{"Natasha2 with Neon2", []term{{0, 3.25, 0}, {0, 3, 1}, {0, 0, 5}}}
	snvrgOnlineThird = bound{"SNVRG+ with Neon2", []term{{0, 3, 0}, {0, 2, 2}, {0, 0, 4}}}
	flashOnline      = bound{"FLASH", []term{{0, 10.0 / 3, 0}, {0, 2, 2}, {0, 0, 4}}}
)

// paperFigures returns the panels of Figures 1 to 4.
func paperFigures() [][]chartPanel {
	panel := func(axis string, lo, hi float64, power func(bound, float64) float64, bounds []bound) chartPanel {
		p := chartPanel{X: axis, Y: "c, for a bound of ε^−c gradients"}
		for _, f := range bounds {
			curve := plots.Curve{Name: f.name}
			for i := range 241 {
				at := lo + (hi-lo)*float64(i)/240
				curve.Add(at, power(f, at))
			}
			p.Curves = append(p.Curves, curve)
		}
		return p
	}
	finiteSum := func(setting string, hi float64, bounds ...bound) chartPanel {
		return panel("a, for n = ε^−a and ε_H = √ε ("+setting+")", 0, hi, func(f bound, a float64) float64 { return f.power(a, 0.5) }, bounds)
	}
	online := func(setting string, lo, hi float64, bounds ...bound) chartPanel {
		return panel("b, for ε_H = ε^b ("+setting+")", lo, hi, func(f bound, b float64) float64 { return f.power(0, b) }, bounds)
	}
	return [][]chartPanel{
		{finiteSum("finite sum", 2.5, snvrgFinite, svrgFinite)},
		{
			online("online, ε_H below √ε", 0.5, 1.25, snvrgOnline, scsgOnline, natashaOnline),
			online("online, ε_H at least √ε", 0, 0.5, snvrgOnline, scsgOnline, natashaOnline),
		},
		{finiteSum("finite sum, third-order smooth", 4, snvrgFiniteThird, flashFinite)},
		{online("online, third-order smooth", 0, 1.25, snvrgOnlineThird, flashOnline)},
	}
}
