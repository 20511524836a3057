package epoch

import (
	"math"
	"math/rand/v2"
)

// Schedule holds the loop lengths T₁ … T_K and the batch sizes B₀ … B_K.
type Schedule struct {
	Loops, Batches []int
}

// Depth returns K.
func (s Schedule) Depth() int { return len(s.Loops) }

// Period returns P_l = T_{l+1}⋯T_K, the steps between two refreshes of a level.
func (s Schedule) Period(level int) int {
	period := 1
	for _, t := range s.Loops[level:] {
		period *= t
	}
	return period
}

// LevelDue returns r, the lowest level that step t refreshes: line 4 of Algorithm 1.
func (s Schedule) LevelDue(t int) int {
	r := s.Depth()
	for r > 0 && t%s.Loops[r-1] == 0 {
		t /= s.Loops[r-1]
		r--
	}
	return r
}

// DrawLength draws T ~ Geom(1/(1+P₀)), which may be zero: line 2 of Algorithm 1.
func (s Schedule) DrawLength(random *rand.Rand) int {
	steps := random.ExpFloat64() / math.Log1p(1/float64(s.Period(0)))
	return int(min(steps, 1<<62))
}
