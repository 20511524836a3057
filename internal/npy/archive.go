package npy

import (
	"archive/zip"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"time"
)

// MaxExpansion is the factor by which compressed data may expand beyond freeExpansion bytes.
const MaxExpansion = 300

const freeExpansion = 512 << 20

// CheckExpansion refuses data that expands far more than real data does.
func CheckExpansion(compressed, expanded uint64) error {
	if expanded > freeExpansion && expanded/MaxExpansion > compressed {
		return fmt.Errorf("the data would expand to over %d MiB and over %d times its size, which is the limit; if it is sound, store it uncompressed",
			freeExpansion>>20, MaxExpansion)
	}
	return nil
}

// Archive is an open .npz file.
type Archive struct {
	members map[string]*zip.File
	names   []string
}

// OpenArchive reads the directory of an .npz file.
func OpenArchive(r io.ReaderAt, size int64) (*Archive, error) {
	directory, err := zip.NewReader(r, size)
	if err != nil {
		return nil, fmt.Errorf("this is not an .npz file, or it is cut short or damaged (%w)", err)
	}
	a := &Archive{members: make(map[string]*zip.File)}
	var expanded uint64
	for _, member := range directory.File {
		if a.members[member.Name] != nil {
			return nil, fmt.Errorf("the archive holds %q twice", member.Name)
		}
		a.members[member.Name] = member
		if name, ok := strings.CutSuffix(member.Name, ".npy"); ok {
			a.names = append(a.names, name)
		}
		// The zip reader holds each member to its stated size.
		expanded += min(member.UncompressedSize64, maxArrayBytes)
		if err := CheckExpansion(uint64(size), expanded); err != nil {
			return nil, err
		}
	}
	return a, nil
}

// Names lists the arrays, without ".npy", in the file's order.
func (a *Archive) Names() []string { return a.names }

// Open returns the bytes of a member and their number.
func (a *Archive) Open(name string) (io.ReadCloser, int64, error) {
	member := a.members[name]
	if member == nil {
		return nil, 0, fs.ErrNotExist
	}
	r, err := member.Open()
	return r, int64(member.UncompressedSize64), err
}

// Array reads a numeric array. The error is fs.ErrNotExist if there is none of that name.
func (a *Archive) Array(name string) (Array, error) {
	return readMember(a, name+".npy", func(r io.Reader) (Array, error) {
		array, err := Read(r)
		if err != nil {
			return Array{}, err
		}
		return array, ExpectEnd(r)
	})
}

// File reads a member that is not an array. The error is fs.ErrNotExist if there is none.
func (a *Archive) File(name string) ([]byte, error) { return readMember(a, name, io.ReadAll) }

func readMember[T any](a *Archive, name string, read func(io.Reader) (T, error)) (content T, err error) {
	r, _, err := a.Open(name)
	if err == nil {
		defer r.Close()
		content, err = read(r)
	}
	if err != nil {
		err = fmt.Errorf("%s: %w", name, err)
	}
	return content, err
}

// ArchiveWriter writes an .npz file. The same content gives the same bytes.
type ArchiveWriter struct{ zip *zip.Writer }

// NewArchiveWriter starts an .npz file, which Close completes.
func NewArchiveWriter(w io.Writer) *ArchiveWriter { return &ArchiveWriter{zip.NewWriter(w)} }

func (w *ArchiveWriter) create(name string) (io.Writer, error) {
	earliest := time.Date(1980, time.January, 1, 0, 0, 0, 0, time.UTC)
	return w.zip.CreateHeader(&zip.FileHeader{Name: name, Method: zip.Store, Modified: earliest})
}

// Array adds an array.
func (w *ArchiveWriter) Array(name string, a Array) error {
	member, err := w.create(name + ".npy")
	if err != nil {
		return err
	}
	return Write(member, a)
}

// File adds a member that is not an array.
func (w *ArchiveWriter) File(name string, content []byte) error {
	member, err := w.create(name)
	if err == nil {
		_, err = member.Write(content)
	}
	return err
}

// Close writes the directory. It does not close the underlying writer.
func (w *ArchiveWriter) Close() error { return w.zip.Close() }
