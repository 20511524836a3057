package gpu

import "github.com/localmin/localmin/device/cuda/internal/driver"

// staging is the pair of pinned buffers through which every copy passes. The
// host fills one while the GPU drains the other, and has to wait only when it is
// a whole buffer ahead.
type staging struct {
	pinned []byte
	half   int // the one being filled
	used   int
	// sent marks the last copy from each half, and inFlight says that it may not be done.
	sent     [2]driver.Handle
	inFlight [2]bool
}

func (s *staging) halfBytes() int { return len(s.pinned) / 2 }

func (s *staging) drained() { s.used, s.inFlight = 0, [2]bool{} }

// reserve returns pinned memory that no queued copy uses: the bytes asked for, or a whole half.
func (d *device) reserve(bytes int) []byte {
	s := &d.staging
	bytes = min(bytes, s.halfBytes())
	if s.used+bytes > s.halfBytes() {
		d.record(s.sent[s.half])
		s.inFlight[s.half] = true
		s.half, s.used = 1-s.half, 0
		if s.inFlight[s.half] {
			d.do("copying to the GPU", func() error { return d.driver.WaitEvent(s.sent[s.half]) })
		}
	}
	start := s.half*s.halfBytes() + s.used
	s.used += roundUp(bytes, 8)
	return s.pinned[start : start+bytes]
}

// send copies bytes to an address, a piece at a time. Fill writes the piece that starts at an offset.
func (d *device) send(address uint64, bytes int, fill func(piece []byte, offset int)) {
	for offset := 0; offset < bytes && d.Failure == nil; {
		piece := d.reserve(bytes - offset)
		fill(piece, offset)
		d.do("copying to the GPU", func() error { return d.driver.CopyIn(address+uint64(offset), piece, d.stream) })
		offset += len(piece)
	}
}

func (d *device) upload(address uint64, src []byte) {
	d.send(address, len(src), func(piece []byte, offset int) { copy(piece, src[offset:]) })
}

// download leaves dst alone unless the work before it has succeeded.
func (d *device) download(dst []byte, address uint64) error {
	if len(dst) == 0 {
		return d.Wait()
	}
	for offset := 0; offset < len(dst) && d.Failure == nil; {
		piece := d.reserve(len(dst) - offset)
		d.do("copying from the GPU", func() error { return d.driver.CopyOut(piece, address+uint64(offset), d.stream) })
		if d.Wait() == nil {
			offset += copy(dst[offset:], piece)
		}
	}
	return d.Failure
}
