package operands

import "github.com/localmin/localmin/internal/backend"

// Convolve implements backend.Backend.
func (c *Checker) Convolve(w backend.Window, out, in, filter backend.Buffer, beta float64) {
	if c.begin("Convolve", out).convolution(&w, in, out, filter, 1) {
		c.Run[out.DType()].Convolve(w, out, in, filter, beta)
	}
}

// ConvolveInput implements backend.Backend.
func (c *Checker) ConvolveInput(w backend.Window, in, out, filter backend.Buffer, beta float64) {
	if c.begin("ConvolveInput", in).convolution(&w, in, out, filter, 1) {
		c.Run[in.DType()].ConvolveInput(w, in, out, filter, beta)
	}
}

// ConvolveFilter implements backend.Backend.
func (c *Checker) ConvolveFilter(w backend.Window, filter, in, out backend.Buffer, beta float64, perImage bool) {
	copies := 1
	if perImage {
		copies = w.Images
	}
	if c.begin("ConvolveFilter", filter).convolution(&w, in, out, filter, copies) {
		c.Run[filter.DType()].ConvolveFilter(w, filter, in, out, beta, perImage)
	}
}

// Pool implements backend.Backend.
func (c *Checker) Pool(w backend.Window, out, in, chooser backend.Buffer) {
	if c.begin("Pool", out).pooling(&w, in, out, chooser) {
		c.Run[out.DType()].Pool(w, out, in, chooser)
	}
}

// Unpool implements backend.Backend.
func (c *Checker) Unpool(w backend.Window, in, out, chooser backend.Buffer) {
	if c.begin("Unpool", in).pooling(&w, in, out, chooser) {
		c.Run[in.DType()].Unpool(w, in, out, chooser)
	}
}

func (c check) convolution(w *backend.Window, in, out, filter backend.Buffer, filterCopies int) (run bool) {
	c.images(w, in, out, w.Filters)
	c.atLeast("filter", filter, filterCopies*w.Filters*w.Channels*w.Height*w.Width)
	return c.Failure == nil
}

func (c check) pooling(w *backend.Window, in, out, chooser backend.Buffer) (run bool) {
	c.images(w, in, out, w.Channels)
	c.optional("chooser", chooser, w.Images*w.Channels*w.Rows*w.Cols)
	return c.Failure == nil && w.Images > 0
}

func (c check) images(w *backend.Window, in, out backend.Buffer, outChannels int) {
	c.sizes(w.Images, w.PadRows, w.PadCols)
	if min(w.Channels, outChannels, w.Rows, w.Cols, w.Height, w.Width, w.StrideRows, w.StrideCols) < 1 ||
		w.Height > w.Rows+2*w.PadRows || w.Width > w.Cols+2*w.PadCols {
		c.fail("the window %+v is empty or larger than its image", *w)
		return
	}
	c.atLeast("in", in, w.Images*w.Channels*w.Rows*w.Cols)
	c.atLeast("out", out, w.Images*outChannels*w.OutRows()*w.OutCols())
}
