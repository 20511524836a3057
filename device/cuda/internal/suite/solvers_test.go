package suite

import (
	"math"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/localmin/localmin/baselines"
	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/models"
	"github.com/localmin/localmin/neon2"
	"github.com/localmin/localmin/objective"
	"github.com/localmin/localmin/snvrg"
)

// pca is a linear autoencoder with one hidden unit. Zero is a saddle, and the
// minimum is half the variance of the two shorter axes.
func pca() (_ problem, minimum float64) {
	const rows = 24
	var values []float64
	for i := range rows {
		// These waves are orthogonal, with variances 2, 1/2 and 1/8.
		angle := 2 * math.Pi * float64(i) / rows
		a, b, c := 2*math.Cos(angle), math.Sin(angle), 0.5*math.Cos(2*angle)
		values = append(values, 0.6*a-0.8*b, 0.8*a+0.6*b, c)
	}
	spec := models.Spec{Kind: models.Autoencoder, Hidden: []int{1}, Activation: models.Identity, L2: new(0.0)}
	return newProblem(spec, must(models.FromDense(dense(values, rows, 3), nil))), (0.5 + 0.125) / 2
}

// lowestEigenvalue forms the whole Hessian from differences of gradients.
func lowestEigenvalue(t *testing.T, f objective.Objective, x []float64) float64 {
	const h = 1e-5
	hessian := mat.NewSymDense(len(x), nil)
	for i := range x {
		axis := make([]float64, len(x))
		axis[i] = 1
		_, ahead := evaluate(t, f, combination(1, x, h, axis))
		_, behind := evaluate(t, f, combination(1, x, -h, axis))
		for j, value := range combination(0.5/h, ahead, -0.5/h, behind) {
			hessian.SetSym(i, j, value)
		}
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(hessian, false) {
		t.Fatal("the Hessian has no eigenvalues")
	}
	return eigen.Values(nil)[0]
}

func TestFromASaddleToACertificateThatTheCPUConfirms(t *testing.T) {
	const eps, epsH = 1e-3, 0.05
	p, minimum := pca()
	for name, open := range devices {
		for dtype := range rounding {
			t.Run(name+"/"+dtype.String(), func(t *testing.T) {
				result := must(snvrg.Minimize(t.Context(), p.on(t, open(t, dtype)), make([]float64, p.Dim()), snvrg.Options{Eps: eps, EpsH: epsH}))
				if result.Status != snvrg.Certified || result.Escapes == 0 {
					t.Fatalf("%s after %d escapes: %s", result.Status, result.Escapes, result.Message)
				}
				exact := p.on(t, openCPU(t, device.Float64))
				again := must(neon2.Certify(t.Context(), exact, result.X, neon2.Options{Eps: eps, EpsH: epsH}))
				if lowest := lowestEigenvalue(t, exact, result.X); again.Verdict != neon2.Certified || !(lowest >= -epsH) {
					t.Errorf("the CPU says %s, and the lowest eigenvalue is %v", again.Verdict, lowest)
				}
				wantNear(t, "loss", []float64{again.Loss}, []float64{minimum}, 1e-5)
			})
		}
	}
}

func TestEachOracleFindsTheSaddle(t *testing.T) {
	skipIfShort(t)
	p, _ := pca()
	saddle := make([]float64, p.Dim())
	lowest := lowestEigenvalue(t, p.on(t, openCPU(t, device.Float64)), saddle)
	for _, oracle := range []neon2.Oracle{neon2.Auto, neon2.Lanczos, neon2.Det, neon2.Finite, neon2.Online} {
		for _, gradientsOnly := range []bool{false, true} {
			options := neon2.Options{Eps: 1e-3, EpsH: 1, Oracle: oracle, GradientsOnly: gradientsOnly}
			got := must(neon2.Certify(t.Context(), p.on(t, openGPU(t, device.Float64)), saddle, options))
			if got.Verdict != neon2.Saddle || !(got.LambdaMin <= -0.5 && got.LambdaMin >= 1.5*lowest) {
				t.Errorf("%+v: %s with curvature %v; the lowest is %v", options, got.Verdict, got.LambdaMin, lowest)
			}
		}
	}
}

// One seed draws the same batches on both devices, so in float64 their paths stay together.
func TestEachMethodTakesTheCPUsPath(t *testing.T) {
	skipIfShort(t)
	p := newProblem(models.Spec{Hidden: []int{3}}, table(labels(21, 3), 21, 4))
	start := p.RandomStart(1)
	runs := map[string]snvrg.Options{
		"nested":     {Loops: []int{2, 2}, Batches: []int{8, 4}},
		"fixed step": {Loops: []int{2, 2}, Batches: []int{8, 4}, Step: 0.1},
		"paper":      {Paper: &snvrg.Constants{Gap: 1, Lip1: 1, Lip2: 1}, Eps: 0.01, EpsH: 0.1},
	}
	for _, method := range baselines.All() {
		runs[method.Name()] = snvrg.Options{Method: method}
	}
	for name, options := range runs {
		t.Run(name, func(t *testing.T) {
			got := train(t, p.on(t, openGPU(t, device.Float64)), start, 2, options)
			want := train(t, p.on(t, openCPU(t, device.Float64)), start, 2, options)
			if wantNear(t, "point", got.X, want.X, 1e-7); slices.Equal(got.X, start) {
				t.Errorf("the point never moved: %s", got.Message)
			}
		})
	}
}

func TestAnOnlineRunDescends(t *testing.T) {
	skipIfShort(t)
	p, _ := pca()
	start := p.RandomStart(1)
	stream := objective.Population(p.on(t, openGPU(t, device.Float32)))
	result := train(t, stream, start, 2, snvrg.Options{Eps: 0.3, EpsH: 1, Loops: []int{16}, Batches: []int{256, 16}})
	if before, after := p.reference(t, start), p.reference(t, result.X); !(after < 0.7*before) {
		t.Errorf("the loss went from %v to %v: %s", before, after, result.Message)
	}
}

func TestAResumedRunEndsOnTheSameBits(t *testing.T) {
	p, _ := pca()
	run := func(options snvrg.Options) snvrg.Result {
		options.Eps, options.EpsH = 1e-3, 0.05
		return must(snvrg.Minimize(t.Context(), p.on(t, openGPU(t, device.Float32)), make([]float64, p.Dim()), options))
	}
	unbroken := run(snvrg.Options{})
	checkpoint := snvrg.Checkpoint{Path: filepath.Join(t.TempDir(), "run"), Resume: true}
	first := run(snvrg.Options{Checkpoint: checkpoint, MaxPasses: 0.7 * unbroken.Passes})
	if second := run(snvrg.Options{Checkpoint: checkpoint}); first.Status != snvrg.Budget || !slices.Equal(second.X, unbroken.X) {
		t.Errorf("the first part ended as %s and the second at %v; want %v", first.Status, second.X, unbroken.X)
	}
}
