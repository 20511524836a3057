package curvature

import (
	"github.com/localmin/localmin/internal/advice"
	"github.com/localmin/localmin/neon2/oracle"
)

// Seen holds the ends of the spectrum that a search has met, until it has an outcome.
type Seen struct{ Lowest, Highest float64 }

// None answers ⊥.
func (s Seen) None(basis oracle.Basis) oracle.Finding {
	return oracle.Finding{Outcome: oracle.None, Basis: basis, LambdaMin: s.Lowest, LambdaMax: s.Highest}
}

// Found answers with a direction of that curvature.
func (s Seen) Found(curvature float64) oracle.Finding {
	return oracle.Finding{Outcome: oracle.Found, Curvature: curvature, LambdaMin: min(s.Lowest, curvature), LambdaMax: s.Highest}
}

// OutOfReach gives neither answer.
func (s Seen) OutOfReach(why error) oracle.Finding {
	return oracle.Finding{Outcome: oracle.OutOfReach, Why: why, LambdaMin: s.Lowest, LambdaMax: s.Highest}
}

// Norm estimates ‖H‖.
func (s Seen) Norm() float64 { return max(-s.Lowest, s.Highest) }

// NoiseMargin times its error is the finest tolerance on curvature to advise: the
// four that Resolvable needs, and one to spare.
const NoiseMargin = 5

// TooFine explains that the products are not accurate enough for epsH.
func (h *Hessian) TooFine(epsH, uncertainty float64) error {
	exact := ""
	if !h.Exact {
		exact = ", or use exact Hessian products"
	}
	return advice.Errorf("curvature is known only to within %.2g here, too coarse for a tolerance of %.2g; raise the curvature tolerance above %.2g%v%s",
		uncertainty, epsH, max(NoiseMargin*uncertainty, 2*epsH), InFloat32(h.Dev, ", or use %s"), exact)
}
