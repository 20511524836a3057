package cpu

import (
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/kernel"
)

// convolution ties three buffers together; result says which of them is written.
type convolution struct {
	backend.Window
	in, out, filter backend.Buffer
	beta            float64
	result          convolutionResult
}

type convolutionResult uint8

const (
	toOutput convolutionResult = iota
	toInput
	toFilter
	toFilterPerImage
)

func (e operations[T]) Convolve(w backend.Window, out, in, filter backend.Buffer, beta float64) {
	e.convolve(convolution{w, in, out, filter, beta, toOutput})
}

func (e operations[T]) ConvolveInput(w backend.Window, in, out, filter backend.Buffer, beta float64) {
	e.convolve(convolution{w, in, out, filter, beta, toInput})
}

func (e operations[T]) ConvolveFilter(w backend.Window, filter, in, out backend.Buffer, beta float64, perImage bool) {
	result := toFilter
	if perImage {
		result = toFilterPerImage
	}
	e.convolve(convolution{w, in, out, filter, beta, result})
}

// convolveJob gives each part whole images, and works on a few at a time in cache.
//
// An image is unrolled into planes: one for each channel and column of the window,
// holding the pixel under that column at every position. The next row of the window
// sees the same plane from one row further down, so a convolution is a sum of
// products over the window's rows, or slides. Only with a stride between rows does
// each row of the window need planes of its own.
type convolveJob[T kernel.Float] struct {
	*engine[T]
	convolution
	// The elements in one image of in, in one channel of out, and in all the filters.
	inSize, positions, filterSize int

	slides, planes, planeRows, planeStride int
	// weights is the filter, ordered by output channel, slide and plane.
	weights []T
}

func (e *engine[T]) convolve(c convolution) {
	j := &e.convolving
	taps := c.Channels * c.Height * c.Width
	*j = convolveJob[T]{
		engine: e, convolution: c, slides: 1,
		inSize: c.Channels * c.Rows * c.Cols, positions: c.OutRows() * c.OutCols(), filterSize: c.Filters * taps,
	}
	if c.StrideRows == 1 {
		j.slides = c.Height
	}
	j.planes, j.planeRows = taps/j.slides, c.OutRows()+j.slides-1
	j.planeStride = roundUp(j.planeRows*c.OutCols(), vectorUnit)
	j.weights = e.weights.Take(j.filterSize)
	filter := section[T](c.filter, 0, c.filter.Len())
	if c.result == toOutput || c.result == toInput {
		j.moveFilter(j.weights, filter, false)
	}
	parts := max(1, min(c.Images, e.team.parts(c.Images*j.positions*j.filterSize, gemmGrain)))
	e.team.run(j, parts)
	if c.result == toFilter {
		clear(j.weights)
		e.addSums(j.weights, parts)
		j.moveFilter(j.weights, filter, true)
	}
}

// moveFilter copies a filter to weights or, going back, adds weights to beta times the filter.
func (j *convolveJob[T]) moveFilter(weights, filter []T, back bool) {
	if back {
		j.rescale(filter[:j.filterSize], T(j.beta))
	}
	rows, stride := j.planes/j.Width, j.slides*j.Width
	for f := range j.Filters {
		for slide := range j.slides {
			block, taps := weights[(f*j.slides+slide)*j.planes:], filter[f*j.slides*j.planes+slide*j.Width:]
			if back {
				j.AddMatrix(taps, block, rows, j.Width, stride, j.Width)
			} else {
				j.CopyRows(block, taps, rows, j.Width, j.Width, stride)
			}
		}
	}
}

func (j *convolveJob[T]) run(p part) {
	space := j.spaces[p.index]
	lo, hi := p.of(j.Images, 1)
	// Its rows are whole vectors apart, so that a store to one does not stall the load of the next.
	stride := roundUp(j.Cols+2*j.PadCols, vectorUnit)
	padded := kernel.Packed(space.image.Take(j.Channels*(j.Rows+2*j.PadRows)*stride), stride)
	clear(padded.Data)
	switch j.result {
	case toOutput:
		j.outputs(space, padded, lo, hi)
	case toInput:
		j.inputs(space, padded, lo, hi)
	default:
		j.filters(space, padded, lo, hi)
	}
}

func (j *convolveJob[T]) inOf(image int) []T {
	return backend.Elements[T](j.in)[image*j.inSize:][:j.inSize]
}

func (j *convolveJob[T]) outFrom(image int) kernel.Matrix[T] {
	return kernel.Packed(backend.Elements[T](j.out)[image*j.Filters*j.positions:], j.positions)
}

func (j *convolveJob[T]) outputs(space *workspace[T], padded kernel.Matrix[T], lo, hi int) {
	p := kernel.Product[T]{
		M: j.Filters, N: j.positions, K: j.planes, Alpha: 1, Beta: T(j.beta),
		A: kernel.Packed(j.weights, j.slides*j.planes), B: kernel.Packed(space.blocks.Take(j.planes*j.planeStride), j.planeStride),
	}
	for image := lo; image < hi; image++ {
		j.unroll(p.B.Data, j.inOf(image), padded)
		p.C = j.outFrom(image)
		j.SumTiles(p, kernel.Terms{Count: j.slides, A: j.planes, B: j.OutCols()})
	}
}

// inputs slides the other way, over a copy of out with rows of zeros above and below.
func (j *convolveJob[T]) inputs(space *workspace[T], padded kernel.Matrix[T], lo, hi int) {
	margin := (j.slides - 1) * j.OutCols()
	stride := roundUp(j.positions+2*margin, vectorUnit)
	p := kernel.Product[T]{
		M: j.planes, N: j.positions + margin, K: j.Filters, Alpha: 1,
		A: kernel.Packed(j.weights[(j.slides-1)*j.planes:], j.slides*j.planes).Transposed(),
		B: kernel.Packed(space.partial.Take(j.Filters*stride), stride),
		C: kernel.Packed(space.blocks.Take(j.planes*j.planeStride), j.planeStride),
	}
	clear(p.B.Data)
	for image := lo; image < hi; image++ {
		j.CopyRows(p.B.Data[margin:], j.outFrom(image).Data, j.Filters, j.positions, stride, j.positions)
		j.SumTiles(p, kernel.Terms{Count: j.slides, A: -j.planes, B: j.OutCols()})
		j.movePlanes(p.C.Data, padded, true)
		in, move := j.inOf(image), j.CopyRows
		if j.beta != 0 {
			j.rescale(in, T(j.beta))
			move = j.AddMatrix
		}
		for channel := range j.Channels {
			move(in[channel*j.Rows*j.Cols:], j.interior(padded, channel), j.Rows, j.Cols, j.Cols, padded.Row)
		}
		clear(padded.Data)
	}
}

// filters sums over a group of images in registers, since adding across the lanes
// costs as much as one small image does. It adds the groups in float64.
func (j *convolveJob[T]) filters(space *workspace[T], padded kernel.Matrix[T], lo, hi int) {
	size, group := j.planes*j.planeStride, 1
	if j.result == toFilter {
		group = max(1, groupBytes/kernel.SizeOf[T]()/size)
	}
	planes, weights, sums := space.blocks.Take(group*size), space.partial.Take(j.filterSize), space.sums.Take(j.filterSize)
	clear(sums)
	// The slides of one plane share its cache lines, so they make the columns of a product.
	p := kernel.Product[T]{
		M: j.Filters, N: j.slides, K: j.positions, Alpha: 1,
		B: kernel.Packed(planes, j.OutCols()).Transposed(), C: kernel.Matrix[T]{Data: weights, Row: j.slides * j.planes, Col: j.planes},
	}
	batch := kernel.Batch{Count: j.planes, B: j.planeStride, C: 1}
	if j.slides == 1 {
		p.N, p.B.Col, p.C.Col, batch.Count = j.planes, j.planeStride, 1, 1
	}
	for ; lo < hi; lo += group {
		count := min(group, hi-lo)
		for i := range count {
			j.unroll(planes[i*size:], j.inOf(lo+i), padded)
		}
		p.A = j.outFrom(lo)
		j.SumDots(p, batch, kernel.Terms{Count: count, A: j.Filters * j.positions, B: size})
		if j.result == toFilter {
			j.Accumulate(sums, weights, sums, 1, 1)
		} else {
			j.moveFilter(weights, backend.Elements[T](j.filter)[lo*j.filterSize:], true)
		}
	}
}

// unroll copies an image to its planes, by way of padded if it needs a border.
func (j *convolveJob[T]) unroll(planes, in []T, padded kernel.Matrix[T]) {
	if j.PadRows == 0 && j.PadCols == 0 {
		padded = kernel.Packed(in, j.Cols)
	} else {
		for channel := range j.Channels {
			j.CopyRows(j.interior(padded, channel), in[channel*j.Rows*j.Cols:], j.Rows, j.Cols, padded.Row, j.Cols)
		}
	}
	j.movePlanes(planes, padded, false)
}

func (j *convolveJob[T]) interior(padded kernel.Matrix[T], channel int) []T {
	return padded.From(channel*(j.Rows+2*j.PadRows)+j.PadRows, j.PadCols).Data
}

// movePlanes copies a padded image to planes or, going back, adds planes to it.
func (j *convolveJob[T]) movePlanes(planes []T, image kernel.Matrix[T], back bool) {
	height, cols, down := j.Height/j.slides, j.OutCols(), j.StrideRows*image.Row
	for y := range height {
		for x := range j.Width {
			for channel := range j.Channels {
				plane := planes[((channel*height+y)*j.Width+x)*j.planeStride:]
				pixels := image.Data[(channel*(j.Rows+2*j.PadRows)+y)*image.Row+x:]
				switch {
				case j.StrideCols > 1:
					moveStrided(plane, pixels, j.planeRows, cols, down, j.StrideCols, back)
				case back:
					j.AddMatrix(pixels, plane, j.planeRows, cols, down, cols)
				default:
					j.CopyRows(plane, pixels, j.planeRows, cols, cols, down)
				}
			}
		}
	}
}

func moveStrided[T kernel.Float](plane, pixels []T, rows, cols, down, across int, back bool) {
	for y := range rows {
		for x := range cols {
			if back {
				pixels[y*down+x*across] += plane[y*cols+x]
			} else {
				plane[y*cols+x] = pixels[y*down+x*across]
			}
		}
	}
}
