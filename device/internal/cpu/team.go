package cpu

import (
	"sync"
	"sync/atomic"

	"github.com/localmin/localmin/internal/kernel"
)

// job is an operation in independent parts. What a part computes depends on its
// number alone, never on the thread that runs it.
type job interface{ run(p part) }

// part is one of count shares of a job.
type part struct{ index, count int }

// of returns this part's share of n items, cut at multiples of unit.
func (p part) of(n, unit int) (lo, hi int) {
	if p.count == 1 {
		return 0, n
	}
	units := ceilDiv(n, unit)
	return min(n, units*p.index/p.count*unit), min(n, units*(p.index+1)/p.count*unit)
}

// team runs part 0 of a job on the caller and offers part i to worker i, so that
// consecutive operations find their rows in the same core's cache. The caller
// takes back the parts that no worker has begun: a busy machine never makes it
// wait for a thread that is not running yet.
type team struct {
	size int
	// eager makes every job deserve all the threads, so that tests divide small ones too.
	eager   bool
	workers []*worker
	running sync.WaitGroup
	caller  *sleeper
}

// The states of a worker.
const (
	idle uint32 = iota
	offered
	working
	stopped
)

type worker struct {
	state atomic.Uint32
	job   job
	part  part
	*sleeper
	_ [2 * kernel.CacheLine]byte // keeps other workers' states off this line
}

func newTeam(size int) *team {
	return &team{size: size, caller: newSleeper(false)}
}

// parts returns how many parts a job deserves if each needs at least grain of its work.
func (t *team) parts(work, grain int) int {
	if t.eager {
		return t.size
	}
	return max(1, min(t.size, work/grain))
}

func (t *team) run(j job, parts int) {
	if parts <= 1 {
		j.run(part{0, 1})
		return
	}
	for len(t.workers) < parts-1 {
		w := &worker{sleeper: newSleeper(true)}
		t.workers = append(t.workers, w)
		t.running.Go(func() { w.serve(t.caller) })
	}
	workers := t.workers[:parts-1]
	for i, w := range workers {
		w.job, w.part = j, part{i + 1, parts}
		w.state.Store(offered)
		w.wake()
	}
	j.run(part{0, parts})
	for _, w := range workers {
		if w.state.CompareAndSwap(offered, idle) {
			j.run(w.part)
		}
	}
	for _, w := range workers {
		t.caller.waitWhile(&w.state, working)
	}
}

func (t *team) stop() {
	for _, w := range t.workers {
		w.state.Store(stopped)
		w.wake()
	}
	t.running.Wait()
	t.workers = nil
}

func (w *worker) serve(caller *sleeper) {
	for w.state.Load() != stopped {
		if w.state.CompareAndSwap(offered, working) {
			w.job.run(w.part)
			w.state.Store(idle)
			caller.wake()
		}
		w.waitWhile(&w.state, idle)
	}
}
