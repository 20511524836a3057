package models

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"os"

	"gorgonia.org/tensor"

	"github.com/localmin/localmin/dataset"
	"github.com/localmin/localmin/internal/atomicfile"
	"github.com/localmin/localmin/internal/npy"
)

const (
	metaName   = "meta.json"
	formatName = "localmin-model"
	// formatVersion rises when an older program would misread a file. Each version
	// keeps a file in testdata.
	formatVersion = 1
)

// ErrBareArrays is matched by Load's error for an .npz that has no meta.json.
// Such a file is for [ReadArrays].
var ErrBareArrays = errors.New("it holds arrays but no " + metaName)

// stamp is the part of meta.json that every version keeps.
type stamp struct {
	Format  string `json:"format"`
	Version int    `json:"format_version"`
}

type meta struct {
	stamp
	Spec    Spec     `json:"settings"`
	Classes []string `json:"classes,omitempty"`
	Mean    float64  `json:"mean,omitempty"`
	// FeatureNames are for other programs; Preparation holds the same.
	FeatureNames []string             `json:"feature_names,omitempty"`
	Preparation  *dataset.Preparation `json:"data"`
	Report       json.RawMessage      `json:"report,omitempty"`
}

// Save writes m as an .npz file. A failed write leaves the previous file whole.
func (m *Model) Save(path string) error {
	arrays, err := m.trained()
	if err != nil {
		return err
	}
	description, err := json.Marshal(meta{
		stamp: stamp{formatName, formatVersion}, Spec: m.Spec, Classes: m.Classes, Mean: m.Mean,
		FeatureNames: m.Preparation.FeatureNames(), Preparation: m.Preparation, Report: m.Report,
	})
	if err != nil {
		return invalid("cannot describe the model in %s: %w", path, err)
	}
	return writeArchive(path, arrays, m.Params, description)
}

// SaveArrays writes x, any vector laid out as m.Params is, as an .npz of bare
// arrays. It suits a direction in parameter space.
func (m *Model) SaveArrays(path string, x []float64) error {
	holder := *m
	holder.Params = x
	arrays, err := holder.trained()
	if err != nil {
		return err
	}
	return writeArchive(path, arrays, x, nil)
}

func writeArchive(path string, arrays layout, x []float64, description []byte) error {
	return atomicfile.Write(path, func(w io.Writer) error {
		archive := npy.NewArchiveWriter(w)
		for _, a := range arrays {
			if err := archive.Array(a.name, npy.Array{Shape: a.shape, Data: a.of(x)}); err != nil {
				return err
			}
		}
		if description != nil {
			if err := archive.File(metaName, description); err != nil {
				return err
			}
		}
		return archive.Close()
	})
}

// Load reads a file that Save wrote.
func Load(path string) (*Model, error) { return fromArchive(path, readModel) }

// ReadArrays reads the arrays of any .npz file: a model file, or bare arrays that
// were trained elsewhere.
func ReadArrays(path string) (Arrays, error) {
	return fromArchive(path, func(archive *npy.Archive) (Arrays, error) {
		// A newer version's arrays may mean something else.
		if description, err := archive.File(metaName); err == nil {
			if s := (stamp{}); json.Unmarshal(description, &s) == nil && s.Version > formatVersion {
				return nil, s.check()
			}
		}
		return readArrays(archive)
	})
}

// fromArchive blames the file, by name, for whatever goes wrong.
func fromArchive[T any](path string, read func(*npy.Archive) (T, error)) (none T, err error) {
	content, err := os.ReadFile(path) // unlike ReaderAt, this works on a pipe
	if err != nil {
		return none, invalidError{err}
	}
	archive, err := npy.OpenArchive(bytes.NewReader(content), int64(len(content)))
	if err != nil {
		return none, invalid("%s is not a model file, or is damaged: %w", path, err)
	}
	value, err := read(archive)
	if err != nil {
		return none, invalid("%s: %w", path, err)
	}
	return value, nil
}

func (s stamp) check() error {
	switch {
	case s.Version > formatVersion:
		return invalid("it has format version %d, but this localmin reads only up to version %d; install a newer localmin", s.Version, formatVersion)
	case s.Format != formatName || s.Version < 1:
		return invalid("its %s does not describe a localmin model", metaName)
	}
	return nil
}

func readModel(archive *npy.Archive) (*Model, error) {
	description, err := archive.File(metaName)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, ErrBareArrays
	}
	if err != nil {
		return nil, err
	}
	// The stamp comes first, since a newer version's other fields may not parse.
	var d meta
	for _, part := range []any{&d.stamp, &d} {
		if err := json.Unmarshal(description, part); err != nil {
			return nil, invalid("%s is damaged: %w", metaName, err)
		}
		if err := d.check(); err != nil {
			return nil, err
		}
	}
	m := &Model{Spec: d.Spec, Preparation: d.Preparation, Classes: d.Classes, Mean: d.Mean, Report: d.Report}
	if err := m.checkFields(); err != nil {
		return nil, err
	}
	if err := m.Preparation.Validate(); err != nil {
		return nil, err
	}
	arrays, err := readArrays(archive)
	if err != nil {
		return nil, err
	}
	if err := m.SetArrays(arrays); err != nil {
		return nil, err
	}
	return m, nil
}

func readArrays(archive *npy.Archive) (Arrays, error) {
	arrays := Arrays{}
	for _, name := range archive.Names() {
		a, err := archive.Array(name)
		switch {
		case err != nil:
			return nil, err
		case len(a.Data) == 0:
			return nil, invalid("array %s is empty", name)
		case len(a.Shape) == 0:
			a.Shape = []int{1}
		}
		arrays[name] = tensor.New(tensor.WithShape(a.Shape...), tensor.WithBacking(a.Data))
	}
	return arrays, nil
}
