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

// sweep varies one of n, ε and ε_H for the default method and a baseline.
type sweep struct {
	against, baseline string
	values            []float64
	at                func(value float64) (n, eps, epsH float64)
	// bounds gives the exponents in the paper's Table 1, for the two methods.
	bounds [2]string
	online bool
}

// Scaling counts the gradients to a certificate as n, ε and ε_H vary, on robust
// regression: the Cauchy loss, which is not convex.
func (s *Suite) Scaling(ctx context.Context) error {
	n := sized(s, 8000.0, 64)
	sweeps := []sweep{
		{"n", "svrg-neon2", []float64{n / 4, n / 2, n, 2 * n, 4 * n, 8 * n}, func(v float64) (_, _, _ float64) { return v, 1e-3, 1e-2 }, [2]string{"1/2 to 1", "2/3 to 1"}, false},
		{"ε", "svrg-neon2", []float64{1e-2, 3e-3, 1e-3, 3e-4, 1e-4}, func(v float64) (_, _, _ float64) { return n, v, 1e-1 }, [2]string{"−2", "−2"}, false},
		{"ε_H", "svrg-neon2", []float64{1e-1, 1e-2, 1e-3, 1e-4, 1e-5}, func(v float64) (_, _, _ float64) { return n, 1e-3, v }, [2]string{"−3.5", "−3.5"}, false},
		{"ε, online", "scsg-neon2", []float64{0.04, 0.02, 0.01, 0.005}, func(v float64) (_, _, _ float64) { return n, v, 0.3 }, [2]string{"−3", "−10/3"}, true},
	}
	for _, w := range sweeps {
		for i, method := range []string{report.DefaultMethod, w.baseline} {
			series := report.Series{Method: method, Against: w.against, Bound: w.bounds[i]}
			for _, value := range sized(s, w.values, w.values[:2]) {
				gradients, err := s.cost(ctx, method, w, value)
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
func (s *Suite) cost(ctx context.Context, method string, w sweep, value float64) (float64, error) {
	n, eps, epsH := w.at(value)
	p, err := workload.Regression(int(n), sized(s, 100, 3), eps, epsH).Open(s.devices[device.Float64], s.Source)
	if err != nil {
		return 0, err
	}
	defer p.Close()
	var f objective.Objective = p.F
	if w.online {
		f = objective.Population(f)
	}
	var counts []float64
	for seed, misses := 1, 0; seed <= s.Seeds; seed++ {
		opts, err := setting{}.apply(p.Options(uint64(seed)), method, f)
		if err != nil {
			return 0, err
		}
		opts.MaxTime = duration(sized(s, scalingLimit, toyLimit))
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
