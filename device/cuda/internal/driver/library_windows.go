//go:build amd64 || arm64

package driver

import (
	"os"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/windows"
)

var blasLibraries = []string{"cublas64_13.dll", "cublas64_12.dll", "cublas64_11.dll"}

// openShared looks in the system's folders and on PATH, but never in the current
// folder, where a library could have come with someone's data.
func openShared(name string) (uintptr, error) {
	handle, err := windows.LoadLibraryEx(name, 0, windows.LOAD_LIBRARY_SEARCH_DEFAULT_DIRS)
	for _, folder := range filepath.SplitList(os.Getenv("PATH")) {
		if err != nil && filepath.IsAbs(folder) {
			const search = windows.LOAD_LIBRARY_SEARCH_DLL_LOAD_DIR | windows.LOAD_LIBRARY_SEARCH_DEFAULT_DIRS
			handle, err = windows.LoadLibraryEx(filepath.Join(folder, name), 0, search)
		}
	}
	return uintptr(handle), err
}

func findShared(library uintptr, name string) uintptr {
	address, _ := windows.GetProcAddress(windows.Handle(library), name)
	return address
}

func callShared(function uintptr, args []uintptr) uintptr {
	result, _, _ := syscall.SyscallN(function, args...)
	return result
}
