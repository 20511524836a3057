package neon2

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/localmin/localmin/device"
	_ "github.com/localmin/localmin/device/cuda/cudatest"
	"github.com/localmin/localmin/internal/curvature"
	"github.com/localmin/localmin/internal/gputest"
)

// Without reorthogonalisation, the outliers would return within a few steps.
func TestALongBasisStaysOrthonormal(t *testing.T) {
	spectrum := append(spread(67, 0, 0, 20), 100, 300, 1000)
	for _, dtype := range []device.DType{device.Float32, device.Float64} {
		gpu := gputest.Open(t, dtype)
		for dev, steps := range map[*device.Device]int{openDevice(t, dtype): len(spectrum) - 1, gpu: curvature.ManyVectors + 4} {
			p := newProbe(t, plant(dev, spectrum, 1, 0, 0.5), Lanczos, false)
			k := curvature.NewLanczos(p.Hessian)
			p.Hessian.X = p.x
			k.Start(p.Hessian.Everything())
			if err := k.Extend(t.Context(), steps); err != nil || k.Steps() != steps {
				t.Fatalf("%s in %v: %d steps, %v", dev.Name(), dtype, k.Steps(), err)
			}
			var basis [][]float64
			for i := range steps + 1 {
				basis = append(basis, p.read(t, k.Vector(i)))
				for j, earlier := range basis {
					if overlap := floats.Dot(basis[i], earlier) - float64((j+1)/(i+1)); !(math.Abs(overlap) < 16*dev.Roundoff()) {
						t.Fatalf("%s in %v: vectors %d and %d are off by %g", dev.Name(), dtype, i, j, overlap)
					}
				}
			}
		}
	}
}
