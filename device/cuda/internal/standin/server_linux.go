package standin

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"sync"

	"github.com/localmin/localmin/device/cuda/internal/driver"
	"github.com/localmin/localmin/device/cuda/internal/emulator"
)

// Host is the machine that a program finds itself on.
type Host struct {
	// Libraries is the folder of the compiled stand-ins.
	Libraries string
	GPU       *emulator.Driver
	// InitError, if set, is what starting the driver returns.
	InitError error
	// Log receives what the emulator knows about a failure beyond its code.
	Log io.Writer
}

type server struct {
	Host
	folder string

	mu      sync.Mutex
	started bool
	pinned  map[uint64][]byte // by the program's address
	logged  string
}

// Run runs a command on the host, and returns when it has ended.
func (h Host) Run(command *exec.Cmd) error {
	folder, err := os.MkdirTemp("", "standin")
	if err != nil {
		return err
	}
	defer os.RemoveAll(folder)
	listener, err := new(net.ListenConfig).Listen(context.Background(), "unix", filepath.Join(folder, "socket"))
	if err != nil {
		return err
	}
	s := &server{Host: h, folder: folder, pinned: map[uint64][]byte{}}
	var threads sync.WaitGroup
	defer threads.Wait()
	defer listener.Close()
	threads.Go(func() {
		for {
			thread, err := listener.Accept()
			if err != nil {
				return
			}
			threads.Go(func() { s.serve(thread) })
		}
	})
	command.Env = append(command.Environ(), "LD_LIBRARY_PATH="+h.Libraries, "LOCALMIN_STANDIN_SERVER="+folder)
	return command.Run()
}

// serve answers one thread of the program from one thread of ours, which gives
// each its own current context.
func (s *server) serve(thread net.Conn) {
	runtime.LockOSThread()
	defer thread.Close()
	for incoming := bufio.NewReader(thread); ; {
		r, err := readRequest(incoming)
		if err != nil || binary.Write(thread, binary.NativeEndian, s.answer(r)) != nil {
			return
		}
	}
}

func (s *server) answer(r request) (out reply) {
	s.mu.Lock()
	defer s.mu.Unlock()
	err := s.dispatch(r, &out)
	if err == nil {
		return out
	}
	code, ok := errors.AsType[driver.Code](err)
	if !ok {
		code = driver.InvalidValue
	}
	if detail := err.Error(); detail != code.Error() && detail != s.logged {
		s.logged = detail
		fmt.Fprintf(s.Log, "stand-in: %s: %s\n", r.call, detail)
	}
	return reply{Status: int64(code)}
}
