package workload

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/localmin/localmin/dataset"
)

// The workloads in this file have a known solution, which gonum computes.

func loadDigits(p *Problem, from Source) (*dataset.Set, error) {
	data, err := dataset.Digits(p.Spec.DataOptions(dataset.Options{DType: p.DType, Scale: "center"}))
	if err == nil && from.Toy {
		p.Spec.Hidden = []int{2}
		data, err = firstRows(data, 32)
	}
	if err != nil {
		return nil, err
	}
	n, width, k := data.Rows(), data.Preparation.Width, p.Spec.Hidden[0]
	rows := mat.NewDense(n, width, data.Dense.Float64s())
	var covariance mat.SymDense
	var eigen mat.EigenSym
	stat.CovarianceMatrix(&covariance, rows, nil)
	if !eigen.Factorize(&covariance, false) {
		return nil, errors.New("the covariance's eigenvalues did not converge")
	}
	least := floats.Sum(eigen.Values(nil)[:width-k]) / 2 * float64(n-1) / float64(n)

	p.Score = &Score{Name: "excess loss", Least: -1e-12, Most: 1e-6, Of: func(_ context.Context, x []float64) (float64, error) {
		encoder, decoder := x[:(width+1)*k], x[(width+1)*k:]
		var errs mat.Dense
		errs.Sub(affine(affine(rows, encoder), decoder), rows)
		return math.Pow(errs.Norm(2), 2)/2/float64(n)/least - 1, nil
	}}
	return data, nil
}

// affine applies a layer, given as its weights and then its biases.
func affine(rows *mat.Dense, layer []float64) *mat.Dense {
	_, in := rows.Dims()
	out := len(layer) / (in + 1)
	var result mat.Dense
	result.Mul(rows, mat.NewDense(in, out, layer[:in*out]))
	result.Apply(func(_, col int, v float64) float64 { return v + layer[in*out+col] }, &result)
	return &result
}

func loadSensing(p *Problem, from Source) (*dataset.Set, error) {
	side, n, rank := 100, 2000, p.Spec.Rank
	if from.Toy {
		side, n = 5, 96
	}
	random := seeded()
	gram := func(u []float64) []float64 {
		var product mat.Dense
		factor := mat.NewDense(side, rank, u)
		product.Mul(factor, factor.T())
		return product.RawMatrix().Data
	}
	truth := gram(normals[float64](random, side*rank, 1/math.Sqrt(float64(side))))
	rows, targets := normals[float64](random, n*len(truth), 1), make([]float64, n)
	for i := range targets {
		targets[i] = floats.Dot(rows[i*len(truth):][:len(truth)], truth)
	}
	p.Score = &Score{Name: "recovery error", Most: 1e-5, Of: func(_ context.Context, u []float64) (float64, error) {
		return floats.Distance(gram(u), truth, 2) / floats.Norm(truth, 2), nil
	}}
	return dense(rows, targets)
}
