package plots

import (
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/plot"
)

// SpanLinear makes axis show all of values, with a little room around them.
func SpanLinear(axis *plot.Axis, values []float64) {
	lo, hi := 0.0, 1.0
	if len(values) > 0 {
		lo, hi = slices.Min(values), slices.Max(values)
	}
	room := max(hi/25-lo/25, 1e-9*math.Abs(hi))
	if room == 0 {
		room = 1
	}
	axis.Min, axis.Max = lo-room, hi+room
}

// SpanLog makes axis logarithmic and shows all of values, which are positive.
func SpanLog(axis *plot.Axis, values []float64) {
	lo, hi := 1.0, 1.0
	if len(values) > 0 {
		lo, hi = slices.Min(values), slices.Max(values)
	}
	room := math.Pow(10, max((math.Log10(hi)-math.Log10(lo))/25, 0.2))
	axis.Min, axis.Max = max(lo/room, 1e-300), min(max(hi*room, 1e-299), 1e300)
	axis.Scale, axis.Tick.Marker = plot.LogScale{}, logTicks{}
}

// linearTicks labels round values briefly; gonum's labels run to many zeros.
type linearTicks struct{}

func (linearTicks) Ticks(lo, hi float64) []plot.Tick {
	step := math.Pow(10, math.Floor(math.Log10((hi-lo)/4)))
	for _, factor := range []float64{2, 2.5, 2} {
		if (hi-lo)/step > 8 {
			step *= factor
		}
	}
	var ticks []plot.Tick
	for i := math.Ceil(lo / step); i*step <= hi && len(ticks) < 20; i++ {
		ticks = append(ticks, labelled(i*step))
	}
	return ticks
}

// logTicks labels at most about eight decades, or 1, 2 and 5 in each of a few.
type logTicks struct{}

func (logTicks) Ticks(lo, hi float64) []plot.Tick {
	first, last := int(math.Floor(math.Log10(lo))), int(math.Ceil(math.Log10(hi)))
	multiples := []float64{1}
	if hi/lo < 200 {
		multiples = []float64{1, 2, 5}
	}
	stride := (last-first)/9 + 1
	var ticks []plot.Tick
	for decade := first; decade <= last; decade++ {
		for _, m := range multiples {
			if v := m * math.Pow10(decade); decade%stride == 0 && lo <= v && v <= hi {
				ticks = append(ticks, labelled(v))
			}
		}
	}
	return ticks
}

func labelled(v float64) plot.Tick {
	if v == 0 {
		return plot.Tick{Label: "0"} // never "-0"
	}
	// Rounding first drops the error of the multiplication that made v.
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(v, 'g', 12, 64), 64)
	return plot.Tick{Value: v, Label: strconv.FormatFloat(rounded, 'g', -1, 64)}
}
