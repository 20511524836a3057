// Package emulator is a CUDA driver over the PTX interpreter, for tests. It
// refuses what the real driver refuses, and runs queued work as late as the rules
// allow, so that a missing wait gives a wrong answer.
package emulator

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"sync"

	"github.com/localmin/localmin/device/cuda/internal/driver"
	"github.com/localmin/localmin/device/cuda/internal/ptx"
)

// Config describes the emulated machine. The zero value is one small, current GPU.
type Config struct {
	// Memory is in bytes. The default is 1 GiB.
	Memory int64
	// Version is the driver's, 12040 by default, and Capability the GPU's, 80 by default.
	Version, Capability int
	// Multiprocessors defaults to 2, so that small inputs fill the GPU.
	Multiprocessors int
	// Seed chooses the order of blocks and warps.
	Seed uint64
	// SkipKernels checks launches but runs nothing, for counting calls at full size.
	SkipKernels bool
	// Rewrite alters each module as it is loaded, to plant a fault.
	Rewrite func(ptx string) string
}

// Driver is a machine with one GPU. It implements driver.Driver.
type Driver struct {
	config Config
	order  *rand.Rand

	mu       sync.Mutex
	retained int
	current  map[int]driver.Handle // by operating-system thread
	handles  driver.Handle         // the last one given out
	leaked   int
	launches int
	failing  int // the launch that fails
	context
}

// A context is everything that goes when the GPU is last released.
type context struct {
	handle  driver.Handle
	objects map[driver.Handle]any
	memory  ptx.Memory
	used    int64
	pinned  [][]byte
	// fault is the failure of queued work. As on hardware, every later call reports it.
	fault error
}

// New returns an emulated machine.
func New(c Config) *Driver {
	c.Memory, c.Version = cmp.Or(c.Memory, 1<<30), cmp.Or(c.Version, 12040)
	c.Capability, c.Multiprocessors = cmp.Or(c.Capability, 80), cmp.Or(c.Multiprocessors, 2)
	// Handles look like C pointers, far from Go's heap.
	return &Driver{config: c, order: rand.New(rand.NewPCG(c.Seed, 1)), current: map[int]driver.Handle{}, handles: 1 << 30}
}

// FailLaunch makes the nth launch from now fail, when it comes to run.
func (d *Driver) FailLaunch(n int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.failing = d.launches + n
}

// Launches counts the kernels and products queued so far.
func (d *Driver) Launches() int { return d.launches }

// Leaked counts what was still held when a healthy context was last released.
func (d *Driver) Leaked() int { return d.leaked }

// Version answers from the Config.
func (d *Driver) Version() (int, error) { return d.config.Version, nil }

// Count is one.
func (d *Driver) Count() (int, error) { return 1, nil }

// Device numbers the GPU 7, so that an ordinal cannot pass for it.
func (d *Driver) Device(ordinal int) (driver.Device, error) {
	if ordinal != 0 {
		return 0, driver.InvalidDevice
	}
	return theDevice, nil
}

const theDevice = 7

func known(device driver.Device) error {
	if device != theDevice {
		return driver.InvalidDevice
	}
	return nil
}

// Name says that the GPU is not real.
func (d *Driver) Name(device driver.Device) (string, error) { return "PTX interpreter", known(device) }

// Attribute answers from the Config.
func (d *Driver) Attribute(device driver.Device, a driver.Attribute) (int, error) {
	value, ok := map[driver.Attribute]int{
		driver.Multiprocessors: d.config.Multiprocessors,
		driver.CapabilityMajor: d.config.Capability / 10,
		driver.CapabilityMinor: d.config.Capability % 10,
	}[a]
	if !ok {
		return 0, driver.InvalidValue
	}
	return value, known(device)
}

// Retain creates the context on first use.
func (d *Driver) Retain(device driver.Device) (driver.Handle, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if err := known(device); err != nil {
		return 0, err
	}
	if d.retained++; d.retained == 1 {
		d.context = context{handle: d.newHandle(), objects: map[driver.Handle]any{}}
	}
	return d.handle, nil
}

// Release destroys the context after its last use.
func (d *Driver) Release(device driver.Device) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.retained == 0 || device != theDevice {
		return driver.InvalidContext
	}
	if d.retained--; d.retained == 0 {
		if d.leaked = len(d.objects) + len(d.pinned) + int(d.used); d.fault != nil {
			d.leaked = 0
		}
		d.context = context{}
	}
	return nil
}

// SetCurrent binds the context to the calling thread alone.
func (d *Driver) SetCurrent(handle driver.Handle) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if handle != 0 && handle != d.handle {
		return driver.InvalidContext
	}
	d.current[threadID()] = handle
	return nil
}

// inContext runs a call that needs a current and healthy context.
func (d *Driver) inContext(call func() error) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.retained == 0 || d.current[threadID()] != d.handle {
		return driver.InvalidContext
	}
	if d.fault != nil {
		return d.fault
	}
	return call()
}

func (d *Driver) newHandle() driver.Handle {
	d.handles += 16
	return d.handles
}

func (d *Driver) create(object any) (handle driver.Handle, err error) {
	err = d.inContext(func() error {
		handle = d.newHandle()
		d.objects[handle] = object
		return nil
	})
	return handle, err
}

// with runs a call on the object of type T behind a handle.
func with[T any](d *Driver, handle driver.Handle, call func(T) error) error {
	return d.inContext(func() error {
		object, ok := d.objects[handle].(T)
		if !ok {
			return driver.InvalidHandle
		}
		return call(object)
	})
}

func destroy[T any](d *Driver, handle driver.Handle) error {
	return with(d, handle, func(T) error {
		delete(d.objects, handle)
		return nil
	})
}

func refuse(code driver.Code, format string, args ...any) error {
	return fmt.Errorf("%w: %s", code, fmt.Sprintf(format, args...))
}
