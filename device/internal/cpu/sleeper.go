package cpu

import (
	"runtime"
	"sync/atomic"
	"time"

	"github.com/localmin/localmin/internal/kernel"
)

// sleeper lets one goroutine wait for a state to change: first by spinning,
// because the next operation is usually microseconds away, and then parked.
type sleeper struct {
	parked atomic.Bool
	alarm  chan struct{}
	// yields offers the core to others while spinning. That suits an idle worker,
	// whose part the caller can take, and not the caller, whom nobody replaces.
	yields bool
	_      [kernel.CacheLine]byte
}

func newSleeper(yields bool) *sleeper { return &sleeper{alarm: make(chan struct{}, 1), yields: yields} }

func (s *sleeper) waitWhile(state *atomic.Uint32, value uint32) {
	if changes(state, value) {
		return
	}
	for woken := time.Now(); !changes(state, value); {
		switch waited := time.Since(woken); {
		case waited > parkAfter:
			s.park(state, value)
			woken = time.Now() // the caller may have taken this part back, but another is near
		case waited > yieldAfter && s.yields:
			runtime.Gosched()
			yieldThread()
		}
	}
}

// changes watches the state for a microsecond or two.
func changes(state *atomic.Uint32, value uint32) bool {
	for range spinsPerClockRead {
		if state.Load() != value {
			return true
		}
	}
	return false
}

func (s *sleeper) park(state *atomic.Uint32, value uint32) {
	s.parked.Store(true)
	// Whoever clears parked decides: a waker that did so sends exactly one alarm.
	if state.Load() == value || !s.parked.CompareAndSwap(true, false) {
		<-s.alarm
	}
}

func (s *sleeper) wake() {
	if s.parked.Load() && s.parked.CompareAndSwap(true, false) {
		s.alarm <- struct{}{}
	}
}
