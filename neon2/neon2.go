// Package neon2 tells a local minimum from a saddle.
//
// [Certify] tests whether a point has a small gradient and no direction of
// clearly negative curvature. It needs only gradients, never forms the Hessian,
// and works on a point from any optimiser. docs/certificates.md says exactly what
// a certificate promises.
//
// Each built-in [Oracle] has a file here, and package oracle has the interface that
// they share with yours.
package neon2

import (
	"cmp"
	"context"
	"fmt"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/curvature"
	"github.com/localmin/localmin/internal/numeric"
	"github.com/localmin/localmin/neon2/oracle"
	"github.com/localmin/localmin/objective"
)

// Oracle is a string that names a way to search for negative curvature. Each
// works from gradients alone, and uses exact Hessian products where it can.
type Oracle string

// The oracles.
const (
	// Auto, the zero value, suits every objective. On a finite sum it ends on a
	// Bound, and on a stream it is Calibrated.
	Auto Oracle = ""
	// Lanczos ("lanczos") needs the fewest full passes, and ends on a Bound.
	Lanczos Oracle = "lanczos"
	// Det ("neon2-det") is Neon2's Chebyshev iteration, and ends on a Bound.
	Det Oracle = "neon2-det"
	// Finite ("neon2-finite") is Neon2's shift and invert with accelerated SVRG.
	Finite Oracle = "neon2-finite"
	// Online ("neon2-online") is Neon2's stochastic power method. It takes no full pass.
	Online Oracle = "neon2-online"
)

// search is Find for a built-in oracle, which also needs the errors of the products.
type search func(ctx context.Context, h *curvature.Hessian, q oracle.Query, v device.Buffer) (oracle.Finding, error)

var searches = map[Oracle]search{
	Auto:    auto,
	Lanczos: repeated(lanczos),
	Det:     repeated(sketched(chebyshev)),
	Finite:  repeated(sketched(shiftInvert)),
	Online:  sketched(oja),
}

// ParseOracle returns the oracle of that name, or an error that lists the names.
// Both "" and "auto" mean Auto.
func ParseOracle(name string) (Oracle, error) {
	if _, known := searches[Oracle(name)]; known {
		return Oracle(name), nil
	}
	if name == Auto.Name() {
		return Auto, nil
	}
	return Auto, fmt.Errorf("unknown oracle %q; use auto, %s, %s, %s or %s", name, Lanczos, Det, Finite, Online)
}

// Name returns the name that ParseOracle takes.
func (o Oracle) Name() string { return cmp.Or(string(o), "auto") }

// Find makes o an oracle.Finder, on which your own can fall back. h must be the
// very Hessian that your Find was given. Each call draws afresh.
func (o Oracle) Find(ctx context.Context, h oracle.Hessian, q oracle.Query, v device.Buffer) (oracle.Finding, error) {
	hessian, ours := h.(*curvature.Hessian)
	switch {
	case !ours:
		return oracle.Finding{}, fmt.Errorf("the oracle %s cannot search a %T; pass on the Hessian that Find was given", o.Name(), h)
	case !(q.EpsH >= 0 && q.FailureProb > 0 && q.FailureProb < 1) || q.Progress == nil || v.Len() != h.Dim():
		return oracle.Finding{}, fmt.Errorf("the oracle %s needs a Query with EpsH ≥ 0, a FailureProb between 0 and 1 and a Progress, and a v of Dim values", o.Name())
	}
	o, err := o.parseFor(hessian.Samples())
	if err != nil {
		return oracle.Finding{}, err
	}
	return searches[o](ctx, hessian, q, v)
}

// parseFor is ParseOracle for an objective with that many samples.
func (o Oracle) parseFor(samples int) (Oracle, error) {
	o, err := ParseOracle(string(o))
	if samples == objective.Endless && o != Auto && o != Online {
		err = fmt.Errorf("the oracle %s takes full passes, which a stream does not have; use auto or %s", o, Online)
	}
	return o, err
}

// Basis is a string that says what a certificate's failure probability rests on.
type Basis = oracle.Basis

// The bases of the built-in oracles.
const (
	// Bound ("bound") is a proof, given products as accurate as they were measured to be.
	Bound = oracle.Bound
	// Calibrated ("calibrated") rests on constants that a seeded study supports.
	Calibrated = oracle.Calibrated
)

// ErrNotFinite is wrapped by the error for a NaN or an infinity from the objective,
// whether Certify, Spectrum or snvrg.Minimize met it.
var ErrNotFinite = numeric.ErrNotFinite
