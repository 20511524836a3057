//go:build !purego

package kernel

import "golang.org/x/sys/cpu"

// Supported lists the instruction sets of this machine, fastest first.
func Supported() []ISA {
	switch x := &cpu.X86; {
	case !x.HasAVX2 || !x.HasFMA:
		return []ISA{Generic}
	case !x.HasAVX512F || !x.HasAVX512DQ || !x.HasAVX512VL || !x.HasBMI2:
		return []ISA{AVX2, Generic}
	}
	return []ISA{AVX512, AVX2, Generic}
}
