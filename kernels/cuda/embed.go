// Package cuda holds the GPU's arithmetic: CUDA C++ with one operation to a file,
// and the PTX compiled from it, which the driver assembles for whatever GPU it finds.
//
// It exports nothing: programs reach the kernels through package device/cuda.
package cuda

import (
	"embed"

	"github.com/localmin/localmin/internal/kernel"
)

//go:generate go run ./internal/generate

//go:embed ptx/*.ptx
var compiled embed.FS

func init() {
	kernel.PTX = func(name string) (string, error) {
		text, err := compiled.ReadFile("ptx/" + name + ".ptx")
		return string(text), err
	}
}
