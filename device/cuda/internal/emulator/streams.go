package emulator

import (
	"errors"
	"fmt"
	"time"

	"github.com/localmin/localmin/device/cuda/internal/driver"
	"github.com/localmin/localmin/device/cuda/internal/ptx"
)

// queueLimit is how far the host may run ahead, as a real queue fills up too.
const queueLimit = 4096

type stream struct {
	queue []func() error
	done  int // how much work has left the queue
}

type event struct {
	stream  *stream
	place   int // the stream's done when the event has happened
	reached time.Time
}

func (d *Driver) enqueue(s *stream, work func() error) {
	s.queue = append(s.queue, work)
	d.runUntil(s, s.done+len(s.queue)-queueLimit)
}

func (d *Driver) runUntil(s *stream, place int) {
	for s.done < place && d.fault == nil {
		if err := s.queue[0](); err != nil {
			d.fault = fmt.Errorf("%w: %w", faultCode(err), err)
		}
		s.queue, s.done = s.queue[1:], s.done+1
	}
}

func faultCode(err error) driver.Code {
	switch {
	case errors.Is(err, ptx.ErrOutOfBounds):
		return driver.IllegalAddress
	case errors.Is(err, ptx.ErrMisaligned):
		return driver.MisalignedAddress
	}
	return driver.LaunchFailed
}

// NewStream returns a queue. There is no default stream.
func (d *Driver) NewStream() (driver.Handle, error) { return d.create(new(stream)) }

// DestroyStream drops whatever is still queued.
func (d *Driver) DestroyStream(handle driver.Handle) error { return destroy[*stream](d, handle) }

// WaitStream runs the whole queue.
func (d *Driver) WaitStream(handle driver.Handle) error {
	return with(d, handle, func(s *stream) error {
		d.runUntil(s, s.done+len(s.queue))
		return d.fault
	})
}

// NewEvent returns an event that has not been recorded.
func (d *Driver) NewEvent() (driver.Handle, error) { return d.create(new(event)) }

// DestroyEvent frees an event.
func (d *Driver) DestroyEvent(handle driver.Handle) error { return destroy[*event](d, handle) }

// Record marks the present end of a queue.
func (d *Driver) Record(handle, on driver.Handle) error {
	return with(d, on, func(s *stream) error {
		e, ok := d.objects[handle].(*event)
		if !ok {
			return driver.InvalidHandle
		}
		e.stream, e.place = s, s.done+len(s.queue)+1
		d.enqueue(s, func() error {
			e.reached = time.Now()
			return nil
		})
		return nil
	})
}

// WaitEvent runs the queue as far as the event, and no further.
func (d *Driver) WaitEvent(handle driver.Handle) error {
	return with(d, handle, func(e *event) error {
		if e.stream != nil {
			d.runUntil(e.stream, e.place)
		}
		return d.fault
	})
}

// Milliseconds needs both events to have happened.
func (d *Driver) Milliseconds(start, end driver.Handle) (float64, error) {
	var times [2]time.Time
	for i, handle := range [...]driver.Handle{start, end} {
		err := with(d, handle, func(e *event) error {
			if times[i] = e.reached; e.stream == nil || e.stream.done < e.place {
				return driver.NotReady
			}
			return nil
		})
		if err != nil {
			return 0, err
		}
	}
	return times[1].Sub(times[0]).Seconds() * 1000, nil
}
