package cpu

import (
	"math"
	"testing"

	"github.com/localmin/localmin/internal/kernel"
)

func TestLimitsAreMeasured(t *testing.T) {
	for _, isa := range kernel.Supported() {
		flops, err := newDevice(isa, 1).PeakFlops(f32)
		for _, rate := range []float64{flops, newDevice(isa, 2).Bandwidth(1 << 20)} {
			if err != nil || !(rate > 0) || math.IsInf(rate, 0) {
				t.Errorf("%s: measured a rate of %v, %v", isa, rate, err)
			}
		}
	}
}
