package mpi

import (
	"context"
	"errors"
	"math"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/layers"
	"github.com/localmin/localmin/internal/meter"
	"github.com/localmin/localmin/internal/scramble"
	"github.com/localmin/localmin/objective"
)

// joined is the objective over all ranks' samples. Every rank is given the same
// batch, evaluates the samples of it that are its own, and adds its share.
type joined struct {
	world  *World
	whole  shard
	prints fingerprints
	// dev holds the caller's buffers.
	dev *device.Device
	// weights are fixed random numbers on dev, for hash.
	weights device.Buffer

	// local is nil on a rank without samples. Its meter supplies differences.
	local *meter.Meter
	// bridge is nil when local works on dev.
	bridge *bridge
	unpin  func()
	selection
}

func (f *joined) Device() *device.Device   { return f.dev }
func (f *joined) Dim() int                 { return f.whole.Dim }
func (f *joined) Samples() int             { return f.whole.Samples }
func (f *joined) Traits() objective.Traits { return f.whole.Traits }
func (f *joined) Layers() []layers.Layer   { return f.whole.Layers }

func (f *joined) Fingerprint(first int) uint64 {
	return f.prints[0] + uint64(first)*(f.prints[1]-f.prints[0])
}

func (f *joined) Evaluate(ctx context.Context, x device.Buffer, b objective.Batch, grad device.Buffer) (float64, error) {
	if grad.Len() == 0 {
		return f.reduce(ctx, call{kind: loss, x: x, batch: b})
	}
	return f.reduce(ctx, call{kind: lossAndGradient, x: x, batch: b, out: grad})
}

func (f *joined) Gradient(ctx context.Context, x device.Buffer, b objective.Batch, out device.Buffer) error {
	_, err := f.reduce(ctx, call{kind: gradient, x: x, batch: b, out: out})
	return err
}

func (f *joined) Difference(ctx context.Context, x, y device.Buffer, b objective.Batch, out device.Buffer) error {
	_, err := f.reduce(ctx, call{difference, x, y, b, out})
	return err
}

func (f *joined) HessianProduct(ctx context.Context, x, v device.Buffer, b objective.Batch, out device.Buffer) error {
	_, err := f.reduce(ctx, call{product, x, v, b, out})
	return err
}

func (f *joined) SampleGradients(ctx context.Context, x device.Buffer, b objective.Batch, out device.Buffer) error {
	_, err := f.reduce(ctx, call{kind: sampleGradients, x: x, batch: b, out: out})
	return err
}

func (f *joined) SampleNorms(ctx context.Context, x device.Buffer, b objective.Batch, out device.Buffer) error {
	_, err := f.reduce(ctx, call{kind: sampleNorms, x: x, batch: b, out: out})
	return err
}

func (f *joined) Moments(ctx context.Context, x device.Buffer, b objective.Batch, out device.Buffer) error {
	_, err := f.reduce(ctx, call{kind: moments, x: x, batch: b, out: out})
	return err
}

func (f *joined) Pin(x device.Buffer) {
	if f.local == nil || x.Len() != f.Dim() {
		return
	}
	if f.bridge != nil {
		x = f.bridge.pin(x)
	}
	f.unpin = f.local.Pin(x)
}

func (f *joined) Unpin() {
	if f.unpin == nil {
		return
	}
	f.unpin()
	f.unpin = nil
	if f.bridge != nil {
		f.bridge.unpin()
	}
}

// reduce makes a call on all ranks. Whatever goes wrong before the all-reduce, the
// rank still takes part in it.
func (f *joined) reduce(ctx context.Context, c call) (meanLoss float64, err error) {
	w := f.world
	w.mutex.Lock()
	defer w.mutex.Unlock()
	if w.left {
		return 0, errLeft
	}
	own, sum := entry{kind: c.kind}, w.frame.vector
	// A result that does not fit the frame is summed after it, once all are known to be well.
	fits := c.out.Len() <= sum.Len() && f.whole.DType == sum.DType()
	if fits {
		sum = sum.Slice(0, c.out.Len())
	} else {
		sum = hostBuffer(f.whole.DType, c.out.Len())
	}
	if err = f.check(ctx, c); err == nil {
		own.arguments = f.hash(c)
		own.value, err = f.contribute(ctx, c, sum)
	}
	own.state, err = classify(ctx, err)
	entries, err := w.meet(own, err)
	if err != nil {
		return 0, err
	}
	for _, e := range entries {
		meanLoss += e.value
	}
	if sum.Len() > 0 {
		if !fits {
			w.link.sum(sum)
		}
		backend.Of(f.dev).Upload(c.out, sum) // the next call tells all ranks if this fails
	}
	return meanLoss, nil
}

func (f *joined) check(ctx context.Context, c call) error {
	if err := f.dev.Err(); err != nil {
		return err
	}
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return c.check(&f.whole)
}

// classify tells a context that has ended from a failure.
func classify(ctx context.Context, err error) (state, error) {
	switch cause := context.Cause(ctx); {
	case err == nil && cause == nil:
		return well, nil
	case err != nil && (cause == nil || !errors.Is(err, cause) && !errors.Is(err, ctx.Err())):
		return failed, err
	case errors.Is(cause, meter.ErrTime):
		return outOfTime, cause
	default:
		return cancelled, cause
	}
}

// hash sums up a call's arguments. Ranks that had drifted apart would add up
// gradients of different points, and could certify one that is no minimum.
func (f *joined) hash(c call) uint32 {
	h := uint64(c.batch.Len())
	mix := func(v uint64) { h = scramble.Mix(h) ^ v }
	if rows := backend.Choice(c.batch).Rows(); rows.List == nil {
		mix(uint64(rows.Start))
	} else {
		for _, i := range rows.List {
			mix(uint64(i))
		}
	}
	for _, v := range [...]device.Buffer{c.x, c.y} {
		if v.Len() == 0 || f.world.size == 1 {
			continue
		}
		// One number stands for the vector, so that a GPU need not send it to the host.
		if number := f.dev.Dot(v, f.weights); !math.IsNaN(number) {
			mix(math.Float64bits(number))
		}
	}
	return uint32(scramble.Mix(h))
}

// contribute writes this rank's share of the result to the host buffer sum, and
// returns its share of the loss.
func (f *joined) contribute(ctx context.Context, c call, sum backend.Buffer) (float64, error) {
	total := c.batch.Len()
	c.batch = f.own(c.batch, f.world.place)
	if c.batch.Len() == 0 {
		clear(backend.Bytes(sum))
		return 0, nil
	}
	width := c.kind.perSample(f.Dim())
	if width > 0 {
		c.out = c.out.Slice(0, width*c.batch.Len())
	}
	if f.bridge != nil {
		var err error
		if c, err = f.bridge.carry(c); err != nil {
			return 0, err
		}
	}
	localLoss, err := c.on(ctx, f.local)
	if err != nil {
		return 0, err
	}
	share, ops := float64(c.batch.Len())/float64(total), f.local.Ops
	switch {
	case c.out.Len() == 0:
		err = ops.Err()
	case width > 0:
		rows := hostBuffer(sum.DType(), c.out.Len())
		err = ops.Download(rows, c.out)
		f.scatter(backend.Bytes(sum), backend.Bytes(rows), width*sum.DType().Size())
	case backend.OnHost(c.out):
		ops.Combine(sum, share, c.out, 0, device.Buffer{})
		err = ops.Err()
	default:
		ops.Combine(c.out, share, c.out, 0, device.Buffer{})
		err = ops.Download(sum, c.out)
	}
	return share * localLoss, err
}
