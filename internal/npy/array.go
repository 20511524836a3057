package npy

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
)

const blockLen = 1 << 13

// Array is a whole numeric array in C order.
type Array struct {
	Shape []int
	Data  []float64
}

// Read reads one numeric array of any type, byte order and axis order.
func Read(r io.Reader) (Array, error) {
	h, err := ReadHeader(r)
	if err != nil {
		return Array{}, err
	}
	if h.Type.IsText() {
		return Array{}, errors.New("the array holds text, not numbers")
	}
	var data []float64
	raw := make([]byte, min(h.Len(), blockLen)*h.Type.Size)
	for len(data) < h.Len() {
		count := min(h.Len()-len(data), blockLen)
		if err := ReadFull(r, raw[:count*h.Type.Size]); err != nil {
			return Array{}, err
		}
		data = slices.Grow(data, count)[:len(data)+count]
		h.Type.Decode(data[len(data)-count:], raw)
	}
	if h.Fortran && len(data) > 0 {
		stored := slices.Clone(data)
		for i, position := range FortranPositions(h.Shape) {
			data[i] = stored[position]
		}
	}
	return Array{Shape: h.Shape, Data: data}, nil
}

// Write writes a as float64, in format 1.
func Write(w io.Writer, a Array) error {
	if len(a.Shape) > maxAxes || (Header{Shape: a.Shape}).Len() != len(a.Data) {
		return fmt.Errorf("an array of shape %v cannot hold %d values", a.Shape, len(a.Data))
	}
	if _, err := w.Write(encodeHeader(a.Shape)); err != nil {
		return err
	}
	for block := range slices.Chunk(a.Data, blockLen) {
		if err := binary.Write(w, binary.LittleEndian, block); err != nil {
			return err
		}
	}
	return nil
}

// ExpectEnd reads past an array's data. That makes a compressed stream verify
// its checksum, and finds a header that promises less than the file holds.
func ExpectEnd(r io.Reader) error {
	switch _, err := io.ReadFull(r, make([]byte, 1)); {
	case err == nil:
		return errors.New("the file holds more than its header describes; save one array to a file")
	case errors.Is(err, io.EOF):
		return nil
	default:
		return err
	}
}
