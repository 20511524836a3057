package neon2

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/certifier"
	"github.com/localmin/localmin/internal/curvature"
	"github.com/localmin/localmin/internal/meter"
	"github.com/localmin/localmin/neon2/oracle"
	"github.com/localmin/localmin/objective"
)

var usual = query{EpsH: 1, FailureProb: 0.01}

func wantOutcome(t *testing.T, f oracle.Finding, want oracle.Outcome) {
	t.Helper()
	if f.Outcome != want {
		t.Fatalf("the outcome is %v, not %v: %+v", f.Outcome, want, f)
	}
}

func (p probe) read(t *testing.T, b device.Buffer) []float64 {
	t.Helper()
	values := make([]float64, b.Len())
	if err := p.problem.dev.Read(values, b); err != nil {
		t.Fatal(err)
	}
	return values
}

func TestASearchDependsOnlyOnItsArguments(t *testing.T) {
	for _, s := range setups {
		for _, gradientsOnly := range []bool{false, true} {
			problem := plant(openDevice(t, device.Float32), spread(40, -2, 0, 20), s.samples, float64(min(s.samples, 2)-1), 0.5)
			fresh, used := newProbe(t, problem, s.oracle, gradientsOnly), newProbe(t, problem, s.oracle, gradientsOnly)
			used.search(t, query{EpsH: 5, FailureProb: 0.5, Seed: 77})
			if err := used.SurveyPart(t.Context(), used.x, 3); err != nil {
				t.Fatal(err)
			}
			a, b := fresh.search(t, usual), used.search(t, usual)
			wantOutcome(t, a, oracle.Found)
			if a.Curvature != b.Curvature || !slices.Equal(fresh.read(t, fresh.Direction), used.read(t, used.Direction)) {
				t.Errorf("%s: a fresh Certifier found %+v, and a used one %+v", s.name, a, b)
			}
		}
	}
}

func TestTheBudgetEndsASearch(t *testing.T) {
	for _, s := range setups {
		problem := plant(openDevice(t, device.Float64), spread(200, 0, 0, 100), s.samples, 0, 0.5)
		p := newProbe(t, problem, s.oracle, false)
		wantOutcome(t, p.search(t, usual), oracle.None)
		p.f.Limit, p.f.Work = p.f.Work-1, 0
		if finding, err := p.try(t, usual); !errors.Is(err, meter.ErrBudget) || finding.Outcome == oracle.None {
			t.Errorf("%s: got %+v and the error %v", s.name, finding, err)
		}
	}
}

// Outliers make float32 vectors lose their orthogonality within a few steps.
func TestLanczosWithoutItsBasis(t *testing.T) {
	for _, gradientsOnly := range []bool{false, true} {
		for lowest, want := range map[float64]oracle.Outcome{-1.05: oracle.Found, -0.4: oracle.None} {
			spectrum := append(spread(60, lowest, 0, 20), 100, 300, 1000)
			p := newProbe(t, plant(openDevice(t, device.Float32), spectrum, 1, 0, 0.5), Lanczos, gradientsOnly)
			p.Hessian.Basis.Kept, p.Hessian.Basis.Orthogonal = 2, 2
			for seed := range uint64(50) {
				finding := p.search(t, query{EpsH: 1, FailureProb: 1e-4, Seed: seed})
				wantOutcome(t, finding, want)
				if want == oracle.Found && !(finding.Curvature < -0.95) {
					t.Errorf("seed %d: the rebuilt direction curves by only %v", seed, finding.Curvature)
				}
			}
		}
	}
}

func TestLanczosStopsEarly(t *testing.T) {
	const dim, norm = 2000, 1000
	prior := 1 + math.Log(2.75*dim/(0.01*0.01))*math.Sqrt(norm)/2
	for _, tc := range []struct {
		name     string
		spectrum []float64
		share    float64
	}{
		{"a full spectrum", spread(dim, -0.49, -0.49, norm), 1},
		{"a few outliers", append(spread(dim-3, 0, 0, 10), 200, 500, norm), 0.12},
	} {
		p := newProbe(t, plant(openDevice(t, device.Float64), tc.spectrum, 1, 0, 0.5), Lanczos, false)
		wantOutcome(t, p.search(t, usual), oracle.None)
		if !(p.f.Work <= tc.share*prior) {
			t.Errorf("%s took %v products, where the a-priori count is %.0f", tc.name, p.f.Work, prior)
		}
	}
}

func TestTooSmallAnLCostsOnlyTime(t *testing.T) {
	for lowest, want := range map[float64]oracle.Outcome{-1.5: oracle.Found, 0: oracle.None} {
		p := newProbe(t, plant(openDevice(t, device.Float32), spread(50, lowest, 0, 100), 64, 1, 0.5), Auto, false)
		for name, find := range map[string]func(context.Context, *curvature.Hessian, oracle.Query, device.Buffer, sketch) (oracle.Finding, error){
			"det": chebyshev, "finite": shiftInvert, "online": oja,
		} {
			finding, err := p.call(t, func(ctx context.Context, h *curvature.Hessian, q oracle.Query, v device.Buffer) (oracle.Finding, error) {
				return find(ctx, h, q, v, sketch{bound: 10})
			})
			if err != nil || finding.Outcome != want {
				t.Errorf("%s with λmin %v: got %+v and the error %v", name, lowest, finding, err)
			}
		}
	}
}

func TestANoisyStreamIsOutOfReach(t *testing.T) {
	for _, name := range []Oracle{Auto, Online} {
		problem := plant(openDevice(t, device.Float64), spread(30, 0, 0, 100), objective.Endless, 1e4, 0.5)
		p := newProbe(t, problem, name, false)
		finding := p.search(t, usual)
		wantOutcome(t, finding, oracle.OutOfReach)
		if !strings.Contains(finding.Why.Error(), "samples") || p.f.Work > curvature.SampleLimit/2 {
			t.Errorf("%q spent %.2g samples to say %q", name, p.f.Work, finding.Why)
		}

		if err := p.SurveyPart(t.Context(), p.x, 0); err != nil {
			t.Fatal(err)
		}
		p.f.Work = 0
		wantOutcome(t, p.search(t, query{EpsH: p.LeastEpsH(), FailureProb: 0.01}), oracle.None)
		if p.f.Work > 2e7 {
			t.Errorf("%q spent %.2g samples at the least default tolerance", name, p.f.Work)
		}
	}
}

func TestSurveyBoundsTheRoundingOfAGradient(t *testing.T) {
	const n = 1 << 14
	spectrum := spread(100, -3, 0, 50)
	var norms [2]float64
	var survey certifier.Survey
	for i, dtype := range []device.DType{device.Float64, device.Float32} {
		p := newProbe(t, plant(openDevice(t, dtype), spectrum, n, 1, 0.5), Auto, false)
		if err := p.SurveyPart(t.Context(), p.x, 0); err != nil {
			t.Fatal(err)
		}
		if survey = p.Survey; p.f.Work > n || !(math.Abs(survey.Curvature/50-1) < 0.05) {
			t.Errorf("%v passes gave %+v", p.f.Work/n, survey)
		}
		if err := p.f.Gradient(context.Background(), p.x, p.Hessian.Everything(), p.Direction); err != nil {
			t.Fatal(err)
		}
		norms[i] = floats.Norm(p.read(t, p.Direction), 2)
	}
	if gap := math.Abs(norms[0] - norms[1]); !(gap < survey.GradNoise && survey.GradNoise < 1e-5*norms[0]) {
		t.Errorf("the norms are %v, and GradNoise %v", norms, survey.GradNoise)
	}
}

func TestMemoryIsBounded(t *testing.T) {
	p := newProbe(t, plant(openDevice(t, device.Float32), make([]float64, 100_000), 1, 0, 0.5), Auto, true)
	var plan device.Plan
	certifier.New(p.f, certifier.Config{GradientsOnly: true}, &plan).Close()
	if bytes := plan.Bytes(device.Float32); bytes > 30e6 {
		t.Errorf("the plan takes %d bytes", bytes)
	}
}
