package mpi

import (
	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/backend"
)

// bridge carries a call from the CPU device that all ranks have in common to the
// device of this rank's objective.
type bridge struct {
	dev               *device.Device
	arena             *device.Arena
	x, y, pinned, out device.Buffer
	// pinnedFrom is the caller's buffer of which pinned is a copy, if any.
	pinnedFrom device.Buffer
}

func newBridge(dev *device.Device, dim int) (b *bridge, err error) {
	b = &bridge{dev: dev}
	var plan device.Plan
	plan.Add(dim, &b.x, &b.y, &b.pinned)
	b.arena, err = dev.Allocate(&plan)
	return b, err
}

func (b *bridge) close() {
	b.arena.Free()
	b.dev.Free(b.out)
}

func (b *bridge) carry(c call) (_ call, err error) {
	if b.out.Len() < c.out.Len() {
		b.dev.Free(b.out)
		if b.out, err = b.dev.Alloc(c.out.Len()); err != nil {
			return c, err
		}
	}
	if c.kind == product && c.x == b.pinnedFrom {
		c.x = b.pinned
	} else {
		c.x = b.upload(b.x, c.x)
	}
	if c.y.Len() > 0 {
		c.y = b.upload(b.y, c.y)
	}
	c.out = b.out.Slice(0, c.out.Len())
	return c, nil
}

func (b *bridge) upload(dst, host device.Buffer) device.Buffer {
	backend.Of(b.dev).Upload(dst, host)
	return dst
}

func (b *bridge) pin(x device.Buffer) device.Buffer {
	b.pinnedFrom = x
	return b.upload(b.pinned, x)
}

func (b *bridge) unpin() { b.pinnedFrom = device.Buffer{} }
