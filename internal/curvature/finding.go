package curvature

import (
	"context"
	"fmt"

	"github.com/localmin/localmin/device"
)

// Query asks whether the Hessian has an eigenvalue below −EpsH.
type Query struct {
	EpsH, FailureProb float64
	Seed              uint64
	// Progress, if set, hears what share of the work for a ⊥ is done.
	Progress func(done float64)
	// Thorough spends more products, so that LambdaMin and a Direction are close
	// to an eigenpair and not merely good enough to step along.
	Thorough bool
	// Hasty settles for a rougher Direction.
	Hasty bool
}

// method is one way to answer a Query.
type method func(context.Context, Query) (Finding, error)

// Finding answers a Query.
type Finding struct {
	Outcome Outcome
	// Direction, when Found, is a unit vector that is valid until the next call,
	// and Curvature is its checked Rayleigh quotient.
	Direction device.Buffer
	Curvature float64
	// LambdaMin and LambdaMax estimate the ends of the spectrum from inside, or from
	// a sample where the oracle takes no full pass.
	LambdaMin, LambdaMax float64
	// Basis is set with None.
	Basis Basis
	// Message explains OutOfReach, with advice.
	Message string
}

func (f Finding) none(basis Basis) Finding {
	f.Outcome, f.Basis = None, basis
	return f
}

func (f Finding) found(direction device.Buffer, curvature float64) Finding {
	f.Outcome, f.Direction, f.Curvature, f.LambdaMin = Found, direction, curvature, min(f.LambdaMin, curvature)
	return f
}

func (f Finding) outOfReach(message string) Finding {
	f.Outcome, f.Message = OutOfReach, message
	return f
}

// OrUseFloat64 ends a piece of advice, unless float64 is in use already.
func OrUseFloat64(dtype device.DType) string {
	if dtype == device.Float32 {
		return ", or use float64"
	}
	return ""
}

// tooFine explains that the products are not accurate enough for q.
func (s *Searcher) tooFine(q Query, uncertainty float64) string {
	advice := fmt.Sprintf("raise the curvature tolerance above %.2g", max(5*uncertainty, 2*q.EpsH)) + OrUseFloat64(s.dev.DType())
	if !s.hessian.exact {
		advice += ", or use exact Hessian products"
	}
	return fmt.Sprintf("curvature is known only to within %.2g here, too coarse for a tolerance of %.2g; %s", uncertainty, q.EpsH, advice)
}

// tooNoisy explains that a ⊥ would take about that many per-sample gradients.
func tooNoisy(q Query, samples float64) string {
	return fmt.Sprintf("ruling out curvature below -%.2g would take about %.1g samples, over the limit of %.1g; "+
		"raise the curvature tolerance, or use a finite sum with the oracle auto", q.EpsH, max(samples, SampleLimit), float64(SampleLimit))
}
