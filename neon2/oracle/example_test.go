package oracle_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/neon2/oracle"
	"github.com/localmin/localmin/objective"
	"github.com/localmin/localmin/snvrg"
)

// dense forms the Hessian of a small finite sum, and finds all its eigenvalues.
type dense struct{}

func (dense) Name() string { return "dense" }

func (dense) Find(ctx context.Context, h oracle.Hessian, q oracle.Query, v device.Buffer) (oracle.Finding, error) {
	if h.Samples() == objective.Endless {
		return oracle.Finding{Outcome: oracle.OutOfReach, Why: errors.New("a stream has no Hessian to form")}, nil
	}
	dev, d := h.Device(), h.Dim()
	product, err := dev.Alloc(d)
	if err != nil {
		return oracle.Finding{}, err
	}
	defer dev.Free(product)
	rows := make([]float64, d*d)
	for i := range d {
		dev.Fill(v, 0)
		dev.Fill(v.Slice(i, i+1), 1)
		if err := h.Times(ctx, v, objective.Range(0, h.Samples()), product); err != nil {
			return oracle.Finding{}, err // This is also how a budget ends the search.
		}
		if err := dev.Read(rows[i*d:(i+1)*d], product); err != nil {
			return oracle.Finding{}, err
		}
		q.Progress(float64(i+1) / float64(d))
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(mat.NewSymDense(d, rows), true) {
		return oracle.Finding{Outcome: oracle.OutOfReach, Why: errors.New("the eigensolver did not converge")}, nil
	}
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)
	outcome := oracle.None
	if eigen.Values(nil)[0] < -0.75*q.EpsH { // Between −ε_H and −ε_H/2 either answer is right.
		outcome = oracle.Found
	}
	return oracle.Finding{Outcome: outcome}, dev.Write(v, mat.Col(nil, 0, &vectors))
}

// From (1, 0) the gradient of x² − y² + y⁴ leads straight to a saddle.
func Example() {
	dev, err := device.Open("cpu", device.Float64)
	if err != nil {
		log.Fatal(err)
	}
	defer dev.Close()
	f, err := objective.FromFunc(dev, objective.Func{Dim: 2, Samples: 1,
		Loss: func(p []float64, _ int, grad []float64) float64 {
			x, y := p[0], p[1]
			grad[0], grad[1] = 2*x, 4*y*y*y-2*y
			return x*x - y*y + y*y*y*y
		}})
	if err != nil {
		log.Fatal(err)
	}
	result, err := snvrg.Minimize(context.Background(), f, []float64{1, 0}, snvrg.Options{Finder: dense{}})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s (%s): λmin %.2f after %d escape\n", result.Status, result.Basis, result.LambdaMin, result.Escapes)
	// Output: certified (claimed): λmin 2.00 after 1 escape
}
