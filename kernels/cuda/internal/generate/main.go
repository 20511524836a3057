// Command generate compiles each CUDA file of the current folder to PTX. It needs
// clang-19 and no CUDA toolkit.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
)

var options = []string{
	"-x", "cuda", "-std=c++17", "--cuda-device-only", "-nocudainc", "-nocudalib",
	// With no toolkit to find, the output is the same on a machine that has one.
	"--cuda-path=/nonexistent",
	"--cuda-gpu-arch=sm_60", "--cuda-feature=+ptx63",
	// Only the source fuses a product with a sum, so every GPU gives the interpreter's bits.
	"-ffp-contract=off",
	"-O2", "-Wall", "-Werror", "-Wno-unused-function", "-S", "-o", "-",
}

// Comments would tie the output to the compiler's patch release.
var commentsAndBlankLines = regexp.MustCompile(`(?m)^[ \t]*(//.*)?\n|[ \t]*//.*$`)

func main() {
	out := flag.String("out", "ptx", "the folder to write to")
	flag.Parse()
	sources, _ := filepath.Glob("*.cu")
	for _, source := range sources {
		if err := compile(source, filepath.Join(*out, strings.TrimSuffix(source, ".cu")+".ptx")); err != nil {
			log.Fatalf("%s: %v", source, err)
		}
	}
}

func compile(source, target string) error {
	clang := exec.CommandContext(context.Background(), "clang-19", append(options, source)...)
	clang.Stderr = os.Stderr
	ptx, err := clang.Output()
	if err != nil {
		return err
	}
	text := fmt.Appendf(nil, "// Code generated from %s by go generate. DO NOT EDIT.\n", source)
	return os.WriteFile(target, append(text, commentsAndBlankLines.ReplaceAll(ptx, nil)...), 0o644)
}
