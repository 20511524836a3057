package standin

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"syscall"

	"github.com/localmin/localmin/device/cuda/internal/driver"
)

func (r request) handle(i int) driver.Handle { return driver.Handle(r.args[i]) }
func (r request) number(i int) int           { return int(r.args[i]) }

// dispatch makes the call that a request names.
func (s *server) dispatch(r request, out *reply) error {
	gpu, device := s.GPU, driver.Device(r.args[0])
	number := func(value int, err error) error {
		out.Values[0] = uint64(value)
		return err
	}
	handle := func(value driver.Handle, err error) error { return number(int(value), err) }

	switch {
	case r.call == "Version":
		return number(gpu.Version())
	case r.call == "Init":
		s.started = s.InitError == nil
		return s.InitError
	case !s.started:
		return driver.NotInitialized
	}

	switch r.call {
	case "Count":
		return number(gpu.Count())
	case "Device":
		device, err := gpu.Device(r.number(0))
		return number(int(device), err)
	case "Name":
		name, err := gpu.Name(device)
		copy(out.Text[:], name)
		return err
	case "Attribute":
		return number(gpu.Attribute(device, driver.Attribute(r.args[1])))
	case "Retain":
		return handle(gpu.Retain(device))
	case "Release":
		return gpu.Release(device)
	case "SetCurrent":
		return gpu.SetCurrent(r.handle(0))

	case "MemoryInfo":
		free, total, err := gpu.MemoryInfo()
		out.Values = [2]uint64{uint64(free), uint64(total)}
		return err
	case "Alloc":
		address, err := gpu.Alloc(r.number(0))
		return number(int(address), err)
	case "Free":
		return gpu.Free(r.args[0])
	case "Pin":
		return s.pin(string(r.payload), r.args[0], r.number(1))
	case "FreePinned":
		return number(s.unpin(r.args[0]))
	case "Zero":
		return gpu.Zero(r.args[0], r.number(1), r.handle(2))
	case "CopyIn":
		return gpu.CopyIn(r.args[0], s.hostMemory(r.args[1], r.args[2]), r.handle(3))
	case "CopyOut":
		return gpu.CopyOut(s.hostMemory(r.args[1], r.args[2]), r.args[0], r.handle(3))

	case "LoadModule":
		return handle(gpu.LoadModule(string(r.payload)))
	case "UnloadModule":
		return gpu.UnloadModule(r.handle(0))
	case "Function":
		return handle(gpu.Function(r.handle(0), string(r.payload)))
	case "ParamWords":
		return number(gpu.ParamWords(r.handle(0)))
	case "Launch":
		return s.launch(r)
	case "Sgemm", "Dgemm":
		return s.gemm(r)

	case "NewStream":
		return handle(gpu.NewStream())
	case "DestroyStream":
		return gpu.DestroyStream(r.handle(0))
	case "WaitStream":
		return gpu.WaitStream(r.handle(0))
	case "NewEvent":
		return handle(gpu.NewEvent())
	case "DestroyEvent":
		return gpu.DestroyEvent(r.handle(0))
	case "Record":
		return gpu.Record(r.handle(0), r.handle(1))
	case "WaitEvent":
		return gpu.WaitEvent(r.handle(0))
	case "Nanoseconds":
		milliseconds, err := gpu.Milliseconds(r.handle(0), r.handle(1))
		return number(int(milliseconds*1e6), err)
	}
	return fmt.Errorf("there is no call %q", r.call)
}

// pin maps the file that the program has mapped at address.
func (s *server) pin(name string, address uint64, size int) error {
	file, err := os.OpenFile(filepath.Join(s.folder, name), os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	memory, err := syscall.Mmap(int(file.Fd()), 0, size, syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_SHARED)
	if err != nil {
		return err
	}
	if err := s.GPU.Pin(memory); err != nil {
		return errors.Join(err, syscall.Munmap(memory))
	}
	s.pinned[address] = memory
	return nil
}

func (s *server) unpin(address uint64) (size int, err error) {
	memory := s.pinned[address]
	if err := s.GPU.FreePinned(memory); err != nil {
		return 0, err
	}
	delete(s.pinned, address)
	return len(memory), syscall.Munmap(memory)
}

// hostMemory finds the program's pinned memory. For any other it returns memory
// that the emulator will refuse.
func (s *server) hostMemory(address, size uint64) []byte {
	for start, memory := range s.pinned {
		if address >= start && address+size <= start+uint64(len(memory)) {
			return memory[address-start:][:size]
		}
	}
	return make([]byte, size)
}

func (s *server) launch(r request) error {
	params := make([]uint64, len(r.payload)/8)
	if _, err := binary.Decode(r.payload, binary.NativeEndian, params); err != nil {
		return err
	}
	return s.GPU.Launch(r.handle(0), driver.Grid{BlocksX: r.number(1), BlocksY: r.number(2), Threads: r.number(3)}, params, r.handle(4))
}

func (s *server) gemm(r request) error {
	blas, err := s.GPU.OpenBLAS(r.handle(0))
	if err != nil {
		return err
	}
	matrix := func(i int, transposed bool) driver.Matrix {
		return driver.Matrix{Address: r.args[i], Leading: r.number(i + 1), BatchStride: r.number(i + 2), Transposed: transposed}
	}
	return errors.Join(blas.Gemm(driver.Gemm{
		Wide: r.call == "Dgemm", M: r.number(1), N: r.number(2), K: r.number(3), Batch: r.number(4),
		Alpha: math.Float64frombits(r.args[5]), Beta: math.Float64frombits(r.args[6]),
		A: matrix(7, r.args[10] != 0), B: matrix(11, r.args[14] != 0), C: matrix(15, false),
	}), blas.Close())
}
