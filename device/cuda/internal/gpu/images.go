package gpu

import (
	"math"

	"github.com/localmin/localmin/device/cuda/internal/driver"
	"github.com/localmin/localmin/internal/backend"
)

// window lists the fields of backend.Window, then OutRows and OutCols, then padding.
type window [14]int32

func (d *device) windowOf(w backend.Window) (packed window) {
	for i, field := range [...]int{
		w.Images, w.Channels, w.Rows, w.Cols, w.Filters, w.Height, w.Width,
		w.PadRows, w.PadCols, w.StrideRows, w.StrideCols, w.OutRows(), w.OutCols(),
	} {
		if field > math.MaxInt32/4 { // kernels add a size to twice its padding in 32 bits
			d.Fail("a convolution or pooling", "the window %+v is too large", w)
		}
		packed[i] = int32(field)
	}
	return packed
}

func inLength(w backend.Window) int  { return w.Images * w.Channels * w.Rows * w.Cols }
func outLength(w backend.Window) int { return w.Images * w.Filters * w.OutRows() * w.OutCols() }

type convolutionArgs struct {
	in, out, filter        uint64
	count, imagesPerFilter int
	beta                   float64
	window                 window
}

func (d operations) Convolve(w backend.Window, out, in, filter backend.Buffer, beta float64) {
	args := convolutionArgs{address(in), address(out), address(filter), outLength(w), 0, beta, d.windowOf(w)}
	launch(d.device, "convolve", out.DType(), d.striding(args.count, maxThreads), &args)
}

func (d operations) ConvolveInput(w backend.Window, in, out, filter backend.Buffer, beta float64) {
	args := convolutionArgs{address(in), address(out), address(filter), inLength(w), 0, beta, d.windowOf(w)}
	launch(d.device, "convolve_input", in.DType(), d.striding(args.count, maxThreads), &args)
}

func (d operations) ConvolveFilter(w backend.Window, filter, in, out backend.Buffer, beta float64, perImage bool) {
	copies, images := 1, w.Images
	if perImage {
		copies, images = w.Images, 1
	}
	args := convolutionArgs{address(in), address(out), address(filter), copies * w.Filters * w.Channels * w.Height * w.Width, images, beta, d.windowOf(w)}
	threads := threadsFor(images * w.OutRows() * w.OutCols() / termsPerThread)
	launch(d.device, "convolve_filter", filter.DType(), driver.Grid{BlocksX: min(args.count, d.mostBlocks(threads)), BlocksY: 1, Threads: threads}, &args)
}

type poolingArgs struct {
	in, out, chooser uint64
	count            int
	window           window
}

func (d operations) Pool(w backend.Window, out, in, chooser backend.Buffer) {
	w.Filters = w.Channels
	args := poolingArgs{address(in), address(out), address(chooser), outLength(w), d.windowOf(w)}
	launch(d.device, "pool", out.DType(), d.striding(args.count, maxThreads), &args)
}

func (d operations) Unpool(w backend.Window, in, out, chooser backend.Buffer) {
	w.Filters = w.Channels
	args := poolingArgs{address(in), address(out), address(chooser), inLength(w), d.windowOf(w)}
	launch(d.device, "unpool", in.DType(), d.striding(args.count, maxThreads), &args)
}
