package feed

import (
	"encoding/binary"
	"math"
	"math/bits"

	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/scramble"
)

// hash absorbs one word. It is the same on every run, unlike hash/maphash, and
// keeps up with memory, unlike hash/fnv.
func hash(h, word uint64) uint64 { return bits.RotateLeft64((h^word)*0x9e3779b97f4a7c15, 29) + 1 }

func hashBytes(h uint64, data []byte) uint64 {
	for ; len(data) >= 8; data = data[8:] {
		h = hash(h, binary.LittleEndian.Uint64(data))
	}
	for _, b := range data {
		h = hash(h, uint64(b))
	}
	return h
}

func weighted(h uint64, sample int) uint64 { return scramble.Mix(h) * uint64(2*sample+1) }

// Fingerprint is that of objective.Fingerprinter.
func (t *Tables) Fingerprint(first int) (sum uint64) {
	for i := range t.rows {
		var h uint64
		for _, d := range t.tables {
			if d.sparse == nil {
				h = hashBytes(h, backend.Bytes(d.dense.Slice(i*d.width, (i+1)*d.width)))
				continue
			}
			columns, values := d.sparse.Row(i)
			h = hash(h, uint64(len(columns)))
			for j, column := range columns {
				h = hash(hash(h, uint64(column)), math.Float64bits(values[j]))
			}
		}
		sum += weighted(h, first+i)
	}
	return sum
}

// Fingerprint lets the first few samples stand for the generator and its seed.
func (s *Stream) Fingerprint(first int) (sum uint64) {
	const hashed = 64 // checkpoints hold the result, so this cannot change
	for i := range hashed {
		s.Begin(backend.Rows{Start: i, Count: 1})
		var h uint64
		for _, row := range s.chunks {
			h = hashBytes(h, backend.Bytes(backend.Host(row)))
		}
		sum += weighted(h, first+i)
	}
	return sum
}
