//go:build amd64 || arm64

package driver

import (
	"runtime"

	"github.com/ebitengine/purego"
)

var blasLibraries = []string{"libcublas.so.13", "libcublas.so.12", "libcublas.so.11"}

func openShared(name string) (uintptr, error) {
	// The reason for a failure is fetched by a second call, and is kept per thread.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	return purego.Dlopen(name, purego.RTLD_NOW|purego.RTLD_LOCAL)
}

func findShared(library uintptr, name string) uintptr {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	address, _ := purego.Dlsym(library, name)
	return address
}

func callShared(function uintptr, args []uintptr) uintptr {
	result, _, _ := purego.SyscallN(function, args...)
	return result
}
