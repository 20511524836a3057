package cpu

import "golang.org/x/sys/unix"

// systemMemory returns the installed memory: macOS keeps almost none free, and
// compresses or swaps other programs to make room.
func systemMemory() int64 {
	installed, err := unix.SysctlUint64("hw.memsize")
	if err != nil {
		return unknownMemory
	}
	return int64(installed)
}
