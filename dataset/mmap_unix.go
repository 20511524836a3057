//go:build unix

package dataset

import (
	"os"

	"golang.org/x/sys/unix"
)

// mapMemory returns memory from outside Go's heap: part of a file, or zeros if file is nil.
// Writes change the memory and never the file.
func mapMemory(file *os.File, offset int64, size int) (memory []byte, unmap func() error, err error) {
	descriptor, flags := -1, unix.MAP_ANON
	if file != nil {
		descriptor, flags = int(file.Fd()), 0
	}
	lead := offset % int64(os.Getpagesize())
	pages, err := unix.Mmap(descriptor, offset-lead, int(lead)+size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|flags)
	if err != nil {
		return nil, nil, err
	}
	return pages[lead:], func() error { return unix.Munmap(pages) }, nil
}
