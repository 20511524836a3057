package cpu

import (
	"sync"
	"sync/atomic"
	"time"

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

	born time.Time
	// These count from born. Until soloUntil the caller runs every part itself.
	soloUntil, lastStall time.Duration
}

const (
	// stall is a wait so long that the worker has probably lost its core.
	stall = time.Millisecond
	// After a stall the caller works alone for this many times as long, up to longestSolo.
	soloFactor  = 8
	longestSolo = 100 * time.Millisecond
)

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
	return &team{size: size, caller: newSleeper(false), born: time.Now(), lastStall: -longestSolo}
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
	start := time.Since(t.born)
	if start < t.soloUntil {
		for i := range parts {
			j.run(part{i, parts})
		}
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
		if waited := t.caller.waitWhile(&w.state, working); waited > stall {
			t.noteStall(start, waited)
		}
	}
}

// noteStall lets pass the wait that ends a long job, and also a lone stall,
// since even a quiet machine has some.
func (t *team) noteStall(start, waited time.Duration) {
	now, solo := time.Since(t.born), min(soloFactor*waited, longestSolo)
	if worked := now - start - waited; waited < 2*worked {
		return
	}
	if start-t.lastStall < solo {
		now += solo
		t.soloUntil = now
	}
	t.lastStall = now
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
