package dataset

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"

	"gorgonia.org/tensor"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/npy"
)

const (
	minMappedBytes = 8 << 20 // a smaller file is cheap to copy, and may then change during the run
	maxDeflation   = 1032    // no deflate stream expands further
)

// array is an open .npy or IDX array, whose first axis counts rows.
type array struct {
	npy.Header
	data io.Reader // at the first element
	file *os.File  // set if the data lies in it as it is
}

var idxTypes = map[byte]npy.Type{
	0x08: {Kind: 'u', Size: 1, BigEndian: true},
	0x09: {Kind: 'i', Size: 1, BigEndian: true},
	0x0b: {Kind: 'i', Size: 2, BigEndian: true},
	0x0c: {Kind: 'i', Size: 4, BigEndian: true},
	0x0d: {Kind: 'f', Size: 4, BigEndian: true},
	0x0e: {Kind: 'f', Size: 8, BigEndian: true},
}

func isIDX(start []byte) bool {
	return len(start) >= 4 && start[0] == 0 && start[1] == 0 && idxTypes[start[2]].Size > 0
}

func readIDXHeader(r io.Reader) (npy.Header, error) {
	var word [4]byte
	if err := npy.ReadFull(r, word[:]); err != nil {
		return npy.Header{}, err
	}
	h := npy.Header{Type: idxTypes[word[2]], Shape: make([]int, word[3]), Offset: 4 + 4*int64(word[3])}
	for i := range h.Shape {
		if err := npy.ReadFull(r, word[:]); err != nil {
			return h, err
		}
		h.Shape[i] = int(binary.BigEndian.Uint32(word[:]))
	}
	return h, h.Validate()
}

func (r *reading) loadArrayFile(src *source, format string, readHeader func(io.Reader) (npy.Header, error)) error {
	header, err := readHeader(src.reader)
	if err != nil {
		return err
	}
	a := &array{Header: header, data: src.reader, file: src.plain}
	switch {
	case a.file != nil:
		err = a.checkSize(src.size)
	case src.size >= 0 && a.Bytes()/maxDeflation > src.size:
		err = npy.ErrCut
	case src.size >= 0:
		err = npy.CheckExpansion(uint64(src.size), uint64(a.Bytes()))
	}
	if err != nil {
		return err
	}
	if r.into != nil {
		return r.loadLabelArray(a)
	}
	r.found.Bytes = format == formatIDX && a.Type.Kind == 'u'
	return r.loadArray(a, format, nil)
}

// checkSize compares the header's promise with the size of the file.
func (a *array) checkSize(size int64) error {
	switch want := a.Offset + a.Bytes(); {
	case size < want:
		return fmt.Errorf("the file is cut short: it has %d bytes, and its header promises %d; copy it again", size, want)
	case size > want:
		return fmt.Errorf("the file has %d bytes, but its header describes %d; save one array to a file", size, want)
	}
	return nil
}

// loadArray reads features. loadLabels, if not nil, runs once this rank's rows are known.
func (r *reading) loadArray(a *array, format string, loadLabels func() error) error {
	if a.Type.IsText() {
		return errors.New("the array holds text; features must be numbers, or columns of a CSV file")
	}
	sink, err := r.beginNumbers(format, a.Shape)
	if err == nil && loadLabels != nil {
		err = loadLabels()
	}
	if err != nil {
		return err
	}
	lo, hi := r.lo, min(r.hi, r.total)
	r.seen = lo
	row := make([]float64, sink.width)
	visit := func(raw []byte) error {
		a.Type.Decode(row, raw)
		return sink.add(row)
	}
	if sink.plan != nil || !r.mapRows(a, lo, hi) {
		return a.scan(lo, hi, visit)
	}
	return eachRow(r.dense.mapping, a.rowBytes(), visit)
}

// mapRows maps the rows of a large file that needs no conversion.
func (r *reading) mapRows(a *array, lo, hi int) bool {
	size := (hi - lo) * a.rowBytes()
	working := npy.Type{Kind: 'f', Size: device.Float64.Size(), BigEndian: binary.NativeEndian.Uint16([]byte{0, 1}) == 1}
	if r.dense.single {
		working.Size = device.Float32.Size()
	}
	if a.file == nil || size < minMappedBytes || a.Type != working || a.Fortran || a.Offset%int64(working.Size) != 0 ||
		r.opts.DropIncomplete || r.layout(r.found) != Dense {
		return false
	}
	var err error
	r.dense.mapping, r.dense.unmap, err = mapMemory(a.file, a.Offset+int64(lo)*int64(a.rowBytes()), size)
	return err == nil
}

func (a *array) rowBytes() int { return tensor.ProdInts(a.Shape[1:]) * a.Type.Size }

func eachRow(rows []byte, rowBytes int, visit func(raw []byte) error) error {
	for ; len(rows) > 0; rows = rows[rowBytes:] {
		if err := visit(rows[:rowBytes]); err != nil {
			return err
		}
	}
	return nil
}

// scan visits rows lo to hi−1, each in C order. In a plain file it touches no others.
func (a *array) scan(lo, hi int, visit func(raw []byte) error) error {
	rowBytes := int64(a.rowBytes())
	if a.Fortran && rowBytes > int64(a.Type.Size) {
		return a.scanFortran(lo, hi, visit)
	}
	data := a.data
	if a.file != nil {
		data = bufio.NewReaderSize(io.NewSectionReader(a.file, a.Offset+int64(lo)*rowBytes, int64(hi-lo)*rowBytes), readBuffer)
	} else if _, err := io.CopyN(io.Discard, data, int64(lo)*rowBytes); errors.Is(err, io.EOF) {
		return npy.ErrCut
	} else if err != nil {
		return err
	}
	blockRows := max(1, readBuffer/int(rowBytes))
	block := make([]byte, min(blockRows, hi-lo)*int(rowBytes))
	for start := lo; start < hi; start += blockRows {
		rows := block[:min(blockRows, hi-start)*int(rowBytes)]
		if err := npy.ReadFull(data, rows); err != nil {
			return err
		}
		if err := eachRow(rows, int(rowBytes), visit); err != nil {
			return err
		}
	}
	if hi < a.Shape[0] {
		return nil // the last rank checks the end
	}
	return npy.ExpectEnd(data)
}

// scanFortran gathers a block of rows at a time from the columns.
func (a *array) scanFortran(lo, hi int, visit func(raw []byte) error) error {
	const blockBytes, wideBlockBytes, fewRows = 8 << 20, 48 << 20, 256 // each column of a block costs one read
	var data io.ReaderAt = io.NewSectionReader(a.file, a.Offset, a.Bytes())
	if a.file == nil {
		spilled, size, discard, err := spill(io.LimitReader(a.data, a.Bytes()+1))
		if err != nil {
			return err
		}
		defer discard()
		if err := a.checkSize(a.Offset + size); err != nil {
			return err
		}
		data = spilled
	}
	size, rowBytes := a.Type.Size, a.rowBytes()
	blockRows := min(max(1, blockBytes/rowBytes, min(fewRows, wideBlockBytes/rowBytes)), hi-lo)
	block, run := make([]byte, blockRows*rowBytes), make([]byte, blockRows*size)
	columns := npy.FortranPositions(a.Shape[1:])
	for start := lo; start < hi; start += blockRows {
		count := min(blockRows, hi-start)
		for j, column := range columns {
			at := (int64(column)*int64(a.Shape[0]) + int64(start)) * int64(size)
			if n, err := data.ReadAt(run[:count*size], at); n < count*size {
				return err
			}
			for i := range count {
				copy(block[i*rowBytes+j*size:], run[i*size:(i+1)*size])
			}
		}
		if err := eachRow(block[:count*rowBytes], rowBytes, visit); err != nil {
			return err
		}
	}
	return nil
}
