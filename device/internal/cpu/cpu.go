// Package cpu is the backend that runs on the host. It divides each
// operation among threads and leaves the arithmetic to package kernels.
// Operations finish before they return, so the queue is always empty.
package cpu

import (
	"fmt"
	"runtime"
	"time"

	"github.com/localmin/localmin/device/internal/operands"
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/kernel"
	_ "github.com/localmin/localmin/kernels" // sets kernel.Single and kernel.Double
)

const name = "cpu"

func init() {
	backend.NewCPU = func(isa string, threads int) backend.Backend { return newDevice(kernel.ISA(isa), threads) }
}

type device struct {
	info backend.Info
	operands.Checker
	team  *team
	lanes lanes

	single *engine[float32]
	double *engine[float64]
}

// Open returns a CPU device with as many threads as GOMAXPROCS has now, and the
// instruction set in LOCALMIN_ISA or else the fastest.
func Open() (backend.Backend, error) {
	isa, err := kernel.Chosen()
	if err != nil {
		return nil, err
	}
	return newDevice(isa, runtime.GOMAXPROCS(0)), nil
}

func newDevice(isa kernel.ISA, threads int) *device {
	d := &device{Checker: operands.Checker{Name: name, OnHost: true}, team: newTeam(threads), lanes: lanes{isa: isa}}
	d.info = backend.Info{
		Name:        name,
		Description: fmt.Sprintf("%s, %s kernels, %d threads", runtime.GOARCH, isa, threads),
		BusyFlops:   busyFlops,
		ChunkBytes:  chunkBytes,
	}
	if threads == 1 {
		d.info.Description = fmt.Sprintf("%s, %s kernels, 1 thread", runtime.GOARCH, isa)
	}
	d.single, d.double = newEngine(kernel.Single(isa), d.team), newEngine(kernel.Double(isa), d.team)
	d.single.combining = &combineJob{single: d.single, double: d.double}
	d.double.combining = d.single.combining
	d.Run = [...]operands.Operations{backend.Float32: operations[float32]{d.single}, backend.Float64: operations[float64]{d.double}}
	return d
}

func (d *device) Info() backend.Info { return d.info }

func (d *device) Wait() error {
	d.Usable()
	return d.Failure
}

func (d *device) Time(queue func()) (float64, error) {
	start := time.Now()
	queue()
	return time.Since(start).Seconds(), d.Wait()
}

func (d *device) Close() error {
	d.team.stop()
	d.Checker = operands.Checker{Name: name, OnHost: true, Closed: true, Failure: d.Failure}
	d.single, d.double, d.lanes = nil, nil, lanes{}
	return nil
}

// operations implements operands.Operations. It is a type apart from engine, which
// has kernels of the same names.
type operations[T kernel.Float] struct{ *engine[T] }

// engine holds the kernels and scratch of one precision. It keeps one job of
// each kind, so that handing one to the team allocates nothing.
type engine[T kernel.Float] struct {
	*kernel.Set[T]
	team   *team
	spaces []*workspace[T]
	// weights is scratch that all parts of a job share.
	weights kernel.Scratch[T]

	combining   *combineJob // shared, since it may mix precisions
	filling     fillJob[T]
	dotting     dotJob[T]
	updating    updateJob[T]
	multiplying gemmJob[T]
	mapping     mapJob[T]
	summing     sumJob[T]
	normalising softmaxJob[T]
	gathering   gatherJob[T]
	sparse      sparseJob[T]
	convolving  convolveJob[T]
	pooling     poolJob[T]
}

// workspace is the scratch of one part of a job.
type workspace[T kernel.Float] struct {
	kernel.Multiplier[T]
	blocks, partial, image kernel.Scratch[T]
	wide, sums             kernel.Scratch[float64]
	starts, ends           kernel.Scratch[int64]
	columns                kernel.Scratch[int32]
	total                  float64
	mapState               mapState[T]
}

func newEngine[T kernel.Float](s *kernel.Set[T], t *team) *engine[T] {
	e := &engine[T]{Set: s, team: t}
	for range t.size {
		e.spaces = append(e.spaces, &workspace[T]{Multiplier: e.NewMultiplier()})
	}
	return e
}

// addSums adds to dst the float64 sums that each part has left in its workspace.
func (e *engine[T]) addSums(dst []T, parts int) {
	for _, space := range e.spaces[:parts] {
		sums := space.sums.Take(len(dst))
		e.Accumulate(sums, dst, sums, 1, 1)
		e.Narrow(dst, sums, 1)
	}
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

func roundUp(a, multiple int) int { return ceilDiv(a, multiple) * multiple }
