package standin

import (
	"bytes"
	"encoding/binary"
	"io"
)

// These mirror c/wire.h.
type (
	header struct {
		Call         [64]byte
		Args         [18]uint64
		PayloadBytes uint64
	}
	reply struct {
		Status int64
		Values [2]uint64
		Text   [64]byte
	}
)

type request struct {
	call    string
	args    [18]uint64
	payload []byte
}

func readRequest(from io.Reader) (request, error) {
	var h header
	if err := binary.Read(from, binary.NativeEndian, &h); err != nil {
		return request{}, err
	}
	r := request{string(bytes.TrimRight(h.Call[:], "\x00")), h.Args, make([]byte, h.PayloadBytes)}
	_, err := io.ReadFull(from, r.payload)
	return r, err
}
