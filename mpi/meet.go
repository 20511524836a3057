package mpi

import (
	"bytes"
	"cmp"
	"encoding/gob"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/localmin/localmin/internal/meter"
)

var errLeft = errors.New("mpi: the World was used after Run's function returned")

// meet starts a collective call, with one all-reduce. It returns the entries if
// all ranks are well and in step, and otherwise an error on every rank. cause is
// why own is not well. The caller holds the mutex.
func (w *World) meet(own entry, cause error) ([]entry, error) {
	if w.left {
		return nil, errLeft
	}
	entries, worst, failures := w.exchange(own, cause)
	if worst == failed {
		return nil, blame(failures, w.rank, cause)
	}
	if r := slices.IndexFunc(entries, func(e entry) bool { return e.kind != entries[0].kind }); r >= 0 {
		return nil, outOfStep("rank 0 is %v while rank %d is %v; all ranks must make the same calls, with the same options", entries[0].kind, r, entries[r].kind)
	}
	// A solver reads the same status on each rank from a call that a context cut short on one.
	switch {
	case worst == outOfTime:
		return nil, meter.ErrTime
	case own.state == cancelled:
		return nil, interruption{cause.Error(), cause}
	case worst == cancelled:
		return nil, interruption{"another rank was cancelled", cmp.Or(failures...)}
	}
	if r := slices.IndexFunc(entries, func(e entry) bool { return e.arguments != entries[0].arguments }); r >= 0 {
		return nil, outOfStep("ranks 0 and %d are %v with different parameters or samples; "+
			"give all ranks the same program, start, seed, options and checkpoint", r, own.kind)
	}
	return entries, nil
}

// exchange sums the frame. Unless all ranks are well, it also fetches the accounts of
// those in the worst state.
func (w *World) exchange(own entry, cause error) (entries []entry, worst state, failures []*failure) {
	var encoded []byte
	if own.state != well {
		encoded = encodeFailure(cause)
		own.value = float64(len(encoded))
	}
	entries = w.frame.exchange(w.link, w.rank, own)
	for _, e := range entries {
		worst = max(worst, e.state)
	}
	if worst == well {
		return entries, well, nil
	}
	lengths := make([]int32, w.size)
	for r, e := range entries {
		if e.state == worst {
			lengths[r] = int32(e.value)
		}
	}
	for _, message := range w.gather(encoded[:lengths[w.rank]], lengths) {
		failures = append(failures, decodeFailure(message))
	}
	return entries, worst, failures
}

func (w *World) gather(own []byte, lengths []int32) [][]byte {
	all, messages := w.link.gather(own, lengths), make([][]byte, w.size)
	for r, length := range lengths {
		messages[r], all = all[:length:length], all[length:]
	}
	return messages
}

// leave answers each call that the other ranks still make, which then fails,
// until all are leaving. It returns the error that ended the job, if one did.
func (w *World) leave(cause error) error {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	w.left = true
	own := entry{kind: leaving}
	if cause != nil {
		own.state = failed
	}
	for {
		entries, worst, failures := w.exchange(own, cause)
		switch {
		case slices.ContainsFunc(entries, func(e entry) bool { return e.kind != leaving }):
		case worst == failed:
			return blame(failures, w.rank, cause)
		default:
			return nil
		}
	}
}

// AllGather waits for every rank, and returns their messages in order of rank.
// With it a World is a dataset.Group.
func (w *World) AllGather(message []byte) ([][]byte, error) { return w.allGather(message, nil) }

// allGather fails on all ranks if one brings a cause.
func (w *World) allGather(message []byte, cause error) ([][]byte, error) {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	own := entry{kind: gathering, value: float64(len(message))}
	if cause != nil {
		own.state = failed
	}
	entries, err := w.meet(own, cause)
	if err != nil {
		return nil, err
	}
	lengths, total := make([]int32, w.size), 0.0
	for r, e := range entries {
		lengths[r], total = int32(e.value), total+e.value
	}
	if total > math.MaxInt32 {
		return nil, fmt.Errorf("mpi: the ranks' messages come to %.0f bytes, and one exchange holds %d", total, math.MaxInt32)
	}
	return w.gather(message, lengths), nil
}

// gatherValues is allGather for a struct.
func gatherValues[T any](w *World, own T, cause error) ([]T, error) {
	var message bytes.Buffer
	if cause == nil {
		cause = gob.NewEncoder(&message).Encode(own)
	}
	messages, err := w.allGather(message.Bytes(), cause)
	if err != nil {
		return nil, err
	}
	values := make([]T, w.size)
	for r, message := range messages {
		if err := gob.NewDecoder(bytes.NewReader(message)).Decode(&values[r]); err != nil {
			return nil, outOfStep("rank %d sent another kind of message than was due (%v); all ranks must make the same calls", r, err)
		}
	}
	return values, nil
}
