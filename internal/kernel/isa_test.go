package kernel

import (
	"strings"
	"testing"
)

func TestChoose(t *testing.T) {
	supported := []ISA{AVX2, Generic}
	for asked, want := range map[ISA]ISA{"": AVX2, AVX2: AVX2, Generic: Generic} {
		if got, err := choose(asked, supported); got != want || err != nil {
			t.Errorf("asking for %q gave %q, %v", asked, got, err)
		}
	}
	for asked, want := range map[ISA]string{AVX512: "lacks", "neon": "not avx512, avx2 or generic"} {
		if _, err := choose(asked, supported); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("asking for %q gave %v", asked, err)
		}
	}
}
