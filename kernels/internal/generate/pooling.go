package main

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// corners are the four pixels of 2×2 windows in reading order, a window to a lane.
type corners []vector

// pooling writes the kernels for 2×2 windows that tile an image.
func (t *target) pooling() {
	const signature = "(out, in, chooser []T, rows, cols int)"
	t.kernel("pool2x2", "pool2x2", signature, func() {
		t.eachWindow(func(w windows) {
			pixels, result := w.loadCorners(w.in), t.vector()
			t.CMPQ(w.hasChooser, operand.U8(0))
			t.either(t.JEQ, func() {
				t.write("VADDP?", t.add(pixels[0], pixels[1]), t.add(pixels[2], pixels[3]), result)
			}, func() {
				t.write("VMOVAPS", t.firstLargest(w.loadCorners(w.chooser), func(i int) vector { return pixels[i] }), result)
			})
			w.store(w.out, result)
		})
	})
	t.kernel("unpool2x2", "unpool2x2", signature, func() {
		t.eachWindow(func(w windows) {
			v := w.load(w.out)
			t.CMPQ(w.hasChooser, operand.U8(0))
			t.either(t.JEQ, func() {
				w.storeCorners(corners{v, v, v, v})
			}, func() {
				number := func(i int) vector { return t.constant(float64(i)) }
				winner := t.firstLargest(w.loadCorners(w.chooser), number)
				w.storeCorners(tabulate(4, func(i int) vector { return t.choose(t.compare(winner, equal, number(i)), v, t.zero()) }))
			})
		})
	})
}

// firstLargest returns the prize of the corner that wins by kernels.beats.
func (t *target) firstLargest(chooser corners, prize func(i int) vector) vector {
	best, result := chooser[0], prize(0)
	for i := 1; i < len(chooser); i++ {
		beats := t.both(t.compare(chooser[i], notLessOrEqual, best), t.compare(best, ordered, best))
		best, result = t.choose(beats, chooser[i], best), t.choose(beats, prize(i), result)
	}
	return result
}

// windows is a vector of windows along one pair of rows.
type windows struct {
	cursor
	out, in, chooser, stride integer
	hasChooser               operand.Op
	pixelMasks               [2]*mask
}

func (t *target) eachWindow(body func(w windows)) {
	w := windows{out: t.base("out"), in: t.base("in"), chooser: t.base("chooser"), stride: t.stride("cols")}
	w.hasChooser = t.address(t.Param("chooser").Len())
	columns := t.span(t.integer("cols"))
	// The tail has twice as many pixels in a row as windows, spread over two vectors.
	low, high, limit := t.sum(columns.rest, columns.rest), t.sum(columns.rest, columns.rest), t.copyOf(operand.U32(t.lanes()))
	t.CMPQ(low, limit)
	t.CMOVQGT(limit, low)
	t.SUBQ(low, high)
	tailMasks := [2]*mask{t.firstLanes(low), t.firstLanes(high)}
	t.times(t.integer("rows"), func() {
		columns.each(1, func(c cursor) {
			w.cursor, w.pixelMasks = c, pick(c.mask == nil, [2]*mask{}, tailMasks)
			body(w)
		})
		t.ADDQ(w.stride, w.out)
		t.LEAQ(at(w.in, 0).Idx(w.stride, 4), w.in)
		t.LEAQ(at(w.chooser, 0).Idx(w.stride, 4), w.chooser)
	})
}

// pixelRows returns the addresses of the windows' top and bottom rows in an image.
func (w windows) pixelRows(image integer) [2]operand.Mem {
	top := w.GP64()
	w.LEAQ(at(image, 0).Idx(w.sum(w.index, w.index), uint8(w.size)), top)
	return [2]operand.Mem{at(top, 0), at(top, 0).Idx(w.stride, 2)}
}

func (w windows) loadCorners(image integer) (pixels corners) {
	for _, row := range w.pixelRows(image) {
		even, odd := w.unzip(w.loadFrom(row, w.pixelMasks[0]), w.loadFrom(row.Offset(w.bytes), w.pixelMasks[1]))
		pixels = append(pixels, even, odd)
	}
	return pixels
}

func (w windows) storeCorners(pixels corners) {
	for i, row := range w.pixelRows(w.in) {
		low, high := w.zip(pixels[2*i], pixels[2*i+1])
		w.storeTo(row, w.pixelMasks[0], low)
		w.storeTo(row.Offset(w.bytes), w.pixelMasks[1], high)
	}
}

// unzip returns the even and the odd elements of a followed by b.
func (t *target) unzip(a, b vector) (even, odd vector) {
	if t.wide {
		return t.permute(a, b, func(i int) int { return 2 * i }), t.permute(a, b, func(i int) int { return 2*i + 1 })
	}
	a, b = t.halves(a, b)
	if t.single() {
		return t.value("VSHUFPS", operand.U8(0b10_00_10_00), b, a), t.value("VSHUFPS", operand.U8(0b11_01_11_01), b, a)
	}
	return t.value("VUNPCKLPD", b, a), t.value("VUNPCKHPD", b, a)
}

// zip undoes unzip.
func (t *target) zip(even, odd vector) (a, b vector) {
	if !t.wide {
		return t.halves(t.value("VUNPCKLP?", odd, even), t.value("VUNPCKHP?", odd, even))
	}
	low := func(i int) int { return i/2 + i%2*t.lanes() }
	return t.permute(even, odd, low), t.permute(even, odd, func(i int) int { return low(i) + t.lanes()/2 })
}

// permute fills lane i from lane source(i) of a followed by b, with AVX-512.
func (t *target) permute(a, b reg.Register, source func(i int) int) vector {
	words := make([]uint64, t.bytes/8)
	for i := range t.lanes() {
		words[i*t.size/8] |= uint64(source(i)) << (i * t.size % 8 * 8)
	}
	v := t.loadFrom(t.data(words...), nil)
	t.modify("VPERMI2P?", b, a, v)
	return v
}
