package cpu

import (
	"bytes"
	"runtime"
	"strings"
	"testing"

	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/kernel"
)

func chosen(tb testing.TB) kernel.ISA {
	isa, err := kernel.Chosen()
	if err != nil {
		tb.Fatal(err)
	}
	return isa
}

func TestOpenFollowsTheEnvironment(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(3))
	for _, isa := range kernel.Supported() {
		t.Setenv("LOCALMIN_ISA", string(isa))
		if got := open(t).Info().Description; !strings.Contains(got, string(isa)+" kernels, 3 threads") {
			t.Errorf("with LOCALMIN_ISA=%s the device is %q", isa, got)
		}
	}
	t.Setenv("LOCALMIN_ISA", "sse")
	if _, err := Open(); err == nil || !strings.Contains(err.Error(), "LOCALMIN_ISA") {
		t.Errorf("an unknown instruction set gave %v", err)
	}
}

// everyOperation returns calls that all write to out.
func everyOperation(t *testing.T, d *device, dtype backend.DType) (calls map[string]func(), out backend.Buffer) {
	const rows, cols = 1500, 40
	const n = rows * cols
	x, y, out, wide := random(t, d, dtype, n), random(t, d, dtype, n+1).Slice(1, n+1), random(t, d, dtype, n), random(t, d, f64, n)
	dense, err := d.Place(x, rows, cols)
	if err != nil {
		t.Fatal(err)
	}
	table, err := d.PlaceSparse(sparseMatrix(rows, cols, 8), dtype)
	if err != nil {
		t.Fatal(err)
	}
	list := batches(rows, rows/2)()
	chain := mapping(t, rows, cols, out, []backend.View{strided(x, cols, 1), strided(y, 0, 1)}, backend.Add, backend.Tanh)
	window := backend.Window{Images: 20, Channels: 3, Rows: 14, Cols: 14, Filters: 8, Height: 5, Width: 5, PadRows: 2, PadCols: 2, StrideRows: 1, StrideCols: 1}
	halve := backend.Window{Images: 20, Channels: 8, Rows: 14, Cols: 14, Height: 2, Width: 2, StrideRows: 2, StrideCols: 2}
	return map[string]func(){
		"Fill":          func() { d.Fill(out, 2) },
		"Combine":       func() { d.Combine(out, 2, x, 3, y) },
		"mixed Combine": func() { d.Combine(out, 2, wide, 3, y) },
		"Dot":           func() { d.Fill(out, d.Dot(x, y)) },
		"Update":        func() { d.Update(backend.Update{X: out, Base: x, Correction: y, Step: 0.1}) },
		"Gemm NN":       func() { d.Gemm(product("NN", rows, cols, cols, x, y, out)) },
		"Gemm NT":       func() { d.Gemm(product("NT", cols, cols, rows, x, y, out)) },
		"Gemm TN":       func() { d.Gemm(product("TN", cols, rows, cols, x, y, out)) },
		"Gemm thin":     func() { d.Gemm(product("TN", rows, cols, 1, x, y, out)) },
		"Gemm deep":     func() { d.Gemm(product("NN", 8, rows, cols, x, y, out)) },
		"Map":           func() { d.Map(chain) },
		"Sum":           func() { d.Sum(backend.Reduction{Dst: out, Src: x, Outer: 1, Count: rows, Inner: cols, Alpha: 1}) },
		"Softmax":       func() { d.Softmax(out, x, cols, true) },
		"CrossEntropy": func() {
			d.CrossEntropy(backend.CrossEntropy{Rows: rows, Cols: cols, Logits: x, Targets: y, Slope: out})
		},
		"Gather":    func() { d.Gather(out, dense, list) },
		"Densify":   func() { d.Densify(out, table, list) },
		"SparseMul": func() { d.SparseMul(out, backend.SparseRows{Table: table, Rows: list}, x, 8) },
		"SparseMulTransposed": func() {
			d.SparseMulTransposed(out, 1, backend.SparseRows{Table: table, Rows: list}, x, 8)
		},
		"Convolve":       func() { d.Convolve(window, out, x, y, 0) },
		"ConvolveInput":  func() { d.ConvolveInput(window, out, x, y, 0) },
		"ConvolveFilter": func() { d.ConvolveFilter(window, out, x, y, 0, false) },
		"Pool":           func() { d.Pool(halve, out, x, y) },
		"Unpool":         func() { d.Unpool(halve, out, x, y) },
	}, out
}

func TestOperationsDoNotAllocate(t *testing.T) {
	for _, dtype := range []backend.DType{f32, f64} {
		d := newDevice(chosen(t), 3)
		d.team.eager = true
		calls, _ := everyOperation(t, d, dtype)
		for name, call := range calls {
			if n := testing.AllocsPerRun(30, call); n != 0 || d.Err() != nil {
				t.Errorf("%v %s: %v allocations, error %v", dtype, name, n, d.Err())
			}
		}
		d.Close()
	}
}

// One device has its workers' help and the other has none.
func TestOneThreadCountGivesTheSameBits(t *testing.T) {
	for _, dtype := range []backend.DType{f32, f64} {
		helped, solo := newDevice(chosen(t), 3), newDevice(chosen(t), 3)
		helped.team.eager, solo.team.eager = true, true
		solo.team.workers = []*worker{{sleeper: newSleeper(true)}, {sleeper: newSleeper(true)}} // no goroutine serves them
		calls, got := everyOperation(t, helped, dtype)
		soloCalls, want := everyOperation(t, solo, dtype)
		for name, call := range calls {
			for range 5 {
				call()
				soloCalls[name]()
				if !bytes.Equal(backend.Bytes(got), backend.Bytes(want)) || helped.Err() != nil {
					t.Fatalf("%v %s: the results differ, or failed with %v", dtype, name, helped.Err())
				}
			}
		}
		helped.Close()
		solo.Close()
	}
}
