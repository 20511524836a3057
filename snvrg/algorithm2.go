package snvrg

import (
	"context"

	"github.com/localmin/localmin/neon2/oracle"
)

// algorithm2 is SNVRG⁺ with Neon2 on a finite sum. The numbers are the paper's lines.
func algorithm2(ctx context.Context, rounds *rounds, test *gradientTest, descent *descent, neon2 *curvatureTest) (outcome, error) {
	return rounds.repeat(func() (outcome, error) { // 1: for u = 1, …, U
		g, err := test.full(ctx) // 2: g = ∇F(z)
		if err != nil {
			return outcome{}, err
		}
		if descent.continues(g) { // 3: if ‖g‖ ≥ ε
			return descent.epoch(ctx) // 4: z = One-epoch-SNVRG⁺(z)
		}
		if took, result, err := descent.perturb(ctx, g); took { // Only for baselines such as PGD.
			return result, err
		}
		v, err := neon2.search(ctx) // 6: v = Neon2(F, z, δ, ε_H)
		if err != nil {
			return outcome{}, err
		}
		if v.Outcome != oracle.Found { // 7: if v = ⊥
			return neon2.conclude(ctx, g, v) // 8: return z
		}
		return descent.escape(ctx, v) // 10, 11: z ← z + ζηv
	})
}
