package autodiff_test

import (
	"cmp"
	"fmt"
	"runtime"
	"testing"
	"time"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/backend"
)

// watched is a CPU that lists its operations and counts what it holds.
type watched struct {
	backend.Backend
	// chunkBytes, if set, replaces the device's wish.
	chunkBytes int
	calls      []call
	// elements and copied count what is allocated now, and what Gather has copied.
	elements, copied int
}

type call struct {
	name string
	took time.Duration
}

func watch(tb testing.TB, dtype device.DType, chunkBytes int) (*device.Device, *watched) {
	w := &watched{Backend: backend.Of(cpu(tb, dtype)), chunkBytes: chunkBytes}
	return backend.Bind(new(device.Device), w, dtype), w
}

// laned is a CPU with three lanes, whatever the machine, and small chunks.
type laned struct {
	backend.Backend
	backend.Splitter
	splits int
}

func threeLanes(tb testing.TB, dtype device.DType) (*device.Device, *laned) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(3))
	ops := backend.Of(cpu(tb, dtype))
	l := &laned{Backend: ops, Splitter: ops.(backend.Splitter)}
	return backend.Bind(new(device.Device), l, dtype), l
}

func (l *laned) Info() backend.Info { return backend.Info{ChunkBytes: 2048} }

func (l *laned) Lanes() (count, chunkBytes int) { return 3, 2048 }

func (l *laned) Split(job backend.LaneJob) {
	l.splits++
	l.Splitter.Split(job)
}

func (w *watched) names() (names []string) {
	for _, c := range w.calls {
		names = append(names, c.name)
	}
	return names
}

func (w *watched) note(format string, args ...any) (done func()) {
	name := fmt.Sprintf(format, args...)
	start := time.Now()
	return func() { w.calls = append(w.calls, call{name, time.Since(start)}) }
}

func (w *watched) Info() backend.Info {
	info := w.Backend.Info()
	if w.chunkBytes > 0 {
		info.ChunkBytes = w.chunkBytes
	}
	return info
}

// Lanes offers one lane, so that operations come in order but in a lane's chunks.
func (w *watched) Lanes() (count, chunkBytes int) {
	_, chunkBytes = w.Backend.(backend.Splitter).Lanes()
	return 1, cmp.Or(w.chunkBytes, chunkBytes)
}

func (w *watched) Split(job backend.LaneJob) { job.RunLane(0, w) }

func (w *watched) Alloc(dtype backend.DType, length int) (backend.Buffer, error) {
	w.elements += length
	return w.Backend.Alloc(dtype, length)
}

func (w *watched) Free(b backend.Buffer) {
	w.elements -= b.Len()
	w.Backend.Free(b)
}

func (w *watched) Gather(scratch backend.Buffer, t backend.Table, rows backend.Rows) backend.Buffer {
	defer w.note("Gather")()
	got := w.Backend.Gather(scratch, t, rows)
	if _, _, inScratch := backend.Span(scratch, got); inScratch {
		w.copied += got.Len()
	}
	return got
}

func (w *watched) Densify(dst backend.Buffer, t backend.Table, rows backend.Rows) {
	defer w.note("Densify")()
	w.Backend.Densify(dst, t, rows)
}

func (w *watched) SparseMul(dst backend.Buffer, x backend.SparseRows, weights backend.Buffer, cols int) {
	defer w.note("SparseMul")()
	w.Backend.SparseMul(dst, x, weights, cols)
}

func (w *watched) SparseMulTransposed(dst backend.Buffer, alpha float64, x backend.SparseRows, delta backend.Buffer, cols int) {
	defer w.note("SparseMulTransposed")()
	w.Backend.SparseMulTransposed(dst, alpha, x, delta, cols)
}

func (w *watched) Fill(dst backend.Buffer, value float64) {
	defer w.note("Fill %d", dst.Len())()
	w.Backend.Fill(dst, value)
}

func (w *watched) Combine(dst backend.Buffer, a float64, x backend.Buffer, b float64, y backend.Buffer) {
	defer w.note("Combine %d", dst.Len())()
	w.Backend.Combine(dst, a, x, b, y)
}

func (w *watched) Gemm(p backend.Product) {
	defer w.note("Gemm %d×%d×%d×%d", max(p.Batch, 1), p.M, p.K, p.N)()
	w.Backend.Gemm(p)
}

func (w *watched) Map(m *backend.Mapping) {
	defer w.note("Map %v of %d steps", m.Shape, len(m.Chain.Steps))()
	w.Backend.Map(m)
}

func (w *watched) Sum(r backend.Reduction) {
	defer w.note("Sum %d×%d×%d", r.Outer, r.Count, r.Inner)()
	w.Backend.Sum(r)
}

func (w *watched) Softmax(dst, src backend.Buffer, cols int, log bool) {
	defer w.note("Softmax")()
	w.Backend.Softmax(dst, src, cols, log)
}

func (w *watched) CrossEntropy(c backend.CrossEntropy) {
	defer w.note("CrossEntropy")()
	w.Backend.CrossEntropy(c)
}

func (w *watched) Convolve(win backend.Window, out, in, filter backend.Buffer, beta float64) {
	defer w.note("Convolve %d×%d", win.Images, win.Filters)()
	w.Backend.Convolve(win, out, in, filter, beta)
}

func (w *watched) ConvolveInput(win backend.Window, in, out, filter backend.Buffer, beta float64) {
	defer w.note("ConvolveInput %d×%d", win.Images, win.Filters)()
	w.Backend.ConvolveInput(win, in, out, filter, beta)
}

func (w *watched) ConvolveFilter(win backend.Window, filter, in, out backend.Buffer, beta float64, perImage bool) {
	defer w.note("ConvolveFilter %d×%d", win.Images, win.Filters)()
	w.Backend.ConvolveFilter(win, filter, in, out, beta, perImage)
}

func (w *watched) Pool(win backend.Window, out, in, chooser backend.Buffer) {
	defer w.note("Pool %d×%d", win.Images, win.Channels)()
	w.Backend.Pool(win, out, in, chooser)
}

func (w *watched) Unpool(win backend.Window, in, out, chooser backend.Buffer) {
	defer w.note("Unpool %d×%d", win.Images, win.Channels)()
	w.Backend.Unpool(win, in, out, chooser)
}
