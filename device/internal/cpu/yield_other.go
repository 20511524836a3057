//go:build !linux

package cpu

// yieldThread does nothing here: a worker gives up its core by parking.
func yieldThread() {}
