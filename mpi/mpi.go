// Package mpi shares a finite sum among the processes, or ranks, that mpirun starts.
//
// Each rank builds an objective over its own rows, and [World.Objective] joins
// them into one over all rows. Every rank then makes the same call to a solver,
// and gets the same result.
//
// The package calls Open MPI through cgo, in a build with -tags mpi. In any other
// build it needs no cgo, and [Run] returns [ErrNotBuilt]. docs/mpi.md says more.
package mpi

import (
	"errors"
	"fmt"
	"runtime"
	"runtime/debug"
	"slices"
	"sync"

	"github.com/localmin/localmin/internal/backend"
)

// ErrNotBuilt is what [Run] returns in a build without MPI.
var ErrNotBuilt = errors.New("this program was built without MPI; install Open MPI " +
	"(on Debian: apt install gcc pkg-config openmpi-bin libopenmpi-dev), build with cgo and the tag, " +
	"as in \"go build -tags mpi ./cmd/localmin\", and start the program with mpirun")

// transport is all that this package asks of MPI. A failure in it ends the job.
type transport interface {
	// sum replaces host floats with their sums over the ranks: the same bits on each.
	sum(values backend.Buffer)
	// gather returns the ranks' messages end to end. It is given their lengths.
	gather(own []byte, lengths []int32) []byte
}

// place says where a rank stands in the job, and on its machine.
type place struct{ rank, size, localRank int }

// World is the job, as one rank sees it. It is valid until [Run] returns.
//
// Its collective calls are Objective, AllGather and the evaluations of its
// objectives. All ranks must make the same ones in the same order. If they do
// not, or if a rank fails or leaves, those calls return errors; they do not wait.
type World struct {
	place
	link    transport
	closers []func()

	mutex sync.Mutex // a rank may leave while another of its goroutines is in a call
	frame frame
	left  bool
}

// Rank returns this process's number, from 0 to Size()−1.
func (w *World) Rank() int { return w.rank }

// Size returns the number of ranks.
func (w *World) Size() int { return w.size }

// LocalRank returns this process's number among those on its machine.
func (w *World) LocalRank() int { return w.localRank }

// Run starts MPI, calls work, waits for the other ranks and ends MPI. A process
// can call it once. Without mpirun, the job has one rank. Ranks that may use the
// same cores divide them, by lowering GOMAXPROCS unless the environment sets it.
//
// If work fails or panics on any rank, Run returns an error on all of them, with
// that rank's message. An ExitCode() int method on the error reaches them too,
// as does a device.MemoryError, and errors.Is finds its sentinels by type and text.
func Run(work func(*World) error) error {
	// MPI must end on the thread that started it.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	link, at, stop, err := start()
	if err != nil {
		return err
	}
	err = run(link, at, work)
	stop()
	return err
}

func run(link transport, at place, work func(*World) error) error {
	w := &World{place: at, link: link, frame: newFrame(at.size, backend.Float32, 0)}
	err := w.leave(w.guard(work))
	for _, release := range slices.Backward(w.closers) {
		release()
	}
	return err
}

func (w *World) guard(work func(*World) error) (err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("panic: %v\n%s", p, debug.Stack())
		}
	}()
	return work(w)
}
