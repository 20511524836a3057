package gpu

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/localmin/localmin/device/cuda/internal/driver"
	"github.com/localmin/localmin/device/internal/operands"
	"github.com/localmin/localmin/internal/backend"
)

// Config says which GPU to open, and through what.
type Config struct {
	Driver  driver.Driver
	Ordinal int
	// OpenBLAS is optional. Without it, or when it fails, our own kernels multiply.
	OpenBLAS func(stream driver.Handle) (driver.BLAS, error)
	// StagingBytes is the size of each of the two pinned buffers. Zero means stagingBytes.
	StagingBytes int
}

const minCapability = 60

// Open opens a GPU, and refuses it unless every kernel agrees with the CPU.
func Open(c Config) (backend.Backend, error) {
	d, err := open(c)
	if err != nil {
		return nil, err
	}
	if _, err := d.selfCheck(); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

// OpenUnchecked is Open for a driver that only counts calls, or has been checked before.
func OpenUnchecked(c Config) (backend.Backend, error) {
	d, err := open(c)
	if err != nil {
		return nil, err
	}
	return d, nil
}

// Check returns the table by which Open decides, with the error that Open would give.
func Check(c Config) ([]KernelCheck, error) {
	d, err := open(c)
	if err != nil {
		return nil, err
	}
	table, err := d.selfCheck()
	return table, errors.Join(err, d.Close())
}

// Count returns the number of GPUs, or why there is none.
func Count(api driver.Driver) (int, error) {
	version, err := api.Version()
	if err != nil {
		return 0, fmt.Errorf("asking the NVIDIA driver for its version: %w", err)
	}
	if err := driver.CheckVersion(version); err != nil {
		return 0, err
	}
	count, err := api.Count()
	if err == nil && count == 0 {
		err = driver.NoDevice
	}
	if err != nil {
		return 0, fmt.Errorf("%w; check CUDA_VISIBLE_DEVICES", err)
	}
	return count, nil
}

func open(c Config) (*device, error) {
	count, err := Count(c.Driver)
	if err != nil {
		return nil, err
	}
	if c.Ordinal < 0 || c.Ordinal >= count {
		return nil, fmt.Errorf("there is no cuda:%d; this machine's last GPU is cuda:%d", c.Ordinal, count-1)
	}
	d := &device{driver: c.Driver, allocations: map[uint64]bool{}, functions: map[function]driver.Handle{}}
	d.info.Name = fmt.Sprintf("cuda:%d", c.Ordinal)
	d.Name, d.Run = d.info.Name, [...]operands.Operations{operations{d}, operations{d}}
	if err := d.identify(c.Ordinal); err != nil {
		return nil, fmt.Errorf("%s: %w", d.info.Name, err)
	}
	if d.context, err = d.driver.Retain(d.id); err != nil {
		return nil, fmt.Errorf("%s did not open: %w; free it of other work, or use another device", d.info.Name, err)
	}
	if err := d.start(c); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

func (d *device) identify(ordinal int) (err error) {
	if d.id, err = d.driver.Device(ordinal); err != nil {
		return err
	}
	name, err := d.driver.Name(d.id)
	attribute := func(a driver.Attribute) int {
		value, failure := d.driver.Attribute(d.id, a)
		err = cmp.Or(err, failure)
		return value
	}
	major, minor := attribute(driver.CapabilityMajor), attribute(driver.CapabilityMinor)
	d.multiprocessors = attribute(driver.Multiprocessors)
	if err == nil && 10*major+minor < minCapability {
		return fmt.Errorf("%s has compute capability %d.%d, but localmin needs 6.0; use a newer GPU or the CPU", name, major, minor)
	}
	d.info.Description = fmt.Sprintf("%s, sm_%d%d, %d multiprocessors", name, major, minor, d.multiprocessors)
	d.info.BusyFlops = busyFlopsEach * float64(d.multiprocessors)
	return err
}

// start makes everything that operations need, so that none of them allocates.
func (d *device) start(c Config) error {
	d.do("creating its queue", d.createQueue)
	d.do("loading kernels", d.loadKernels)
	d.do("pinning host memory", func() (err error) {
		d.staging.pinned, err = d.driver.AllocPinned(2 * cmp.Or(c.StagingBytes, stagingBytes))
		return err
	})
	if err := d.allocateWorkspace(); err != nil {
		return err
	}
	d.do("describing itself", func() error {
		multiplier := "our own GEMM"
		if d.blas = d.workingBLAS(c); d.blas != nil {
			multiplier = "cuBLAS"
		}
		// Chunks follow the total memory, not the free, so that a run repeats.
		_, total, err := d.driver.MemoryInfo()
		d.info.ChunkBytes = int(min(total/chunkShare, maxChunkBytes))
		d.info.Description += fmt.Sprintf(", %d MiB, %s, through %s", total>>20, multiplier, driver.Binding)
		return err
	})
	return d.Failure
}

// workingBLAS tries a product of zeros, because a cuBLAS that loads may have no code for this GPU.
func (d *device) workingBLAS(c Config) driver.BLAS {
	if c.OpenBLAS == nil {
		return nil
	}
	blas, err := c.OpenBLAS(d.stream)
	if err != nil {
		return nil
	}
	zero, result := driver.Matrix{Address: d.counters, Leading: 1}, driver.Matrix{Address: d.partials, Leading: 1}
	if blas.Gemm(driver.Gemm{M: 1, N: 1, K: 1, Batch: 1, Alpha: 1, A: zero, B: zero, C: result}) != nil {
		_ = blas.Close() // it is broken already
		return nil
	}
	return blas
}

func (d *device) createQueue() (err error) {
	if d.stream, err = d.driver.NewStream(); err != nil {
		return err
	}
	for _, event := range []*driver.Handle{&d.started, &d.ended, &d.staging.sent[0], &d.staging.sent[1]} {
		if *event, err = d.driver.NewEvent(); err != nil {
			return err
		}
		d.events = append(d.events, *event)
	}
	return nil
}

func (d *device) allocateWorkspace() (err error) {
	partialBytes := 8 * largeTile.side * largeTile.side * d.busyBlocks(largeTile.threads)
	counterBytes := 4 * roundUp(d.busyBlocks(warpLanes), 2)
	if d.counters, err = d.allocate(counterBytes + d.staging.halfBytes()); err != nil {
		return err
	}
	d.list = d.counters + uint64(counterBytes)
	d.zero(d.counters, counterBytes)
	d.partials, err = d.allocate(partialBytes)
	return err
}
