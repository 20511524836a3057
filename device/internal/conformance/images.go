package conformance

import (
	"math"

	"github.com/localmin/localmin/internal/backend"
)

func square(images, channels, side, filters, window, pad, stride int) backend.Window {
	return backend.Window{
		Images: images, Channels: channels, Rows: side, Cols: side, Filters: filters,
		Height: window, Width: window, PadRows: pad, PadCols: pad, StrideRows: stride, StrideCols: stride,
	}
}

func (s *suite) randomWindows() (windows []backend.Window) {
	for range s.trials(3, 50) {
		limit, stride := s.trials(2, 9), oneOf(s, 1, 3)
		w := backend.Window{
			Images: s.between(1, 3), Channels: s.between(1, limit), Filters: s.between(1, 2*limit),
			Height: s.between(1, 4), Width: s.between(1, s.trials(3, 7)), StrideRows: s.between(1, stride), StrideCols: s.between(1, stride),
		}
		w.PadRows, w.PadCols = s.rng.IntN(w.Height), s.rng.IntN(w.Width)
		w.Rows, w.Cols = w.Height+s.between(0, limit), w.Width+s.between(0, 2*limit)
		windows = append(windows, w)
	}
	return windows
}

// eachTap visits the pixels of one plane under the window at an output position.
func eachTap(w backend.Window, position int, visit func(tap, pixel int)) {
	top, left := position/w.OutCols()*w.StrideRows-w.PadRows, position%w.OutCols()*w.StrideCols-w.PadCols
	for y := range w.Height {
		for x := range w.Width {
			if row, col := top+y, left+x; row >= 0 && row < w.Rows && col >= 0 && col < w.Cols {
				visit(y*w.Width+x, row*w.Cols+col)
			}
		}
	}
}

func (s *suite) convolve() {
	windows := cases(s, []backend.Window{square(2, 2, 5, 3, 3, 1, 1)},
		square(5, 1, 28, 6, 5, 2, 1), square(3, 6, 14, 16, 5, 0, 1), square(2, 3, 9, 4, 2, 3, 1), square(2, 20, 7, 30, 1, 0, 1),
		square(23, 6, 14, 2, 5, 0, 1), square(1, 3, 131, 1, 3, 1, 1))
	for _, w := range append(windows, s.randomWindows()...) {
		plane, positions, area := w.Rows*w.Cols, w.OutRows()*w.OutCols(), w.Height*w.Width
		beta := oneOf(s, 0, 0, 1, -0.5)
		in, out, filter := s.random(w.Images*w.Channels*plane), s.random(w.Images*w.Filters*positions), s.random(w.Filters*w.Channels*area)
		var results [4]*operand
		var totals [4][]total
		for k, n := range []int{out.Len(), in.Len(), filter.Len(), w.Images * filter.Len()} {
			results[k], totals[k] = s.output(s.dtype, n, beta), make([]total, n)
		}
		s.ops.Convolve(w, results[0].Buffer, in.Buffer, filter.Buffer, beta)
		s.ops.ConvolveInput(w, results[1].Buffer, out.Buffer, filter.Buffer, beta)
		s.ops.ConvolveFilter(w, results[2].Buffer, in.Buffer, out.Buffer, beta, false)
		s.ops.ConvolveFilter(w, results[3].Buffer, in.Buffer, out.Buffer, beta, true)
		for o := range out.Len() {
			image, f := o/positions/w.Filters, o/positions%w.Filters
			eachTap(w, o%positions, func(tap, pixel int) {
				for c := range w.Channels {
					i, t := (image*w.Channels+c)*plane+pixel, (f*w.Channels+c)*area+tap
					totals[0][o].add(in.want[i] * filter.want[t])
					totals[1][i].add(out.want[o] * filter.want[t])
					totals[2][t].add(in.want[i] * out.want[o])
					totals[3][image*filter.Len()+t].add(in.want[i] * out.want[o])
				}
			})
		}
		for k, result := range results {
			result.expectAll(1, totals[k], beta)
		}
		s.verify("convolutions of %+v with beta = %v", w, beta)
	}
}

func (s *suite) pool() {
	windows := cases(s, []backend.Window{square(2, 2, 6, 0, 2, 0, 2)},
		square(9, 6, 28, 0, 2, 0, 2), square(9, 16, 10, 0, 2, 0, 2), square(2, 3, 7, 0, 2, 0, 2), square(1, 2, 70, 0, 2, 0, 2))
	for _, w := range append(windows, s.randomWindows()...) {
		s.poolWindow(w, false)
		s.poolWindow(w, true)
	}
}

func (s *suite) poolWindow(w backend.Window, choose bool) {
	planes, plane, positions := w.Images*w.Channels, w.Rows*w.Cols, w.OutRows()*w.OutCols()
	in, out, chooser := s.random(planes*plane), s.random(planes*positions), absent
	if choose {
		values := s.normals(in.Len())
		for i, v := range values {
			values[i] = math.Round(v) - 2 // ties are common, and padding would often win
		}
		chooser = s.operand(s.dtype, values)
	}
	pooled, unpooled := s.output(s.dtype, out.Len(), 0), s.output(s.dtype, in.Len(), 0)
	s.ops.Pool(w, pooled.Buffer, in.Buffer, chooser.Buffer)
	s.ops.Unpool(w, unpooled.Buffer, out.Buffer, chooser.Buffer)

	forward, backward := make([]total, out.Len()), make([]total, in.Len())
	for o := range forward {
		var taken []int
		eachTap(w, o%positions, func(_, pixel int) {
			switch i := o/positions*plane + pixel; {
			case !choose || taken == nil:
				taken = append(taken, i)
			case chooser.want[i] > chooser.want[taken[0]]:
				taken[0] = i
			}
		})
		for _, i := range taken {
			forward[o].add(in.want[i])
			backward[i].add(out.want[o])
		}
	}
	pooled.expectAll(1, forward, 0)
	unpooled.expectAll(1, backward, 0)
	s.verify("pooling of %+v with chooser = %v", w, choose)
}
