// Package npy reads and writes NumPy's .npy and .npz files. It never allocates
// on a header's word: memory grows only as data arrives.
package npy

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"strconv"
	"strings"

	"gorgonia.org/tensor"
)

// Magic starts every .npy file.
const Magic = "\x93NUMPY"

const (
	maxHeaderBytes = 1 << 20
	maxAxes        = 64 // NumPy's own limit
	maxArrayBytes  = min(1<<50, math.MaxInt)
)

// ErrCut says that a file holds less than its header promises.
var ErrCut = errors.New("the file is cut short: it holds less than its header promises; copy it again")

// Header describes the data that follows it.
type Header struct {
	Type    Type
	Shape   []int
	Fortran bool  // the first axis varies fastest
	Offset  int64 // bytes before the data
}

// Len returns the number of elements.
func (h Header) Len() int { return tensor.ProdInts(h.Shape) }

// Bytes returns the size of the data.
func (h Header) Bytes() int64 { return int64(h.Len()) * int64(h.Type.Size) }

// Validate refuses a shape whose size, or that of any part of it, would overflow.
func (h Header) Validate() error {
	size := h.Type.Size
	for _, extent := range h.Shape {
		if extent < 0 || extent > maxArrayBytes/size {
			return fmt.Errorf("the header promises an impossible shape, %v", h.Shape)
		}
		size *= max(extent, 1)
	}
	return nil
}

// ReadHeader reads a header of format 1, 2 or 3 and leaves r at the data.
func ReadHeader(r io.Reader) (Header, error) {
	var lead [len(Magic) + 2]byte
	if err := ReadFull(r, lead[:]); err != nil {
		return Header{}, err
	}
	if string(lead[:len(Magic)]) != Magic {
		return Header{}, errors.New("this is not a .npy array")
	}
	lengthBytes := 4
	switch major := lead[len(Magic)]; major {
	case 1:
		lengthBytes = 2
	case 2, 3:
	default:
		return Header{}, fmt.Errorf("the .npy format version is %d; versions 1 to 3 are read", major)
	}
	var field [4]byte
	if err := ReadFull(r, field[:lengthBytes]); err != nil {
		return Header{}, err
	}
	length := binary.LittleEndian.Uint32(field[:])
	if length > maxHeaderBytes {
		return Header{}, fmt.Errorf("the .npy header claims %d bytes; the limit is %d", length, maxHeaderBytes)
	}
	text := make([]byte, length)
	if err := ReadFull(r, text); err != nil {
		return Header{}, err
	}
	h, err := parseDictionary(string(text))
	h.Offset = int64(len(lead) + lengthBytes + len(text))
	return h, err
}

// ReadFull fills p, and returns ErrCut if r ends first.
func ReadFull(r io.Reader, p []byte) error {
	_, err := io.ReadFull(r, p)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return ErrCut
	}
	return err
}

// The header is a Python dictionary, whose order and spacing vary with the writer.
var (
	descrEntry = regexp.MustCompile(`['"]descr['"]\s*:\s*(?:['"]([^'"]*)['"]|(\[))`)
	orderEntry = regexp.MustCompile(`['"]fortran_order['"]\s*:\s*(True|False)`)
	shapeEntry = regexp.MustCompile(`['"]shape['"]\s*:\s*\(([^()]*)\)`)
)

func parseDictionary(text string) (Header, error) {
	descr, order, shape := descrEntry.FindStringSubmatch(text), orderEntry.FindStringSubmatch(text), shapeEntry.FindStringSubmatch(text)
	if descr == nil || order == nil || shape == nil {
		return Header{}, errors.New("the .npy header is damaged: it needs descr, fortran_order and shape")
	}
	if descr[2] != "" {
		return Header{}, errors.New("the array has named fields; save a plain array of numbers instead")
	}
	element, err := parseType(descr[1])
	if err != nil {
		return Header{}, err
	}
	h := Header{Type: element, Fortran: order[1] == "True"}
	if extents := strings.TrimSuffix(strings.TrimSpace(shape[1]), ","); extents != "" {
		for field := range strings.SplitSeq(extents, ",") {
			extent, err := strconv.Atoi(strings.TrimSuffix(strings.TrimSpace(field), "L")) // Python 2 wrote 3L
			if err != nil || len(h.Shape) == maxAxes {
				return Header{}, fmt.Errorf("the header promises an impossible shape, (%.60s)", shape[1])
			}
			h.Shape = append(h.Shape, extent)
		}
	}
	return h, h.Validate()
}

// encodeHeader returns a format 1 header for float64, padded so that the data is aligned to 64 bytes.
func encodeHeader(shape []int) []byte {
	var extents strings.Builder
	for _, extent := range shape {
		fmt.Fprintf(&extents, "%d, ", extent)
	}
	text := fmt.Sprintf("{'descr': '<f8', 'fortran_order': False, 'shape': (%s), }", strings.TrimSpace(extents.String()))
	const lead = len(Magic) + 4
	text += strings.Repeat(" ", 63-(lead+len(text))%64) + "\n"
	return append(binary.LittleEndian.AppendUint16([]byte(Magic+"\x01\x00"), uint16(len(text))), text...)
}

// FortranPositions returns, for each element of a shape in C order, its position in Fortran order.
func FortranPositions(shape []int) []int {
	positions, stride := []int{0}, 1
	for _, extent := range shape {
		next := make([]int, 0, len(positions)*extent)
		for _, position := range positions {
			for i := range extent {
				next = append(next, position+i*stride)
			}
		}
		positions, stride = next, stride*extent
	}
	return positions
}
