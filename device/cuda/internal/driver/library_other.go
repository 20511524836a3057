//go:build !(linux || windows) || !(amd64 || arm64)

package driver

import (
	"fmt"
	"runtime"
)

var blasLibraries = []string{"libcublas"}

func openShared(string) (uintptr, error) {
	return 0, fmt.Errorf("NVIDIA makes none for %s/%s", runtime.GOOS, runtime.GOARCH)
}

// With no library to open, these are never reached.
func findShared(uintptr, string) uintptr    { return 0 }
func callShared(uintptr, []uintptr) uintptr { return uintptr(NotInitialized) }
