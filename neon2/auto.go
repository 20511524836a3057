package neon2

import (
	"context"
	"math"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/curvature"
	"github.com/localmin/localmin/neon2/oracle"
)

// auto is the default oracle: Lanczos, on the whole of a finite sum or on samples of a stream.
func auto(ctx context.Context, h *curvature.Hessian, q oracle.Query, v device.Buffer) (oracle.Finding, error) {
	if h.Streaming() {
		return searchStream(ctx, h, q, v)
	}
	return repeated(lanczos)(ctx, h, q, v)
}

// The constants of the search on a stream. They are ours, and the calibration
// study tests them.
const (
	// A replica must have no eigenvalue below −replicaLevel·ε_H.
	replicaLevel = 0.75
	// replicaFailure is the failure probability of Lanczos on one replica.
	replicaFailure = 0.02
	// replicaMiss is the chance that we allow one replica to hide a saddle: one
	// half for a symmetric error, and the rest for skew and for Lanczos.
	replicaMiss = 2.0 / 3
	// replicaGrowth times the samples halve their noise.
	replicaGrowth = 4
	// A direction that keeps under 1/keptShare of a sample's curvature on other samples
	// is mostly sampling noise, and a poor step.
	keptShare = 4
	// Even with a ⊥ out of reach, this many samples may bring out a saddle.
	hopelessSamples = curvature.SampleLimit / 64
)

// searchStream runs Lanczos on replayed samples.
//
// Along a true eigenvector, a sample's curvature is below its mean about half
// the time, however noisy it is. So a saddle cannot hide from many independent
// samples in a row, and no bound on the noise is needed. Noise shows instead as
// directions that fresh samples refute. Then the samples are made larger, unless
// neon2-online has become the cheaper way.
func searchStream(ctx context.Context, h *curvature.Hessian, q oracle.Query, v device.Buffer) (oracle.Finding, error) {
	workBefore, onlineCost := h.F.Work, 0.0
	for size, round := max(curvature.StreamSample, h.SmallBatch()), 1.0; ; size, round = replicaGrowth*size, round+1 {
		// Each round is another chance to err, and the shares 1/(r(r+1)) sum to 1.
		share, rest := q, q
		share.FailureProb, rest.FailureProb = q.FailureProb/(round*(round+1)), q.FailureProb/(round+1)
		finding, needed, err := replicate(ctx, h, share, v, size)
		if err != nil || finding.Outcome != "" {
			return finding, err
		}
		if onlineCost == 0 {
			variance, err := h.Variance(ctx, curvature.RoughVariance, v)
			if err != nil {
				return oracle.Finding{}, err
			}
			_, _, onlineCost = planOja(h, rest, max(headroom*finding.LambdaMax, q.EpsH), variance)
		}
		if onlineCost < min(needed, curvature.SampleLimit/2) {
			return sketched(oja)(ctx, h, rest, v)
		}
		if needed > curvature.SampleLimit && h.F.Work-workBefore > hopelessSamples {
			finding.Outcome, finding.Why = oracle.OutOfReach, tooNoisy(q, min(needed, onlineCost))
			return finding, nil
		}
	}
}

// replicate runs Lanczos on independent samples of one size. If they are too
// small to settle q, it gives no Outcome, and estimates the cost of ones that would.
func replicate(ctx context.Context, h *curvature.Hessian, q oracle.Query, v device.Buffer, size int) (_ oracle.Finding, needed float64, err error) {
	k, outcome := curvature.NewLanczos(h), oracle.None
	defer k.Close()
	replicas := math.Ceil(math.Log(q.FailureProb) / math.Log(replicaMiss))
	for i := 0.0; i < replicas && outcome == oracle.None; i++ {
		k.Start(h.Draw(size))
		outcome, err = explore(ctx, h, k, oracle.Query{
			EpsH: replicaLevel * q.EpsH, FailureProb: replicaFailure, Thorough: q.Thorough && i == replicas-1,
			Progress: func(done float64) { q.Progress((i + done) / replicas) },
		}, v)
		if err != nil {
			return oracle.Finding{}, 0, err
		}
		needed = h.Cost(replicas * float64(size) * float64(k.Steps()))
		if outcome == oracle.None && i == 0 && needed > curvature.SampleLimit {
			return oracle.Finding{LambdaMin: k.Lowest(), LambdaMax: k.Seen().Highest}, needed, nil
		}
	}
	seen := k.Seen()
	switch outcome {
	case oracle.None:
		return seen.None(Calibrated), 0, nil
	case oracle.OutOfReach:
		return seen.OutOfReach(h.TooFine(q.EpsH, k.Uncertainty()/replicaLevel)), 0, nil
	}
	excess := seen.Lowest / (replicaLevel * q.EpsH) // biased, by an amount that fades as 1/√size
	var confirmed bool
	if seen.Lowest, confirmed, err = h.Confirm(ctx, v, -q.EpsH/2-k.Uncertainty(), seen.Lowest/keptShare); confirmed {
		return seen.Found(seen.Lowest), 0, nil
	}
	return oracle.Finding{LambdaMin: seen.Lowest, LambdaMax: seen.Highest}, needed * max(replicaGrowth, excess*excess), err
}
