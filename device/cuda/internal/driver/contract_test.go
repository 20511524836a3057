package driver_test

import (
	"encoding/binary"
	"errors"
	"math"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/localmin/localmin/device/cuda/internal/driver"
	"github.com/localmin/localmin/device/cuda/internal/testgpu"
	"github.com/localmin/localmin/internal/kernel"
)

// These tests state the rules of the driver that the product relies on. They hold
// the emulator and the stand-in to them, and a real GPU shows whether they are right.

// must unwraps a call that has to work.
func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func wantCode(t *testing.T, what string, err error, want driver.Code) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Errorf("%s gave %v, want %v", what, err, want)
	}
}

// A session is a current context with a stream, and a buffer on each side.
type session struct {
	driver.Driver
	openBLAS        func(driver.Handle) (driver.BLAS, error)
	device          driver.Device
	context, stream driver.Handle
	remote          uint64
	pinned          []byte
}

func begin(t *testing.T) session {
	const bytes = 1024
	runtime.LockOSThread() // the thread ends with the test, and its context with it
	machine := testgpu.Machine(t, true)
	s := session{Driver: machine.Driver, openBLAS: machine.OpenBLAS}
	s.device = must(s.Device(0))
	s.context = must(s.Retain(s.device))
	check(s.SetCurrent(s.context))
	s.stream, s.remote, s.pinned = must(s.NewStream()), must(s.Alloc(bytes)), must(s.AllocPinned(bytes))
	t.Cleanup(func() {
		check(errors.Join(s.WaitStream(s.stream), s.FreePinned(s.pinned), s.Free(s.remote), s.DestroyStream(s.stream), s.Release(s.device)))
	})
	return s
}

func (s session) fill() (module, function driver.Handle) {
	module = must(s.LoadModule(must(kernel.PTX("fill"))))
	return module, must(s.Function(module, "fill_f64"))
}

func (s session) read(values any, offset int) {
	host := s.pinned[:binary.Size(values)]
	check(s.CopyOut(host, s.remote+uint64(offset), s.stream))
	check(s.WaitStream(s.stream))
	must(binary.Decode(host, binary.LittleEndian, values))
}

func TestTheDeviceDescribesItself(t *testing.T) {
	s := begin(t)
	free, total, err := s.MemoryInfo()
	name, major := must(s.Name(s.device)), must(s.Attribute(s.device, driver.CapabilityMajor))
	if err != nil || free <= 0 || free >= total || name == "" || strings.Contains(name, "\x00") || major < 6 || must(s.Version()) < driver.MinVersion {
		t.Errorf("%q has capability %d, and %d of %d bytes free: %v", name, major, free, total, err)
	}
}

func TestAContextBelongsToAThread(t *testing.T) {
	s := begin(t)
	done := make(chan struct{})
	go func() {
		defer close(done)
		runtime.LockOSThread()
		check(s.SetCurrent(0))
		_, err := s.Alloc(8)
		wantCode(t, "allocating with no context", err, driver.InvalidContext)
	}()
	<-done
	if _, _, err := s.MemoryInfo(); err != nil {
		t.Errorf("another thread took our context: %v", err)
	}
}

func TestErrorsKeepTheirCodes(t *testing.T) {
	s := begin(t)
	module, _ := s.fill()
	_, err := s.Device(must(s.Count()))
	wantCode(t, "a device past the last", err, driver.InvalidDevice)
	_, err = s.Alloc(1 << 42)
	wantCode(t, "four tebibytes", err, driver.OutOfMemory)
	_, err = s.Alloc(0)
	wantCode(t, "no bytes", err, driver.InvalidValue)
	_, err = s.Function(module, "absent")
	wantCode(t, "an absent kernel", err, driver.NotFound)
	_, err = s.LoadModule(strings.ReplaceAll(must(kernel.PTX("fill")), "add.s64", "nonsense.s64"))
	wantCode(t, "bad PTX", err, driver.InvalidPTX)
	check(s.UnloadModule(module))
}

func TestLaunchesHaveLimits(t *testing.T) {
	s := begin(t)
	module, fill := s.fill()
	for _, grid := range []driver.Grid{
		{BlocksX: 0, BlocksY: 1, Threads: 32},
		{BlocksX: 1, BlocksY: 1 << 16, Threads: 32},
		{BlocksX: 1, BlocksY: 1, Threads: 1025},
	} {
		wantCode(t, "a grid beyond the limits", s.Launch(fill, grid, []uint64{s.remote, 0, 0}, s.stream), driver.InvalidValue)
	}
	check(s.UnloadModule(module))
}

func TestALaunchCopiesItsParameterAndRunsInOrder(t *testing.T) {
	s := begin(t)
	module, fill := s.fill()
	start, end := must(s.NewEvent()), must(s.NewEvent())
	params := []uint64{s.remote + 8, 2, math.Float64bits(1.5)}
	check(s.Record(start, s.stream))
	check(s.Zero(s.remote, 32, s.stream))
	check(s.Launch(fill, driver.Grid{BlocksX: 1, BlocksY: 1, Threads: 32}, params, s.stream))
	clear(params)
	check(s.Record(end, s.stream))
	check(s.WaitEvent(end))

	var got [4]float64
	s.read(&got, 0)
	if elapsed := must(s.Milliseconds(start, end)); got != [4]float64{0, 1.5, 1.5, 0} || !(elapsed >= 0 && elapsed < 60e3) {
		t.Errorf("got %v after %v ms", got, elapsed)
	}
	check(errors.Join(s.DestroyEvent(start), s.DestroyEvent(end), s.UnloadModule(module)))
}

func TestBLASIsColumnMajor(t *testing.T) {
	t.Run("f32", multiplyByColumns[float32])
	t.Run("f64", multiplyByColumns[float64])
}

func multiplyByColumns[T float32 | float64](t *testing.T) {
	s := begin(t)
	blas, err := s.openBLAS(s.stream)
	if err != nil && os.Getenv("LOCALMIN_STANDIN_SERVER") == "" {
		t.Skip(err)
	}
	check(err)
	size := binary.Size(T(0))
	bytes := must(binary.Encode(s.pinned, binary.LittleEndian, []T{
		1, 2, 0, 3, 4, 0, 5, 6, 0, // A = [1 3 5; 2 4 6], with padded columns
		1, 0, 0, 1, 1, 1, // the stored columns are the rows of B = [1 0; 0 1; 1 1]
		10, 20, 30, 40, // C = [10 30; 20 40]
	}))
	check(s.CopyIn(s.remote, s.pinned[:bytes], s.stream))
	product := driver.Gemm{
		Wide: size == 8, M: 2, N: 2, K: 3, Batch: 1, Alpha: 2, Beta: 0.5,
		A: driver.Matrix{Address: s.remote, Leading: 3},
		B: driver.Matrix{Address: s.remote + uint64(9*size), Leading: 2, Transposed: true},
		C: driver.Matrix{Address: s.remote + uint64(15*size), Leading: 2},
	}
	check(blas.Gemm(product))
	got := make([]T, 4)
	if s.read(got, 15*size); !slices.Equal(got, []T{17, 26, 31, 40}) {
		t.Errorf("got %v, want the columns of [17 31; 26 40]", got)
	}
	if product.A.Leading = 1; blas.Gemm(product) == nil {
		t.Error("a leading dimension shorter than a column was accepted")
	}
	check(blas.Close())
}
