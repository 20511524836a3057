package snvrg

import (
	"context"

	"github.com/localmin/localmin/neon2/oracle"
)

// algorithm3 is SNVRG⁺ with Neon2 on a stream. The numbers are the paper's lines.
func algorithm3(ctx context.Context, rounds *rounds, stream *stream, descent *descent, neon2 *curvatureTest) (outcome, error) {
	return rounds.repeat(func() (outcome, error) { // 1: for u = 1, …, U
		if err := stream.drawAnchor(ctx); err != nil { // 2: draw I, with |I| = B₀
			return outcome{}, err
		}
		g, err := stream.estimate(ctx) // 3: g = the mean of ∇fᵢ(z) over I
		if err != nil {
			return outcome{}, err
		}
		if descent.continues(g) { // 4: if ‖g‖ ≥ ε/2
			return descent.epoch(ctx) // 5: z = One-epoch-SNVRG⁺(z)
		}
		if took, result, err := descent.perturb(ctx, g); took { // Only for baselines such as perturbed SGD.
			return result, err
		}
		v, err := neon2.search(ctx) // 7: v = Neon2(F, z, δ, ε_H)
		if err != nil {
			return outcome{}, err
		}
		if v.Outcome != oracle.Found { // 8: if v = ⊥
			return neon2.conclude(ctx, g, v) // 9: return z
		}
		return descent.escape(ctx, v) // 11, 12: z ← z + ζηv
	})
}
