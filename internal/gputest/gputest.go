// Package gputest gives tests outside device/cuda a CUDA device: a real GPU when there is
// one, and the PTX interpreter otherwise.
package gputest

import (
	"testing"

	"github.com/localmin/localmin/device"
)

// Open returns a device that closes when the test ends. The test fails if it leaks.
// Importing device/cuda/cudatest sets it.
var Open func(t testing.TB, dtype device.DType) *device.Device
