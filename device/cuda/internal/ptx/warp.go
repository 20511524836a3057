package ptx

import (
	"fmt"
	"math/bits"
)

const (
	warpLanes = 32
	allLanes  = 1<<warpLanes - 1
)

// The registers that every kernel has.
const (
	unused = iota
	threadX
	threadsX
	blockX
	blockY
	blocksX
	blocksY
	firstNamed
)

func specialRegisters() map[string]int {
	return map[string]int{
		"%tid.x": threadX, "%ntid.x": threadsX,
		"%ctaid.x": blockX, "%ctaid.y": blockY, "%nctaid.x": blocksX, "%nctaid.y": blocksY,
	}
}

// lanes holds a value for each thread of a warp. Above a 32-bit value the bits mean nothing.
type lanes [warpLanes]uint64

// Most of a kernel's arithmetic is the same in every lane, and is done only once.
type register struct {
	uniform bool // lane 0 holds the value of all
	lazy    bool // and it has not been copied to the others
	lanes
}

func (r *register) setUniform(value uint64) { r.uniform, r.lazy, r.lanes[0] = true, true, value }

// all returns the register with every lane filled in.
func (r *register) all() *lanes {
	if r.lazy {
		r.lazy = false
		value := r.lanes[0]
		for i := range r.lanes {
			r.lanes[i] = value
		}
	}
	return &r.lanes
}

// truth returns the lanes in which a predicate holds.
func (r *register) truth() (mask uint32) {
	if r.uniform {
		return -uint32(r.lanes[0] & 1)
	}
	for i := range r.lanes {
		mask |= uint32(r.lanes[i]&1) << i
	}
	return mask
}

// A path is some lanes that run together from pc until they come to rejoin.
type path struct {
	pc, rejoin int
	active     uint32
}

type warp struct {
	*block
	registers     []register
	result        register // of an instruction that must leave some lanes alone
	firstThread   int
	present, live uint32
	path
	waiting []path
}

func newWarp(b *block) *warp {
	w := &warp{block: b, registers: make([]register, b.kernel.registers)}
	w.registers[unused].setUniform(0)
	for slot, value := range b.kernel.constants {
		w.registers[slot].setUniform(value)
	}
	return w
}

func (w *warp) start(x, y, index int) {
	w.firstThread = index * warpLanes
	w.present = allLanes >> max(w.firstThread+warpLanes-w.launch.Threads, 0)
	w.live, w.path, w.waiting = w.present, path{rejoin: finished, active: w.present}, w.waiting[:0]
	for lane := range warpLanes {
		w.registers[threadX].lanes[lane] = uint64(w.firstThread + lane)
	}
	for i, value := range [...]int{w.launch.Threads, x, y, w.launch.BlocksX, w.launch.BlocksY} {
		w.registers[threadsX+i].setUniform(uint64(value))
	}
}

// finished is where a warp stops when all its threads have returned.
const finished = -1

// run executes until the warp ends or reaches a barrier, and returns where it stopped.
func (w *warp) run() (stop int, err error) {
	code := w.kernel.code
	for {
		if w.pc == w.rejoin || w.active == 0 {
			if len(w.waiting) == 0 {
				return finished, nil
			}
			w.path, w.waiting = w.waiting[len(w.waiting)-1], w.waiting[:len(w.waiting)-1]
			w.active &= w.live
			continue
		}
		in := &code[w.pc]
		w.pc++
		switch in.kind {
		case compute:
			w.compute(in)
		case branch:
			w.branch(in)
		case exit:
			w.live, w.active = w.live&^w.active, 0
		case barrier:
			if w.active != w.present {
				return 0, w.fault(in, ErrDivergent)
			}
			return w.pc - 1, nil
		case load:
			err = w.load(in)
		case store:
			err = w.store(in)
		case increment:
			err = w.increment(in)
		case shuffle, ballot:
			err = w.exchange(in)
		}
		if err != nil {
			return 0, w.fault(in, err)
		}
	}
}

func (w *warp) fault(in *instruction, err error) error {
	return fmt.Errorf("warp %d, at %q: %w", w.firstThread/warpLanes, in.text, err)
}

// target returns where an instruction may write all lanes. Commit must follow.
func (w *warp) target(in *instruction) *register {
	if w.active == w.live {
		return &w.registers[in.dst]
	}
	return &w.result
}

func (w *warp) commit(in *instruction, d *register, uniform bool) {
	d.uniform, d.lazy = uniform, uniform
	if d == &w.result {
		w.blend(&w.registers[in.dst])
	}
}

func (w *warp) blend(d *register) {
	to, from := d.all(), w.result.all()
	for rest := w.active; rest != 0; rest &= rest - 1 {
		lane := firstLane(rest)
		to[lane] = from[lane]
	}
	d.uniform = false
}

func firstLane(mask uint32) int { return bits.TrailingZeros32(mask) % warpLanes }

func (w *warp) compute(in *instruction) {
	d, a, b, c := w.target(in), &w.registers[in.a], &w.registers[in.b], &w.registers[in.c]
	uniform := a.uniform && b.uniform && c.uniform
	if uniform {
		in.op(d.lanes[:1], &a.lanes, &b.lanes, &c.lanes)
	} else {
		in.op(d.lanes[:bits.Len32(w.active)], a.all(), b.all(), c.all())
	}
	w.commit(in, d, uniform)
}

func (w *warp) branch(in *instruction) {
	taken := w.registers[in.a].truth()
	if in.negated {
		taken = ^taken
	}
	switch taken &= w.active; {
	case taken == 0:
	case taken == w.active:
		w.pc = in.target
	case w.kernel.code[in.target].kind == exit:
		w.live, w.active = w.live&^taken, w.active&^taken
	default:
		if in.rejoin != w.rejoin {
			w.waiting = append(w.waiting, path{in.rejoin, w.rejoin, w.active})
		}
		w.waiting = append(w.waiting, path{in.target, in.rejoin, taken})
		w.rejoin, w.active = in.rejoin, w.active&^taken
	}
}

// exchange runs a shuffle or a ballot, which on sm_60 needs the whole warp in step.
func (w *warp) exchange(in *instruction) error {
	if w.active != allLanes {
		return ErrDivergent
	}
	d := &w.registers[in.dst]
	if in.kind == ballot {
		d.setUniform(uint64(w.registers[in.a].truth()))
		return nil
	}
	values, choices := *w.registers[in.a].all(), w.registers[in.b].all()
	for lane := range uint64(warpLanes) {
		source := choices[lane]
		if in.butterfly {
			source ^= lane
		}
		d.lanes[lane] = values[source%warpLanes]
	}
	d.uniform, d.lazy = false, false
	return nil
}
