package kernel

import (
	"fmt"
	"os"
	"slices"
)

// ISA names an instruction set, as LOCALMIN_ISA does.
type ISA string

// The instruction sets.
const (
	AVX512  ISA = "avx512"
	AVX2    ISA = "avx2"
	Generic ISA = "generic"
)

// Chosen returns the instruction set in LOCALMIN_ISA, or else the fastest.
func Chosen() (ISA, error) { return choose(ISA(os.Getenv("LOCALMIN_ISA")), Supported()) }

func choose(asked ISA, supported []ISA) (ISA, error) {
	switch {
	case asked == "":
		return supported[0], nil
	case slices.Contains(supported, asked):
		return asked, nil
	case asked == AVX512 || asked == AVX2:
		return "", fmt.Errorf("LOCALMIN_ISA is %q, which this processor or build lacks; unset it or use one of %v", asked, supported)
	}
	return "", fmt.Errorf("LOCALMIN_ISA is %q, not avx512, avx2 or generic; unset it or use one of %v", asked, supported)
}
