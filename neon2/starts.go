package neon2

import (
	"context"
	"math"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/curvature"
	"github.com/localmin/localmin/neon2/oracle"
)

// leastOverlap returns the δ for which a uniformly random unit vector has a
// component under δ along a given direction with probability at most p/2. The
// bound is tight, so the other half of p is left for what rounding does to it.
func leastOverlap(dim int, p float64) float64 { return p / 2 * math.Sqrt(math.Pi/2/float64(dim)) }

// repeated runs once from as many independent starts as rounding calls for, whose
// failure probabilities multiply to the query's. A ⊥ needs them all.
func repeated(once search) search {
	return func(ctx context.Context, h *curvature.Hessian, q oracle.Query, v device.Buffer) (finding oracle.Finding, err error) {
		starts := math.Ceil(math.Log(q.FailureProb) / math.Log(h.LeastFailure(q.EpsH)))
		each := q
		each.FailureProb = math.Pow(q.FailureProb, 1/starts)
		for i := range int(starts) {
			h.Restart(i)
			each.Progress = func(done float64) { q.Progress((float64(i) + done) / starts) }
			if finding, err = once(ctx, h, each, v); err != nil || finding.Outcome != oracle.None {
				break
			}
		}
		return finding, err
	}
}
