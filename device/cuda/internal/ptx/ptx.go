// Package ptx executes the PTX that localmin ships, so that tests can run the
// kernels without a GPU. No product code imports it.
//
// It is stricter than hardware. A kernel fails on an unknown instruction, an
// access that is out of bounds or misaligned, a read of memory never written, a
// barrier or shuffle that only some threads reach, and a race on shared memory.
// Blocks and warps run in an order that changes from launch to launch.
package ptx

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
)

// The ways in which a kernel can be wrong.
var (
	ErrSyntax             = errors.New("malformed PTX")
	ErrUnknownInstruction = errors.New("unknown instruction")
	ErrOutOfBounds        = errors.New("access out of bounds")
	ErrMisaligned         = errors.New("misaligned access")
	ErrNeverWritten       = errors.New("read of memory never written")
	ErrDivergent          = errors.New("barrier or shuffle that only some threads reach")
	ErrRace               = errors.New("threads race on shared memory")
)

// Kernel is one decoded entry point. It may run on several Memories at once.
type Kernel struct {
	Name string
	// ParamBytes is the size of its one parameter, and MaxThreads its largest block.
	ParamBytes, MaxThreads int

	code      []instruction
	registers int
	constants map[int]uint64 // by register
	shared    []extent
	idle      sync.Pool // of *block; making one for each launch nearly doubles the tests' time
}

// Launch is a grid of one-dimensional blocks, and the words of the parameter.
type Launch struct {
	BlocksX, BlocksY, Threads int
	Params                    []uint64
}

// Run executes a launch. Order decides which blocks and warps go first.
func (k *Kernel) Run(memory *Memory, launch Launch, order *rand.Rand) error {
	b, _ := k.idle.Get().(*block)
	if b == nil {
		b = &block{kernel: k, shared: newSharedMemory(k.shared)}
	}
	b.memory, b.launch = memory, launch
	for _, i := range order.Perm(launch.BlocksX * launch.BlocksY) {
		x, y := i%launch.BlocksX, i/launch.BlocksX
		if err := b.run(x, y, order); err != nil {
			return fmt.Errorf("%s, block (%d, %d): %w", k.Name, x, y, err)
		}
	}
	b.memory, b.launch = nil, Launch{}
	k.idle.Put(b)
	return nil
}
