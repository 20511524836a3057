package dataset

import (
	"fmt"
	"math"
	"slices"

	"github.com/localmin/localmin/internal/numeric"
)

// moments accumulates column means and squared deviations by Welford's method.
// It measures from the first row, so a huge offset costs no digits and a constant
// column comes out exactly constant. Its fields are exported for encoding/gob.
type moments struct {
	Count   int
	Origins []float64
	Means   []float64 // less Origins
	Squares []float64
}

func (m *moments) add(row []float64) {
	if m.Count == 0 {
		m.Origins, m.Means, m.Squares = slices.Clone(row), make([]float64, len(row)), make([]float64, len(row))
	}
	m.Count++
	weight := 1 / float64(m.Count)
	origins, means, squares := m.Origins[:len(row)], m.Means[:len(row)], m.Squares[:len(row)]
	for j, v := range row {
		step := v - origins[j] - means[j]
		means[j] += step * weight
		squares[j] += step * step * (1 - weight)
	}
}

func (m *moments) appendColumn(origin, mean, squares float64) {
	m.Origins, m.Means, m.Squares = append(m.Origins, origin), append(m.Means, mean), append(m.Squares, squares)
}

func (m *moments) absorb(other moments) {
	if m.Count == 0 {
		*m = other
		return
	}
	weight := float64(other.Count) / float64(m.Count+other.Count)
	for j := range other.Means {
		step := (other.Origins[j] - m.Origins[j]) + (other.Means[j] - m.Means[j])
		m.Means[j] += step * weight
		m.Squares[j] += other.Squares[j] + step*step*weight*float64(m.Count)
	}
	m.Count += other.Count
}

func (m *moments) mean(j int) float64      { return m.Origins[j] + m.Means[j] }
func (m *moments) deviation(j int) float64 { return math.Sqrt(m.Squares[j] / float64(m.Count)) }

// learnScaling sets the means and deviations from every rank's moments.
func (p *Preparation) learnScaling(ranks []moments) error {
	var all moments
	for _, m := range ranks {
		all.absorb(m)
	}
	for j := range p.Width {
		mean, deviation := all.mean(j)/p.divisor(), all.deviation(j)/p.divisor()
		if !numeric.Finite(mean) || p.Scale == scaleStandard && !numeric.Finite(deviation) {
			return fmt.Errorf("feature %d is too large to scale; give it in larger units", j+1)
		}
		p.Means = append(p.Means, mean)
		if p.Scale == scaleStandard {
			if deviation == 0 {
				deviation = 1
			}
			p.Deviations = append(p.Deviations, deviation)
		}
	}
	return nil
}

func (p *Preparation) applyScaling(features []float64, divisor float64) {
	if divisor != 1 {
		for j := range features {
			features[j] /= divisor
		}
	}
	for j, mean := range p.Means {
		features[j] -= mean
	}
	for j, deviation := range p.Deviations {
		features[j] /= deviation
	}
}
