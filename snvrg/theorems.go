package snvrg

import (
	"math"

	"github.com/localmin/localmin/internal/advice"
	"github.com/localmin/localmin/internal/numeric"
	"github.com/localmin/localmin/objective"
)

// Plan holds the paper's parameters for one problem. The counts are whole
// numbers, kept as float64 because they soon outgrow any integer.
type Plan struct {
	// Theorem names the source: "5.4", "5.7", "6.1" or "6.4".
	Theorem string
	// K is the depth, T the loop lengths T₁ … T_K, B0 the base batch and B the
	// batches B₁ … B_K.
	K  int
	T  []float64
	B0 float64
	B  []float64
	// M sets the step 1/(10M), U limits the rounds, Delta is each search's failure
	// probability, and Eta the length of an escape.
	M, U, Delta, Eta float64
	// EpochGradients is the expected number of per-sample gradients in one epoch.
	// Gradients is that for U rounds with their gradient tests, the searches aside.
	EpochGradients, Gradients float64
}

// PaperPlan returns the parameters of Theorem 5.4 for a sum of that many samples,
// or of Theorem 5.7 for objective.Endless. With c.Lip3 they are those of Theorems
// 6.1 and 6.4.
func PaperPlan(samples int, eps, epsH float64, c Constants) (Plan, error) {
	online := samples == objective.Endless
	if !online && samples < 1 {
		return Plan{}, invalid("the number of samples n is %d; it must be at least 1", samples)
	}
	for _, field := range []struct {
		name   string
		value  float64
		needed bool
	}{
		{"Eps", eps, true}, {"EpsH", epsH, true}, {"Gap", c.Gap, true}, {"Lip1", c.Lip1, true},
		{"Lip2", c.Lip2, c.Lip3 == 0}, {"Lip3", c.Lip3, false}, {"Sigma", c.Sigma, online},
	} {
		if !(field.value >= 0) || math.IsInf(field.value, 0) || field.needed && field.value == 0 {
			return Plan{}, invalid("%s is %v; the paper's schedule needs it positive and finite", advice.Field(field.name), field.value)
		}
	}

	var p Plan
	largestBatch := math.Inf(1)
	if online {
		p = onlinePlan(eps, epsH, c)
	} else {
		largestBatch = float64(samples)
		p = finitePlan(largestBatch, eps, epsH, c)
	}
	p.Eta = epsH / c.Lip2
	if c.Lip3 > 0 {
		p.Eta = math.Sqrt(3 * epsH / c.Lip3) // Lemma B.2
	}
	p.nest(largestBatch)
	p.Gradients = p.U * (p.B0 + p.EpochGradients)
	if total := p.Gradients + p.M + p.Delta + p.Eta; !numeric.Finite(total) {
		return Plan{}, invalid("these constants put the paper's parameters beyond 10³⁰⁸; loosen %s or %s", advice.Field("Eps"), advice.Field("EpsH"))
	}
	return p, nil
}

// roundUp is a ceiling that a rounding error just above a whole number does not raise.
func roundUp(v float64) float64 {
	if nearest := math.Round(v); math.Abs(v-nearest) <= 1e-14*v {
		return nearest
	}
	return max(1, math.Ceil(v))
}

// finitePlan is Theorems 5.4 and 6.1.
func finitePlan(n, eps, epsH float64, c Constants) Plan {
	p := Plan{B0: n, M: 6 * c.Lip1}
	epochs := 1800 * c.Lip1 * c.Gap / eps / eps / math.Sqrt(n)
	if c.Lip3 > 0 {
		escapes := c.Lip3 * c.Gap / epsH / epsH
		p.Theorem, p.Delta, p.U = "6.1", 1/(72*escapes), roundUp(12*escapes+epochs)
		return p
	}
	escapes := c.Lip2 * c.Lip2 * c.Gap / epsH / epsH / epsH
	p.Theorem, p.Delta, p.U = "5.4", 1/(144*escapes), roundUp(24*escapes+epochs)
	return p
}

// onlinePlan is Theorems 5.7 and 6.4, which differ only in their constants.
func onlinePlan(eps, epsH float64, c Constants) Plan {
	const c1 = 200
	theorem, bend := "5.7", c.Lip2*c.Lip2/epsH/epsH/epsH
	inRho, inDelta, inU := 54.0, 3000.0, 216.0
	if c.Lip3 > 0 {
		theorem, bend = "6.4", c.Lip3/epsH/epsH
		inRho, inDelta, inU = 36, 1000, 72
	}
	variance, descent := c.Sigma*c.Sigma, c.Gap*c.Lip1/eps/eps
	noise := inRho * variance / c.Lip1 * bend
	logarithm := math.Log2(2500*c1) + math.Log2(max(noise, 6)) + math.Log2(descent)
	b0 := roundUp(variance / eps / eps * max(64*(1+logarithm), 96*c1))
	rho := max(noise/math.Sqrt(b0), 6)
	return Plan{
		Theorem: theorem, B0: b0, M: 2 * rho * c.Lip1, Delta: 1 / (inDelta * c.Gap * bend),
		U: roundUp(inU*c.Gap*bend + 96*c1*rho/math.Sqrt(b0)*descent),
	}
}

// lemmaBatch is Lemma C.1's B_l = 6^(K−l+1)·(T_l⋯T_K)², given that product.
func lemmaBatch(depth, level int, product float64) float64 {
	return math.Pow(6, float64(depth-level+1)) * product * product
}

// nest derives the loops and batches from B0. It equals Lemma 5.1 at
// B0 = 2^(2^K), and keeps the condition of Lemma C.1 between those sizes.
func (p *Plan) nest(largestBatch float64) {
	p.K = 1
	for math.Ldexp(1, 1<<p.K) < p.B0 {
		p.K++
	}
	p.T, p.B = make([]float64, p.K), make([]float64, p.K)
	outer := 1.0
	for l := range p.K - 1 {
		p.T[l] = max(2, outer)
		outer *= p.T[l]
	}
	p.T[p.K-1] = math.Ceil(math.Sqrt(p.B0) / outer)

	// An epoch of geometric length has q/(1 − q^P) steps that are multiples of P.
	logQ := -math.Log1p(1 / (outer * p.T[p.K-1]))
	multiples := func(period float64) float64 { return -math.Exp(logQ) / math.Expm1(period*logQ) }
	period := 1.0
	for l := p.K - 1; l >= 0; l-- {
		longer := period * p.T[l]
		p.B[l] = min(lemmaBatch(p.K, l+1, longer), largestBatch)
		p.EpochGradients += 2 * p.B[l] * (multiples(period) - multiples(longer))
		period = longer
	}
	p.EpochGradients += p.B0 * multiples(period)
}
