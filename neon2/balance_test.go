package neon2

import (
	"context"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/curvature"
	"github.com/localmin/localmin/internal/layers"
	"github.com/localmin/localmin/neon2/oracle"
	"github.com/localmin/localmin/objective"
)

// uneven is a planted problem that claims a sparse input. The length of its rows
// falls as 1/rank from a thousand, and the saddle is a mix of the longest row and
// the rest.
type uneven struct{ *planted }

func (uneven) Layers() []layers.Layer { return []layers.Layer{{Diagonal: true}} }

func (uneven) Moments(context.Context, device.Buffer, objective.Batch, device.Buffer) error {
	panic("a search needs no moments")
}

func newUneven(t *testing.T, dtype device.DType, lowest, mix float64) probe {
	spectrum := make([]float64, curvature.ShortVector+1)
	for i := range spectrum {
		spectrum[i] = 1000/float64(i) - 1000.0/curvature.ShortVector
	}
	spectrum[0] = lowest
	p := plant(openDevice(t, dtype), spectrum, 1, 0, 0.5)
	floats.Scale(0.01, p.mirror)
	p.mirror[0], p.mirror[1] = math.Cos(mix/2), math.Sin(mix/2)
	floats.Scale(1/floats.Norm(p.mirror, 2), p.mirror)

	probe := probeOf(t, uneven{p}, p, Options{Oracle: Lanczos})
	// As on ratings, where a product costs no more than a few vector operations.
	probe.Hessian.Basis.Orthogonal = 2
	return probe
}

func TestBalancingSavesProducts(t *testing.T) {
	for _, dtype := range precisions {
		p := newUneven(t, dtype, 0, 0)
		finding := p.search(t, usual)
		wantOutcome(t, finding, oracle.None)
		if !(finding.LambdaMin >= -1e-3 && finding.LambdaMin < 0.25 && finding.LambdaMax > 100 && finding.LambdaMax <= 1000) {
			t.Errorf("a spectrum from 0 to 1000 gave %+v", finding)
		}
		balanced := p.f.Work
		p.f.Work = 0
		if _, err := p.call(t, plainLanczos); err != nil {
			t.Fatal(err)
		}
		if t.Logf("%v products, and %v without balancing", balanced, p.f.Work); !(balanced < p.f.Work/2) {
			t.Fail()
		}
	}
}

// Balancing shrinks a saddle that lies in long rows a hundredfold.
func TestBalancingKeepsTheBound(t *testing.T) {
	const failure, trials = 0.4, 100
	for _, mix := range []float64{0, math.Pi / 4} {
		p, count := newUneven(t, device.Float32, -1.01, mix), map[oracle.Outcome]int{}
		for seed := range uint64(trials) {
			count[p.search(t, query{EpsH: 1, FailureProb: failure, Seed: seed}).Outcome]++
		}
		if t.Logf("mix %.2f: %v", mix, count); count[oracle.None] >= failure/2*trials || count[oracle.OutOfReach] > 0 {
			t.Fail()
		}
	}
}
