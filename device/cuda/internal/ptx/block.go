package ptx

import "math/rand/v2"

// A block is the state of one running thread block. It is reused from block to block.
type block struct {
	kernel *Kernel
	memory *Memory
	launch Launch
	shared sharedMemory
	warps  []*warp
}

func (b *block) run(x, y int, order *rand.Rand) error {
	b.shared.beginBlock()
	count := (b.launch.Threads + warpLanes - 1) / warpLanes
	for i := range count {
		if i == len(b.warps) {
			b.warps = append(b.warps, newWarp(b))
		}
		b.warps[i].start(x, y, i)
	}
	for {
		stop, err := b.runToBarrier(b.warps[:count], order)
		if err != nil || stop == finished {
			return err
		}
		b.shared.passBarrier()
	}
}

// runToBarrier runs each warp as far as it can go, which must be the same place for all.
func (b *block) runToBarrier(warps []*warp, order *rand.Rand) (stop int, err error) {
	order.Shuffle(len(warps), func(i, j int) { warps[i], warps[j] = warps[j], warps[i] })
	for i, w := range warps {
		reached, err := w.run()
		if err != nil {
			return 0, err
		}
		if i > 0 && reached != stop {
			return 0, w.fault(&b.kernel.code[max(reached, stop)], ErrDivergent)
		}
		stop = reached
	}
	return stop, nil
}
