package suite

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/localmin/localmin/bench/internal/report"
	"github.com/localmin/localmin/bench/internal/workload"
	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/objective"
	"github.com/localmin/localmin/snvrg"
)

// condition is a size and a goal of the scaling problem.
type condition struct {
	n, eps, epsH float64
	online       bool
}

// sweep varies one part of a condition.
type sweep struct {
	against string
	values  []float64
	at      func(value float64) condition
	// bounds gives the exponents in the paper's Table 1, for each of the methods.
	bounds [2]string
}

func (w sweep) methods() [2]string {
	if w.at(1).online {
		return [2]string{report.DefaultMethod, "scsg-neon2"}
	}
	return [2]string{report.DefaultMethod, "svrg-neon2"}
}

// Scaling counts the gradients to a certificate as n, ε and ε_H vary, on robust
// regression: the Cauchy loss, which is not convex.
func (s *Suite) Scaling(ctx context.Context) error {
	n := sized(s, 8000.0, 64)
	sweeps := []sweep{
		{"n", []float64{n / 4, n / 2, n, 2 * n, 4 * n, 8 * n}, func(v float64) condition { return condition{v, 1e-3, 1e-2, false} }, [2]string{"1/2 to 1", "2/3 to 1"}},
		{"ε", []float64{1e-2, 3e-3, 1e-3, 3e-4, 1e-4}, func(v float64) condition { return condition{n, v, 1e-1, false} }, [2]string{"−2", "−2"}},
		{"ε_H", []float64{1e-1, 1e-2, 1e-3, 1e-4, 1e-5}, func(v float64) condition { return condition{n, 1e-3, v, false} }, [2]string{"−3.5", "−3.5"}},
		{"ε, online", []float64{0.04, 0.02, 0.01, 0.005}, func(v float64) condition { return condition{n, v, 0.3, true} }, [2]string{"−3", "−10/3"}},
	}
	for _, w := range sweeps {
		for i, method := range w.methods() {
			series := report.Series{Method: method, Against: w.against, Bound: w.bounds[i]}
			for _, value := range sized(s, w.values, w.values[:2]) {
				gradients, err := s.cost(ctx, method, w.at(value))
				if err != nil {
					return err
				}
				if math.IsInf(gradients, 0) {
					s.note("scaling: %s from %s = %g on, where it ran out of time", method, w.against, value)
					break
				}
				series.Values, series.Gradients = append(series.Values, value), append(series.Gradients, gradients)
			}
			s.Report.Scaling = append(s.Report.Scaling, series)
			s.Recorded(fmt.Sprintf("scaling of %s against %s: exponent %.2f", method, w.against, series.Exponent()))
		}
	}
	return nil
}

// cost returns the median count of gradients over the seeds, which is infinite if
// most runs end without a certificate.
func (s *Suite) cost(ctx context.Context, method string, at condition) (float64, error) {
	p, err := workload.Regression(int(at.n), sized(s, 100, 3), at.eps, at.epsH).Open(s.devices[device.Float64], s.Source)
	if err != nil {
		return 0, err
	}
	defer p.Close()
	var f objective.Objective = p.F
	if at.online {
		f = objective.Population(f)
	}
	var counts []float64
	for seed, misses := 1, 0; seed <= s.Seeds; seed++ {
		opts, err := setting{}.apply(p.Options(uint64(seed)), method, f)
		if err != nil {
			return 0, err
		}
		opts.MaxTime = duration(sized(s, 2, 0.25))
		result, err := snvrg.Minimize(ctx, f, p.Start(uint64(seed)), opts)
		if err != nil || ctx.Err() != nil {
			return 0, cmp.Or(ctx.Err(), err)
		}
		if result.Status != snvrg.Certified {
			if result.Gradients, misses = math.Inf(1), misses+1; 2*misses >= s.Seeds {
				return math.Inf(1), nil
			}
		}
		counts = append(counts, result.Gradients)
	}
	return report.Median(counts), nil
}
