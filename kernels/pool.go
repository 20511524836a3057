package kernels

import (
	"math"

	"github.com/localmin/localmin/internal/backend"
)

func (s *set[T]) Pool(w backend.Window, in, out, chooser []T, adjoint bool) {
	planes, stacked := len(in)/(w.Rows*w.Cols), 1
	halves := w.Height == 2 && w.Width == 2 && w.StrideRows == 2 && w.StrideCols == 2 && w.PadRows+w.PadCols == 0 && w.Cols%2 == 0
	if halves && w.Rows%2 == 0 {
		stacked = planes // they make one tall image
	}
	rows, cols, size := stacked*w.OutRows(), w.OutCols(), stacked*w.Rows*w.Cols
	for ; len(in) > 0; in, out, chooser = in[size:], out[rows*cols:], chooser[min(size, len(chooser)):] {
		switch {
		case !halves:
			poolPlane(&w, in[:size], out, chooser, adjoint)
		case adjoint:
			clear(in[4*rows*cols : size]) // an odd row is in no window
			s.unpool2x2(out, in, chooser, rows, cols)
		default:
			s.pool2x2(out, in, chooser, rows, cols)
		}
	}
}

// area is the part of a window that lies inside its image.
type area struct{ top, bottom, left, right int }

func poolPlane[T float](w *backend.Window, in, out, chooser []T, adjoint bool) {
	if adjoint {
		clear(in)
	}
	outRows, outCols := w.OutRows(), w.OutCols()
	for y := range outRows {
		for x := range outCols {
			top, left := y*w.StrideRows-w.PadRows, x*w.StrideCols-w.PadCols
			a := area{max(top, 0), min(top+w.Height, w.Rows), max(left, 0), min(left+w.Width, w.Cols)}
			if len(chooser) > 0 && a.top < a.bottom && a.left < a.right {
				a = largestPixel(chooser, w.Cols, a)
			}
			var sum T
			for row := a.top; row < a.bottom; row++ {
				for i := row*w.Cols + a.left; i < row*w.Cols+a.right; i++ {
					if adjoint {
						in[i] += out[y*outCols+x]
					} else {
						sum += in[i]
					}
				}
			}
			if !adjoint {
				out[y*outCols+x] = sum
			}
		}
	}
}

// largestPixel narrows a to its first largest pixel.
func largestPixel[T float](chooser []T, cols int, a area) area {
	bestRow, bestCol, best := a.top, a.left, chooser[a.top*cols+a.left]
	for row := a.top; row < a.bottom; row++ {
		for col := a.left; col < a.right; col++ {
			if v := chooser[row*cols+col]; beats(v, best) {
				bestRow, bestCol, best = row, col, v
			}
		}
	}
	return area{bestRow, bestRow + 1, bestCol, bestCol + 1}
}

// beats reports whether v replaces best as the first largest of a pooling
// window. The first NaN beats everything.
func beats[T float](v, best T) bool {
	return v > best || math.IsNaN(float64(v)) && !math.IsNaN(float64(best))
}

// corners returns where the pixels of window i lie, for rows of cols 2×2 windows.
func corners(i, cols int) [4]int {
	first := 2 * (i + i/cols*cols)
	return [4]int{first, first + 1, first + 2*cols, first + 2*cols + 1}
}

func firstLargest[T float](chooser []T, pixels [4]int) int {
	best := pixels[0]
	for _, pixel := range pixels[1:] {
		if beats(chooser[pixel], chooser[best]) {
			best = pixel
		}
	}
	return best
}

func pool2x2[T float](out, in, chooser []T, rows, cols int) {
	for i := range rows * cols {
		if p := corners(i, cols); len(chooser) > 0 {
			out[i] = in[firstLargest(chooser, p)]
		} else {
			out[i] = (in[p[0]] + in[p[1]]) + (in[p[2]] + in[p[3]])
		}
	}
}

func unpool2x2[T float](out, in, chooser []T, rows, cols int) {
	clear(in[:4*rows*cols])
	for i, v := range out[:rows*cols] {
		if p := corners(i, cols); len(chooser) > 0 {
			in[firstLargest(chooser, p)] = v
		} else {
			in[p[0]], in[p[1]], in[p[2]], in[p[3]] = v, v, v, v
		}
	}
}
