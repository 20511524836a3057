package ptx

type extent struct{ start, end int }

// A cell is four bytes of shared memory. An epoch is the time between two
// barriers: within one, a cell that a thread writes is that thread's alone.
type cell struct {
	writtenIn, readIn uint64
	value             uint32
	writer, reader    int16
	declared          bool
}

const severalThreads = -1

type sharedMemory struct {
	cells             []cell
	epoch, firstEpoch uint64
}

func newSharedMemory(variables []extent) (s sharedMemory) {
	for _, v := range variables {
		s.cells = append(s.cells, make([]cell, v.end/4-len(s.cells))...)
		for i := v.start / 4; i < v.end/4; i++ {
			s.cells[i].declared = true
		}
	}
	return s
}

func (s *sharedMemory) passBarrier() { s.epoch++ }

func (s *sharedMemory) beginBlock() {
	s.epoch++
	s.firstEpoch = s.epoch
}

// first returns the cell that keeps the record of an access. Kernels read a
// variable in the width that they wrote it in, so one cell speaks for two.
func (s *sharedMemory) first(address, bytes uint64) *cell {
	if last := address/4 + bytes/8; last >= uint64(len(s.cells)) || !s.cells[last].declared {
		return nil
	}
	return &s.cells[address/4]
}

func (s *sharedMemory) load(address, bytes uint64, thread int) (uint64, error) {
	c := s.first(address, bytes)
	switch {
	case c == nil:
		return 0, ErrOutOfBounds
	case c.writtenIn < s.firstEpoch:
		return 0, ErrNeverWritten
	case c.writtenIn == s.epoch && c.writer != int16(thread):
		return 0, ErrRace
	case c.readIn != s.epoch:
		c.readIn, c.reader = s.epoch, int16(thread)
	case c.reader != int16(thread):
		c.reader = severalThreads
	}
	return uint64(c.value) | uint64(s.cells[address/4+bytes/8].value)<<32, nil
}

func (s *sharedMemory) store(address, bytes, value uint64, thread int) error {
	c := s.first(address, bytes)
	switch {
	case c == nil:
		return ErrOutOfBounds
	case c.writtenIn == s.epoch && c.writer != int16(thread), c.readIn == s.epoch && c.reader != int16(thread):
		return ErrRace
	}
	s.cells[address/4+bytes/8].value = uint32(value >> 32)
	c.value, c.writtenIn, c.writer = uint32(value), s.epoch, int16(thread)
	return nil
}
