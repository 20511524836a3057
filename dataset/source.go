package dataset

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/localmin/localmin/internal/npy"
)

const (
	stdinName  = "standard input"
	readBuffer = 1 << 16
	magicBytes = 16 // enough for every signature that is looked for
	gzipMagic  = "\x1f\x8b"
)

// input is a named place that bytes come from.
type input struct {
	name       string
	repeatable bool // it can be opened again
	open       func() (*source, error)
}

func fileInput(path string, stdin io.Reader) input {
	if path == "-" {
		if stdin == nil {
			stdin = os.Stdin
		}
		return input{name: stdinName, open: func() (*source, error) { return newSource(stdin, nil) }}
	}
	info, err := os.Stat(path)
	return input{name: path, repeatable: err != nil || info.Mode().IsRegular(), open: func() (*source, error) {
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		return newSource(file, file)
	}}
}

// source is an open input, decompressed.
type source struct {
	reader *bufio.Reader
	file   *os.File // to close; it may be nil, which its methods allow
	plain  *os.File // the file, if it holds the data as it is and can be read in any order
	size   int64    // on disk, or −1 for a stream
}

// newSource takes charge of file, which may be nil.
func newSource(r io.Reader, file *os.File) (*source, error) {
	s := &source{file: file, size: -1}
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
		s.plain, s.size = file, info.Size()
	}
	raw := &countingReader{r: r}
	s.reader = bufio.NewReaderSize(raw, readBuffer)
	start, err := s.reader.Peek(len(gzipMagic))
	if string(start) == gzipMagic {
		var inflater *gzip.Reader
		if inflater, err = gzip.NewReader(s.reader); err == nil {
			s.reader = bufio.NewReaderSize(&expander{inflater: inflater, raw: raw, size: s.size, untried: s.plain}, readBuffer)
			s.plain = nil
			return s, nil
		}
		err = damagedGzip(err)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		_ = file.Close()
		return nil, err
	}
	return s, nil
}

// countingReader also repeats its first error, which bufio.Reader.Peek would lose.
type countingReader struct {
	r     io.Reader
	count int64
	err   error
}

func (c *countingReader) Read(p []byte) (n int, err error) {
	if c.err == nil {
		n, c.err = c.r.Read(p)
		c.count += int64(n)
	}
	return n, c.err
}

// expander decompresses within the limit.
type expander struct {
	inflater *gzip.Reader
	raw      *countingReader
	size     int64
	expanded uint64
	untried  *os.File // the file, until it has had a trial
	err      error    // of the trial
}

// trial decompresses the whole file and keeps nothing. That meets the limit far sooner
// than parsing would, and with no memory.
func (e *expander) trial() error {
	raw := &countingReader{r: io.NewSectionReader(e.untried, 0, e.size)}
	e.untried = nil
	inflater, err := gzip.NewReader(raw)
	if err == nil {
		_, err = io.Copy(io.Discard, &expander{inflater: inflater, raw: raw, size: e.size})
	}
	return err
}

func (e *expander) Read(p []byte) (int, error) {
	if e.err == nil && e.untried != nil && e.expanded/npy.MaxExpansion > uint64(e.raw.count) {
		e.err = e.trial()
	}
	if e.err != nil {
		return 0, e.err
	}
	if err := npy.CheckExpansion(uint64(max(e.size, e.raw.count)), e.expanded); err != nil {
		return 0, err
	}
	n, err := e.inflater.Read(p)
	e.expanded += uint64(n)
	if err != nil && !errors.Is(err, io.EOF) {
		err = damagedGzip(err)
	}
	return n, err
}

// damagedGzip hides the cause from errors.Is, lest it pass for the end of the data.
func damagedGzip(cause error) error {
	return fmt.Errorf("the gzip data is cut short or damaged (%s); copy the file again", cause.Error())
}

// spill gives a stream random access: in memory if it is small, else through a temporary file.
func spill(r io.Reader) (data io.ReaderAt, size int64, discard func(), err error) {
	const inMemory = 8 << 20
	head, err := io.ReadAll(io.LimitReader(r, inMemory))
	if err != nil || len(head) < inMemory {
		return bytes.NewReader(head), int64(len(head)), func() {}, err
	}
	file, err := os.CreateTemp("", "localmin-*")
	if err != nil {
		return nil, 0, nil, err
	}
	unlinked := os.Remove(file.Name()) == nil // where that is allowed, even a kill leaves nothing behind
	discard = func() {
		_ = file.Close()
		if !unlinked {
			_ = os.Remove(file.Name())
		}
	}
	if size, err = io.Copy(file, io.MultiReader(bytes.NewReader(head), r)); err != nil {
		discard()
	}
	return file, size, discard, err
}

// refuseForeign names the formats that people try and that are not read.
func refuseForeign(start []byte) error {
	const decompress, export = "decompress it, or pipe it in", "save it as CSV or .npy"
	for _, foreign := range []struct{ magic, kind, remedy string }{
		{"BZh91AY", "compressed with bzip2", decompress},
		{"\xfd7zXZ", "compressed with xz", decompress},
		{"\x28\xb5\x2f\xfd", "compressed with zstd", decompress},
		{gzipMagic, "gzipped twice", decompress},
		{"PAR1\x15", "a Parquet file", export},
		{"\x89HDF", "an HDF5 file", export},
		{"\xd0\xcf\x11\xe0", "an Excel workbook", export},
		{"MATLAB 5", "a MATLAB file", export},
		{"\x80\x04\x95", "a Python pickle", export},
		{"\x80\x05\x95", "a Python pickle", export},
		{"{\"", "JSON", export},
		{"[{", "JSON", export},
		{"[[", "JSON", export},
		{"<?xml", "XML", export},
		{"<!DOCTYPE", "a web page", "download the data file itself"},
		{"<!doctype", "a web page", "download the data file itself"},
	} {
		if hasPrefix(start, foreign.magic) {
			return fmt.Errorf("this is %s; %s", foreign.kind, foreign.remedy)
		}
	}
	return nil
}
