package gpu_test

import (
	"errors"
	"io/fs"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/localmin/localmin/device/cuda/internal/driver"
	"github.com/localmin/localmin/device/cuda/internal/emulator"
	"github.com/localmin/localmin/device/cuda/internal/gpu"
	"github.com/localmin/localmin/device/cuda/internal/testgpu"
	"github.com/localmin/localmin/internal/backend"
)

func wantError(t *testing.T, err error, phrases ...string) {
	t.Helper()
	if err == nil {
		t.Fatalf("no error; want one that says %q", phrases)
	}
	for _, phrase := range phrases {
		if !strings.Contains(err.Error(), phrase) {
			t.Errorf("%q does not say %q", err, phrase)
		}
	}
	if strings.Contains(err.Error(), "\n") {
		t.Errorf("%q is more than one error", err)
	}
}

// recorder notes which kernels are launched.
type recorder struct {
	driver.Driver
	names    map[driver.Handle]string
	launched map[string]bool
	split    map[string]bool
}

func (r recorder) Function(module driver.Handle, name string) (driver.Handle, error) {
	function, err := r.Driver.Function(module, name)
	r.names[function] = name
	return function, err
}

func (r recorder) Launch(function driver.Handle, grid driver.Grid, params []uint64, stream driver.Handle) error {
	name := r.names[function]
	r.launched[name], r.split[name] = true, r.split[name] || grid.BlocksY > 1
	return r.Driver.Launch(function, grid, params, stream)
}

func TestSelfCheckPassesAndReachesEveryKernel(t *testing.T) {
	config := testgpu.Machine(t, true)
	seen := recorder{config.Driver, map[driver.Handle]string{}, map[string]bool{}, map[string]bool{}}
	config.Driver = seen
	table, err := gpu.Check(config)
	if err != nil {
		t.Fatal(err)
	}
	passed := map[string]bool{}
	for _, row := range table {
		passed[row.Kernel+"_"+row.DType.String()] = row.OK
		t.Logf("%-22s %v %.1e", row.Kernel, row.DType, row.Error)
	}

	folder := os.DirFS("../../../../kernels/cuda/ptx")
	files, _ := fs.Glob(folder, "*.ptx")
	if len(files) == 0 {
		t.Fatal("no PTX was found")
	}
	for _, file := range files {
		text, err := fs.ReadFile(folder, file)
		if err != nil {
			t.Fatal(err)
		}
		for _, entry := range regexp.MustCompile(`\.entry (\w+)`).FindAllSubmatch(text, -1) {
			if name := string(entry[1]); !seen.launched[name] || !passed[name] {
				t.Errorf("%s: launched %v, passed %v", name, seen.launched[name], passed[name])
			}
		}
	}
	for _, name := range []string{"gemm_large_f32", "gemm_small_f64", "sum_long_f32"} {
		if !seen.split[name] {
			t.Errorf("%s was never split among blocks", name)
		}
	}
}

// plant alters the module that was compiled from one file.
func plant(file, old, replacement string) func(string) string {
	return func(text string) string {
		if !strings.Contains(text, "from "+file+" ") {
			return text
		}
		return strings.ReplaceAll(text, old, replacement)
	}
}

func TestOpenRefusesAWrongKernel(t *testing.T) {
	faults := []struct {
		name    string
		rewrite func(string) string
		kernel  string
		dtype   backend.DType
		phrase  string
	}{
		{"wrong sign", plant("update.cu", "add.rn.f64", "sub.rn.f64"), "update", backend.Float64, "differs from the CPU"},
		{"NaN", plant("dot.cu", "0d0000000000000000", "0d7FF8000000000000"), "dot", backend.Float32, "NaN"},
		{"no barriers", plant("gemm.cu", "bar.sync \t0;", "membar.gl;"), "gemm_large", backend.Float32, "shared"},
	}
	for _, fault := range faults {
		t.Run(fault.name, func(t *testing.T) {
			config := gpu.Config{Driver: testgpu.Emulate(t, emulator.Config{Rewrite: fault.rewrite})}
			ops, err := gpu.Open(config)
			if wantError(t, err, fault.kernel, fault.phrase, "localmin devices"); ops != nil {
				t.Error("the device was opened")
			}
			table, _ := gpu.Check(config)
			for _, row := range table {
				if !row.OK {
					if row.Kernel != fault.kernel || row.DType != fault.dtype {
						t.Errorf("the first failure is %+v", row)
					}
					return
				}
			}
			t.Errorf("every row of %v passed", table)
		})
	}
}

type noGPU struct{ driver.Driver }

func (noGPU) Count() (int, error) { return 0, nil }

func TestOpenExplainsWhatIsMissing(t *testing.T) {
	on := func(c emulator.Config) gpu.Config { return gpu.Config{Driver: testgpu.Emulate(t, c)} }
	for phrase, config := range map[string]gpu.Config{
		"supports CUDA 10.2, but localmin needs 11.0": on(emulator.Config{Version: 10020}),
		"compute capability 5.2":                      on(emulator.Config{Capability: 52}),
		"bytes needed, 1000 free":                     on(emulator.Config{Memory: 1000}),
		"CUDA_ERROR_INVALID_PTX":                      on(emulator.Config{Rewrite: plant("sum.cu", "add.s64", "addc.s64")}),
		"sees no GPU":                                 {Driver: noGPU{emulator.New(emulator.Config{})}},
		"there is no cuda:3":                          {Driver: emulator.New(emulator.Config{}), Ordinal: 3},
	} {
		_, err := gpu.Open(config)
		wantError(t, err, phrase)
	}
}

func TestOpenKeepsTheDriversCode(t *testing.T) {
	for code, machine := range map[driver.Code]driver.Driver{
		driver.NoDevice:   noGPU{emulator.New(emulator.Config{})},
		driver.InvalidPTX: testgpu.Emulate(t, emulator.Config{Rewrite: plant("sum.cu", "add.s64", "addc.s64")}),
	} {
		_, openErr := gpu.Open(gpu.Config{Driver: machine})
		_, checkErr := gpu.Check(gpu.Config{Driver: machine})
		if !errors.Is(openErr, code) || !errors.Is(checkErr, code) {
			t.Errorf("Open gives %v and Check %v, want %v", openErr, checkErr, code)
		}
	}
}

// faultyBLAS alters each product, or refuses it.
type faultyBLAS struct {
	driver.BLAS
	alter func(*driver.Gemm) error
}

func (b faultyBLAS) Gemm(g driver.Gemm) error {
	if err := b.alter(&g); err != nil {
		return err
	}
	return b.BLAS.Gemm(g)
}

func withFaultyBLAS(t *testing.T, alter func(*driver.Gemm) error) gpu.Config {
	machine := testgpu.Emulate(t, emulator.Config{})
	return gpu.Config{Driver: machine, OpenBLAS: func(stream driver.Handle) (driver.BLAS, error) {
		blas, err := machine.OpenBLAS(stream)
		return faultyBLAS{blas, alter}, err
	}}
}

func TestOurKernelsMultiplyWhenBLASDoesNotWork(t *testing.T) {
	absent := testgpu.Machine(t, false)
	absent.OpenBLAS = func(driver.Handle) (driver.BLAS, error) { return nil, errors.New("absent") }
	for _, config := range []gpu.Config{absent, withFaultyBLAS(t, func(*driver.Gemm) error { return errors.New("no code for this GPU") })} {
		ops, err := gpu.Open(config)
		if err != nil {
			t.Fatal(err)
		}
		if description := ops.Info().Description; !strings.Contains(description, "our own GEMM") {
			t.Errorf("the description is %q", description)
		}
		if err := ops.Close(); err != nil {
			t.Error(err)
		}
	}
}

func TestOpenRefusesProductsAsCoarseAsTF32(t *testing.T) {
	_, err := gpu.Open(withFaultyBLAS(t, func(g *driver.Gemm) error {
		g.Alpha *= 1 + 0x1p-11
		return nil
	}))
	wantError(t, err, "cublas kernel differs", "in f32", "LOCALMIN_CUBLAS=off")
}
