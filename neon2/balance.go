package neon2

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/curvature"
	"github.com/localmin/localmin/internal/layers"
	"github.com/localmin/localmin/neon2/oracle"
)

const (
	// balanceProbes products with random signs estimate the lengths of H's rows. Only
	// their order of magnitude matters.
	balanceProbes = 3
	// Rows shorter than balanceFloor·ε_H are left about as they are: the shift evens them out.
	balanceFloor = 8
	// Balancing is tried when the longest row is so many times the typical one, and ε_H.
	// Random signs alone spread even rows by about half that.
	balanceSpread = 8
	// flattestSpan Lanczos vectors give the estimate of λmin, for half its square in dot products.
	flattestSpan = 16
)

// unevenRows estimates the length of each row of H where a few dwarf the rest, as
// popular items do in ratings, and leaves its last product in v. Otherwise it returns nil.
//
// That takes a wide, sparse input. A dense layer's long rows come from a few large
// eigenvalues instead, which plain Lanczos removes in fewer steps.
func unevenRows(ctx context.Context, h *curvature.Hessian, q oracle.Query, v device.Buffer) ([]float64, error) {
	layered, ok := layers.Of(h.F.Objective)
	sparse := ok && slices.ContainsFunc(layered.Layers(), func(l layers.Layer) bool { return l.Diagonal })
	if !sparse || !h.Exact || q.Thorough {
		return nil, nil
	}
	var signs device.Buffer
	defer h.Borrow(&signs)()
	rows, values := make([]float64, h.Dim()), make([]float64, h.Dim())
	for probe := range balanceProbes {
		for i := range values {
			values[i] = h.Sign()
		}
		if err := h.Dev.Write(signs, values); err != nil {
			return nil, err
		}
		if err := h.Times(ctx, signs, h.Everything(), v); err != nil {
			return nil, err
		}
		length, err := curvature.Finite(h.Dev, h.Dev.Norm(v))
		if err == nil {
			err = h.Dev.Read(values, v)
		}
		if err != nil {
			return nil, err
		}
		longest := 0.0
		for i, value := range values {
			rows[i] += value * value / balanceProbes
			longest = max(longest, math.Abs(value))
		}
		typical := length / math.Sqrt(float64(len(rows)))
		if probe == 0 && longest < balanceSpread*max(typical, balanceFloor*q.EpsH) {
			return nil, nil
		}
	}
	for i, square := range rows {
		rows[i] = math.Sqrt(square)
	}
	return rows, nil
}

// balancedLanczos searches S·(H + ε_H·I)·S, for a positive diagonal S that evens out
// the rows. By Sylvester's law of inertia that is positive definite exactly when
// λmin(H) > −ε_H, so S decides only how many steps it takes to show it. It gives no
// Outcome if it cannot settle q in about the steps that plain Lanczos would take.
func balancedLanczos(ctx context.Context, h *curvature.Hessian, q oracle.Query, v device.Buffer, rows []float64) (oracle.Finding, error) {
	var scale, scratch device.Buffer
	defer h.Borrow(&scale, &scratch)()
	// The last probe's product leans toward the longest rows, so it shows ‖H‖.
	steep, err := h.QuotientAndProduct(ctx, v, h.Everything(), scratch)
	norm := h.Dev.Norm(scratch)
	noise := h.Uncertainty(2 * norm)
	if err != nil || !curvature.Resolvable(q.EpsH, 2*noise) {
		return oracle.Finding{}, err
	}
	for i, length := range rows {
		rows[i] = 1 / math.Sqrt(1+length/(balanceFloor*q.EpsH))
	}
	s, k := backend.NewDiagonal(h.F.Ops, scale), curvature.NewLanczos(h)
	defer k.Close()
	if err := h.Dev.Write(scale, rows); err != nil {
		return oracle.Finding{}, err
	}
	k.Start(h.Everything())
	k.Times = func(ctx context.Context, v, out device.Buffer) error {
		s.Apply(scratch, v)
		err := h.Times(ctx, scratch, h.Everything(), out)
		h.Dev.Axpy(out, q.EpsH, scratch)
		s.Apply(out, out)
		return err
	}

	outcome, err := showDefinite(ctx, h, k, q, norm)
	switch outcome {
	case oracle.None:
		flattestVector(h, k, s, scratch, v)
	case oracle.Found:
		if err = polish(ctx, k, q); err == nil {
			err = k.LowestVector(ctx, v)
		}
	}
	if err != nil || outcome == "" {
		return oracle.Finding{}, err
	}
	s.Apply(v, v)
	quotient, err := h.Quotient(ctx, v, h.Everything())
	seen := curvature.Seen{Lowest: min(quotient, steep), Highest: max(quotient, steep)}
	switch {
	case err != nil:
	case outcome == oracle.None && quotient > -q.EpsH:
		return seen.None(Bound), nil
	case quotient+noise <= -q.EpsH/2:
		return seen.Found(quotient), nil
	}
	return oracle.Finding{}, err
}

// showDefinite steps until the balanced matrix is positive definite (None), is not
// (Found), or has taken the steps that suit a Hessian of that norm.
func showDefinite(ctx context.Context, h *curvature.Hessian, k *curvature.Lanczos, q oracle.Query, norm float64) (oracle.Outcome, error) {
	f, release := newFilter(h, k, 0, q.FailureProb)
	defer release()
	for !k.Exhausted() && float64(k.Steps()) < priorSteps(q.EpsH, norm, f.overlap)/2 {
		if err := k.Step(ctx); err != nil {
			return "", err
		}
		if !f.follow() {
			return oracle.Found, nil
		}
		if f.excludes(k.Uncertainty()) {
			return oracle.None, nil
		}
		q.Progress(f.done())
	}
	return "", nil
}

// flattestVector writes the y, among sums of the first Lanczos vectors, for which
// S·y has the least curvature under H. That estimates λmin far better than the
// lowest Ritz vector, which favours whatever S has shrunk.
func flattestVector(h *curvature.Hessian, k *curvature.Lanczos, s *backend.Diagonal, scratch, y device.Buffer) {
	n := min(k.Steps(), h.Basis.Kept, flattestSpan)
	t, gram := mat.NewSymDense(n, nil), mat.NewSymDense(n, nil)
	for i := range n {
		s.Apply(scratch, k.Vector(i))
		s.Apply(scratch, scratch)
		for j := range i + 1 {
			gram.SetSym(i, j, h.Dev.Dot(scratch, k.Vector(j)))
		}
		if t.SetSym(i, i, k.Alpha[i]); i > 0 {
			t.SetSym(i, i-1, k.Beta[i-1])
		}
	}
	h.Dev.Fill(y, 0)
	for j, weight := range largestRatio(gram, t) {
		h.Dev.Axpy(y, weight, k.Vector(j))
	}
}

// largestRatio returns the unit y that maximises yᵀAy/yᵀBy, for a positive definite
// B, or the first axis if rounding has made B singular.
func largestRatio(a, b *mat.SymDense) []float64 {
	var (
		cholesky mat.Cholesky
		root     mat.TriDense
		reduced  mat.Dense
		eigen    mat.EigenSym
	)
	n := a.SymmetricDim()
	y := make([]float64, n)
	y[0] = 1
	if !cholesky.Factorize(b) {
		return y
	}
	if cholesky.UTo(&root); root.InverseTri(&root) != nil {
		return y
	}
	reduced.Product(root.T(), a, &root)
	if !eigen.Factorize(mat.NewSymDense(n, reduced.RawMatrix().Data), true) {
		return y
	}
	eigen.VectorsTo(&reduced)
	best := mat.NewVecDense(n, y)
	best.MulVec(&root, reduced.ColView(n-1))
	best.ScaleVec(1/best.Norm(2), best)
	return y
}
