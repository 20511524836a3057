//go:build !amd64 || purego

package kernel

// Supported lists the instruction sets of this machine, fastest first.
func Supported() []ISA { return []ISA{Generic} }
