package dataset

import (
	"math"
	"slices"

	"github.com/localmin/localmin/device"
)

// exactValues is how many values, 8 MiB of them, are held in float64 before float32 takes over.
const exactValues = 1 << 20

var errTooLarge = errorf("too large for the precision; give it in larger units, or pass %v", inFloat64)

// denseRows holds rows between loading and scaling, in the working precision.
//
// Rounding to float32 before centring would wipe out a column such as 1e9 ± 1.
// So the first rows are kept exactly, and they show which columns need a pivot:
// a value near the mean, which is subtracted before rounding. Likewise, a column
// beyond float32's range gets a gain, which is a power of two.
type denseRows struct {
	width, rows int
	single      bool // later rows are held in float32
	centred     bool // the rows will be centred, so moments are kept
	words       []int
	moments     moments
	digest      digest
	greatest    *float64 // if set, follows the largest magnitude

	exact   spool[float64]
	rounded spool[float32]
	pivots  []float64
	gains   []float64
	scratch []float32

	// A mapped file holds the rows itself, in the working precision.
	mapping []byte
	unmap   func() error
	taken   int
}

func (r *reading) newDenseRows(width int) *denseRows {
	d := &denseRows{
		width:   width,
		single:  r.opts.DType == device.Float32 && r.layout(r.found) == Dense,
		centred: r.scale(r.found) != scaleNone,
	}
	if r.mayBeDivided(r.found) {
		d.greatest = &r.found.Greatest
	}
	return d
}

func (d *denseRows) add(row []float64) {
	var terms uint64
	for j, v := range row {
		terms += term(j, v)
	}
	for _, j := range d.words { // their numbers differ between ranks, so the encoder hashes them
		terms -= term(j, row[j])
	}
	d.digest.add(d.rows, terms)
	d.rows++
	if d.centred {
		d.moments.add(row)
	}
	if d.greatest != nil {
		for _, v := range row {
			*d.greatest = max(*d.greatest, math.Abs(v))
		}
	}
	switch {
	case d.mapping != nil:
	case !d.single || d.exact.length < exactValues:
		d.exact.extend(row)
	default:
		if d.pivots == nil {
			d.choosePivots()
		}
		pivots, gains, scratch := d.pivots[:len(row)], d.gains[:len(row)], d.scratch[:len(row)]
		for j, v := range row {
			scratch[j] = float32((v - pivots[j]) * gains[j])
		}
		d.rounded.extend(scratch)
	}
}

func (d *denseRows) choosePivots() {
	const farFromZero = 16  // deviations, at which rounding loses 4 of float32's 24 bits
	const safeExponent = 64 // half of float32's range
	d.pivots, d.scratch = make([]float64, d.width), make([]float32, d.width)
	d.gains = slices.Repeat([]float64{1}, d.width)
	for j := range d.moments.Means {
		if mean := d.moments.mean(j); math.Abs(mean) > farFromZero*d.moments.deviation(j) {
			d.pivots[j] = mean
		}
		if _, exponent := math.Frexp(d.moments.deviation(j)); max(exponent, -exponent) > safeExponent {
			d.gains[j] = math.Ldexp(1, -exponent)
		}
	}
	for _, j := range d.words { // a word's number must come back exactly
		d.pivots[j] = 0
	}
}

// take removes the oldest row.
func (d *denseRows) take(row []float64) {
	switch {
	case d.mapping != nil && d.single:
		for j, v := range viewAs[float32](d.mapping)[d.taken:][:len(row)] {
			row[j] = float64(v)
		}
	case d.mapping != nil:
		copy(row, viewAs[float64](d.mapping)[d.taken:])
	case d.exact.length > 0:
		d.exact.take(row)
	default:
		d.rounded.take(d.scratch)
		for j, v := range d.scratch {
			row[j] = float64(v)/d.gains[j] + d.pivots[j]
		}
	}
	d.taken += len(row)
}

func (d *denseRows) release() {
	d.exact.release()
	d.rounded.release()
	if d.unmap != nil {
		_ = d.unmap()
		d.unmap = nil
	}
}
