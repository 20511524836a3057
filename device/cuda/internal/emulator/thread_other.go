//go:build !linux

package emulator

// Only on Linux are threads told apart.
func threadID() int { return 0 }
