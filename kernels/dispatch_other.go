//go:build !amd64 || purego

package kernels

import "github.com/localmin/localmin/internal/kernel"

func accelerate[T float](*set[T], kernel.ISA) {}
