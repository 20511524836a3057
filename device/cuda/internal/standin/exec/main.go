//go:build linux

// Command exec runs a program on the CUDA stand-in. It suits go test's -exec flag.
//
//	exec LIBRARIES PROGRAM [ARGUMENT...]
package main

import (
	"context"
	"errors"
	"log"
	"os"
	"os/exec"

	"github.com/localmin/localmin/device/cuda/internal/emulator"
	"github.com/localmin/localmin/device/cuda/internal/standin"
)

func main() {
	if len(os.Args) < 3 {
		log.Fatal("usage: exec LIBRARIES PROGRAM [ARGUMENT...]")
	}
	program := exec.CommandContext(context.Background(), os.Args[2], os.Args[3:]...)
	program.Stdin, program.Stdout, program.Stderr = os.Stdin, os.Stdout, os.Stderr
	err := standin.Host{Libraries: os.Args[1], GPU: emulator.New(emulator.Config{}), Log: os.Stderr}.Run(program)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok && exit.Exited() {
		os.Exit(exit.ExitCode())
	}
	if err != nil {
		log.Fatal(err)
	}
}
