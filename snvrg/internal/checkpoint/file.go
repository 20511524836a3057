package checkpoint

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"

	"github.com/localmin/localmin/internal/atomicfile"
)

// A file is a first line with the magic and the version, a line of JSON (header),
// each entry's values as little-endian float64, and the SHA-256 of all that.
const (
	magic   = "localmin checkpoint "
	version = 1
)

type header struct {
	Settings map[string]string `json:"settings"`
	Entries  []*entry          `json:"entries"`
}

// Save writes the last Snapshot to path.
func (s *State) Save(path string, settings map[string]string) error {
	return atomicfile.Write(path, func(file io.Writer) error {
		sum := sha256.New()
		w := io.MultiWriter(file, sum)
		if _, err := fmt.Fprintf(w, "%s%d\n", magic, version); err != nil {
			return err
		}
		if err := json.NewEncoder(w).Encode(header{settings, s.entries}); err != nil {
			return err
		}
		for _, e := range s.entries {
			values := e.numbers
			if e.live != nil {
				values = make([]float64, e.Length)
				if err := s.Dev.Read(values, e.snapshot); err != nil {
					return err
				}
			}
			if err := binary.Write(w, binary.LittleEndian, values); err != nil {
				return err
			}
		}
		_, err := file.Write(sum.Sum(nil))
		return err
	})
}

// File is a checkpoint that was read whole and found undamaged.
type File struct {
	// Settings are what the run that wrote it was given.
	Settings map[string]string
	arrays   map[string][]byte
}

var errDamaged = errors.New("it is damaged or cut short; restore a copy, or delete it to start again")

// Read opens a checkpoint. Its errors leave out the path.
func Read(path string) (*File, error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	firstLine, rest, _ := bytes.Cut(content, []byte("\n"))
	var written int
	if _, err := fmt.Sscanf(string(firstLine[:min(len(firstLine), 64)]), magic+"%d", &written); err != nil {
		return nil, errors.New("it is damaged or not a localmin checkpoint; name another file")
	}
	if written > version {
		return nil, fmt.Errorf("it has format version %d, newer than the %d that this build reads; upgrade localmin", written, version)
	}
	if len(rest) < sha256.Size {
		return nil, errDamaged
	}
	signed := len(content) - sha256.Size
	if sha256.Sum256(content[:signed]) != [sha256.Size]byte(content[signed:]) {
		return nil, errDamaged
	}

	headerLine, data, _ := bytes.Cut(rest[:len(rest)-sha256.Size], []byte("\n"))
	var h header
	if err := json.Unmarshal(headerLine, &h); err != nil {
		return nil, errDamaged
	}
	file := &File{Settings: h.Settings, arrays: map[string][]byte{}}
	for _, e := range h.Entries {
		if e == nil || e.Length < 0 || e.Length > len(data)/8 {
			return nil, errDamaged
		}
		file.arrays[e.Name], data = data[:8*e.Length], data[8*e.Length:]
	}
	return file, nil
}

// Values returns the entry with that name.
func (f *File) Values(name string) ([]float64, bool) {
	data, ok := f.arrays[name]
	values := make([]float64, len(data)/8)
	for i := range values {
		values[i] = math.Float64frombits(binary.LittleEndian.Uint64(data[8*i:]))
	}
	return values, ok
}
