package ptx

import "fmt"

func (w *warp) accessFault(lane int, address uint64, err error) error {
	return fmt.Errorf("thread %d, address %#x: %w", w.firstThread+lane, address, err)
}

func (w *warp) load(in *instruction) error {
	base, readers := &w.registers[in.a], w.active
	// Shared memory must hear of every reader, to notice races.
	uniform := base.uniform && in.space != shared
	if uniform {
		readers = 1
	} else {
		base.all()
	}
	d := w.target(in)
	for ; readers != 0; readers &= readers - 1 {
		lane := firstLane(readers)
		address := base.lanes[lane] + in.offset
		var value uint64
		var err error
		switch {
		case address&(in.align-1) != 0:
			err = ErrMisaligned
		case in.space == shared:
			value, err = w.shared.load(address, in.bytes, w.firstThread+lane)
		case in.space == global:
			value, err = w.memory.load(address, in.bytes)
		case address/8 < uint64(len(w.launch.Params)):
			value = w.launch.Params[address/8] >> (address % 8 * 8)
		default:
			err = ErrOutOfBounds
		}
		if err != nil {
			return w.accessFault(lane, address, err)
		}
		// The register may be wider than the value.
		if in.bytes == 4 {
			if value = uint64(uint32(value)); in.signed {
				value = uint64(int32(value))
			}
		}
		d.lanes[lane] = value
	}
	w.commit(in, d, uniform)
	return nil
}

func (w *warp) store(in *instruction) (err error) {
	base, values := w.registers[in.a].all(), w.registers[in.b].all()
	for writers := w.active; writers != 0; writers &= writers - 1 {
		lane := firstLane(writers)
		address := base[lane] + in.offset
		switch {
		case address&(in.align-1) != 0:
			err = ErrMisaligned
		case in.space == shared:
			err = w.shared.store(address, in.bytes, values[lane], w.firstThread+lane)
		default:
			err = w.memory.store(address, in.bytes, values[lane])
		}
		if err != nil {
			return w.accessFault(lane, address, err)
		}
	}
	return nil
}

// increment adds one to a counter in global memory, which wraps to zero after the limit in b.
func (w *warp) increment(in *instruction) error {
	base, limits, d := w.registers[in.a].all(), w.registers[in.b].all(), w.target(in)
	for rest := w.active; rest != 0; rest &= rest - 1 {
		lane := firstLane(rest)
		address := base[lane] + in.offset
		if address%in.align != 0 {
			return w.accessFault(lane, address, ErrMisaligned)
		}
		old, err := w.memory.load(address, in.bytes)
		if err == nil {
			err = w.memory.store(address, in.bytes, uint64(uint32(old)+1)*bit(uint32(old) < uint32(limits[lane])))
		}
		if err != nil {
			return w.accessFault(lane, address, err)
		}
		d.lanes[lane] = old
	}
	w.commit(in, d, false)
	return nil
}
