package gpu

import (
	"math"
	"slices"

	"github.com/localmin/localmin/device/cuda/internal/driver"
	"github.com/localmin/localmin/internal/backend"
)

// window lists the fields of backend.Window, then OutRows and OutCols, then padding.
type window [14]int32

// geometry is a vetted Window, with the lengths of its buffers.
type geometry struct {
	window          window
	in, out, filter int
}

func (c check) geometry(w backend.Window) (g geometry) {
	if min(w.Height, w.Width, w.StrideRows, w.StrideCols) < 1 || w.Height > w.Rows+2*w.PadRows || w.Width > w.Cols+2*w.PadCols {
		c.fail("the window %+v does not fit its images", w)
		return g
	}
	fields := [...]int{
		w.Images, w.Channels, w.Rows, w.Cols, w.Filters, w.Height, w.Width,
		w.PadRows, w.PadCols, w.StrideRows, w.StrideCols, w.OutRows(), w.OutCols(),
	}
	// Kernels add a size to twice its padding in 32 bits.
	if c.notNegative(fields[:]...); slices.Max(fields[:]) > math.MaxInt32/4 {
		c.fail("the window %+v is too large", w)
	}
	for i, field := range fields {
		g.window[i] = int32(field)
	}
	g.in = w.Images * w.Channels * w.Rows * w.Cols
	g.out = w.Images * w.Filters * w.OutRows() * w.OutCols()
	g.filter = w.Filters * w.Channels * w.Height * w.Width
	return g
}

type convolutionArgs struct {
	in, out, filter        uint64
	count, imagesPerFilter int
	beta                   float64
	window                 window
}

func (c check) convolution(g geometry, in, out, filter backend.Buffer, count int, beta float64) convolutionArgs {
	return convolutionArgs{
		in: c.holds("in", in, g.in), out: c.holds("out", out, g.out), filter: c.holds("filter", filter, g.filter),
		count: count, beta: beta, window: g.window,
	}
}

func (d *device) Convolve(w backend.Window, out, in, filter backend.Buffer, beta float64) {
	c := d.begin("Convolve", out)
	g := c.geometry(w)
	args := c.convolution(g, in, out, filter, g.out, beta)
	launch(c, convolveKernel, d.striding(g.out, maxThreads), &args)
}

func (d *device) ConvolveInput(w backend.Window, in, out, filter backend.Buffer, beta float64) {
	c := d.begin("ConvolveInput", in)
	g := c.geometry(w)
	args := c.convolution(g, in, out, filter, g.in, beta)
	launch(c, convolveInputKernel, d.striding(g.in, maxThreads), &args)
}

func (d *device) ConvolveFilter(w backend.Window, filter, in, out backend.Buffer, beta float64, perImage bool) {
	c := d.begin("ConvolveFilter", filter)
	g, images := c.geometry(w), w.Images
	if c.failed() {
		return
	}
	if perImage {
		g.filter, images = g.filter*w.Images, 1
	}
	args := c.convolution(g, in, out, filter, g.filter, beta)
	args.imagesPerFilter = images
	threads := threadsFor(images * w.OutRows() * w.OutCols() / termsPerThread)
	launch(c, convolveFilterKernel, driver.Grid{BlocksX: min(g.filter, 8*d.busyBlocks(threads)), BlocksY: 1, Threads: threads}, &args)
}

type poolingArgs struct {
	in, out, chooser uint64
	count            int
	window           window
}

func (d *device) Pool(w backend.Window, out, in, chooser backend.Buffer) {
	d.pool(d.begin("Pool", out), poolKernel, w, in, out, chooser)
}

func (d *device) Unpool(w backend.Window, in, out, chooser backend.Buffer) {
	d.pool(d.begin("Unpool", in), unpoolKernel, w, in, out, chooser)
}

func (d *device) pool(c check, k kernelID, w backend.Window, in, out, chooser backend.Buffer) {
	w.Filters = w.Channels
	g := c.geometry(w)
	args := poolingArgs{c.holds("in", in, g.in), c.holds("out", out, g.out), c.holds("chooser", chooser, ifPresent(chooser, g.in)), g.out, g.window}
	if k == unpoolKernel {
		args.count = g.in
	}
	launch(c, k, d.striding(args.count, maxThreads), &args)
}
