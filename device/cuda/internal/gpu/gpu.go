// Package gpu is the backend that runs on an NVIDIA GPU. It chooses a
// kernel and a grid for each operation, and queues it on one stream.
package gpu

import (
	"cmp"
	"errors"
	"fmt"
	"runtime"

	"github.com/localmin/localmin/device/cuda/internal/driver"
	"github.com/localmin/localmin/device/internal/operands"
	"github.com/localmin/localmin/internal/backend"
)

type device struct {
	driver          driver.Driver
	blas            driver.BLAS // nil when our own kernels multiply
	info            backend.Info
	multiprocessors int
	operands.Checker

	id              driver.Device
	context, stream driver.Handle
	events, modules []driver.Handle
	functions       map[function]driver.Handle
	started, ended  driver.Handle // the events of Time
	allocations     map[uint64]bool

	staging staging
	// partials and counters serve the blocks that split a sum, and list holds row numbers.
	partials, counters, list uint64
	params                   [maxParamWords]uint64
	shares                   [dotBlocks]float64 // of a Dot, one from each block
}

// operations implements operands.Operations, in both precisions.
type operations struct{ *device }

// do runs driver calls, unless something has failed. A context belongs to an
// operating-system thread, and a goroutine may have moved since its last call.
func (d *device) do(what string, calls func() error) bool {
	if d.Failure != nil {
		return false
	}
	if err := d.onThread(calls); err != nil && d.Failure == nil {
		d.Failure = fmt.Errorf("%s failed while %s: %w; test it with `localmin devices` or cuda.Check", d.info.Name, what, err)
	}
	return d.Failure == nil
}

func (d *device) onThread(calls func() error) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if err := d.driver.SetCurrent(d.context); err != nil {
		return err
	}
	return calls()
}

func (d *device) Info() backend.Info { return d.info }

func (d *device) Wait() error {
	if d.do("running queued work", func() error { return d.driver.WaitStream(d.stream) }) {
		d.staging.drained()
	}
	return d.Failure
}

func (d *device) Time(queue func()) (float64, error) {
	var milliseconds float64
	d.record(d.started)
	queue()
	d.record(d.ended)
	if d.Wait() == nil {
		d.do("reading its clock", func() (err error) {
			milliseconds, err = d.driver.Milliseconds(d.started, d.ended)
			return err
		})
	}
	return milliseconds / 1000, d.Failure
}

func (d *device) record(event driver.Handle) {
	d.do("marking its queue", func() error { return d.driver.Record(event, d.stream) })
}

// Close frees each thing singly, because the process may share the context. After
// a failure that has already been reported, it has nothing to add.
func (d *device) Close() error {
	if d.context == 0 {
		return nil
	}
	err := errors.Join(d.onThread(d.freeAll), d.driver.Release(d.id))
	reported := d.Failure != nil
	d.context, d.allocations = 0, nil
	if reported {
		return nil
	}
	d.Failure = d.ClosedError()
	if err != nil {
		return fmt.Errorf("closing %s: %w", d.info.Name, err)
	}
	return nil
}

func (d *device) freeAll() (first error) {
	if d.stream != 0 {
		first = cmp.Or(first, d.driver.WaitStream(d.stream))
	}
	if d.blas != nil {
		first = cmp.Or(first, d.blas.Close())
	}
	for address := range d.allocations {
		first = cmp.Or(first, d.driver.Free(address))
	}
	if d.staging.pinned != nil {
		first = cmp.Or(first, d.driver.FreePinned(d.staging.pinned))
	}
	for _, event := range d.events {
		first = cmp.Or(first, d.driver.DestroyEvent(event))
	}
	for _, module := range d.modules {
		first = cmp.Or(first, d.driver.UnloadModule(module))
	}
	if d.stream != 0 {
		first = cmp.Or(first, d.driver.DestroyStream(d.stream))
	}
	return first
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

func roundUp(a, multiple int) int { return ceilDiv(a, multiple) * multiple }
