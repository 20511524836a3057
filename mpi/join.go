package mpi

import (
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/layers"
	"github.com/localmin/localmin/internal/meter"
	"github.com/localmin/localmin/internal/population"
	"github.com/localmin/localmin/objective"
)

// Objective joins the ranks' objectives into the mean over all their samples,
// which are numbered rank after rank. It is valid until [Run] returns.
//
// local is this rank's objective, on dev, or nil if the rank has no samples.
// Shards may be of any sizes. If local is a stream, it must be the same stream on
// every rank, and each evaluates a part of every batch.
//
// The result has the optional interfaces that all the local objectives have. A
// gradient, a difference or a Hessian product costs one all-reduce, which also
// carries any rank's failure or ended context to all.
//
// Take buffers from the result's Device. That is dev when the ranks' devices are
// alike, and otherwise a CPU device that rounds the same way on all of them.
func (w *World) Objective(dev *device.Device, local objective.Objective) (objective.Objective, error) {
	if v := reflect.ValueOf(local); v.Kind() == reflect.Pointer && v.IsNil() || local != nil && local.Samples() == 0 {
		local = nil
	}
	f := &joined{world: w}
	own, err := f.adopt(dev, local)
	shards, err := gatherValues(w, own, err)
	if err != nil {
		return nil, err
	}
	if err := f.merge(shards); err != nil {
		return nil, err
	}
	// Fingerprint takes no context and cannot fail, so it must not be collective.
	var prints fingerprints
	if source, ok := objective.As[objective.Fingerprinter](local); ok && f.whole.Offers[fingerprinter] {
		prints = fingerprints{source.Fingerprint(f.first), source.Fingerprint(f.first + 1)}
	}
	allPrints, err := gatherValues(w, prints, f.chooseDevice(dev, shards))
	if err != nil {
		return nil, err
	}
	if err := f.mergeFingerprints(allPrints); err != nil {
		return nil, err
	}
	w.mutex.Lock()
	defer w.mutex.Unlock()
	w.frame = newFrame(w.size, f.whole.DType, f.whole.Dim)
	return f, nil
}

// shard describes a rank's objective or, merged, the whole. Its fields are
// exported for encoding/gob.
type shard struct {
	Samples, Dim int
	DType        device.DType
	Traits       objective.Traits
	Layers       []layers.Layer
	Hardware     hardware
	// Offers says which of the optional interfaces work.
	Offers [len(optional)]bool
}

// The interfaces that the whole offers only if every rank does.
const (
	curved = iota
	perSample
	fingerprinter
)

var optional = [...]reflect.Type{
	curved:        reflect.TypeFor[objective.Curved](),
	perSample:     reflect.TypeFor[objective.PerSample](),
	fingerprinter: reflect.TypeFor[objective.Fingerprinter](),
}

// Lacks is that of objective.Partial.
func (f *joined) Lacks() (lacking []reflect.Type) {
	for i, offered := range f.whole.Offers {
		if !offered {
			lacking = append(lacking, optional[i])
		}
	}
	return lacking
}

// adopt checks this rank's objective, and describes it.
func (f *joined) adopt(dev *device.Device, local objective.Objective) (shard, error) {
	if dev == nil {
		return shard{}, errors.New("mpi: the device is nil; open one with World.OpenDevice")
	}
	s := shard{DType: dev.DType(), Hardware: hardwareOf(dev)}
	if local == nil {
		return s, nil
	}
	m, release, err := meter.New(local)
	if err != nil {
		return s, fmt.Errorf("mpi: %w", err)
	}
	f.world.closers = append(f.world.closers, release)
	_, resampled := population.Of(local)
	switch {
	case local.Device() != dev:
		return s, errors.New("mpi: the local objective is on another device than the one given")
	case m.Traits().Collective:
		return s, errors.New("mpi: the local objective is shared among the ranks already")
	case resampled:
		return s, errors.New("mpi: the local objective is a Population of one rank's rows; join the rows first, and take the Population of the result")
	}
	f.local, f.count = m, local.Samples()
	s.Samples, s.Dim, s.Traits, s.Offers[curved] = local.Samples(), local.Dim(), m.Traits(), m.Exact()
	_, s.Offers[perSample] = objective.As[objective.PerSample](local)
	_, s.Offers[fingerprinter] = objective.As[objective.Fingerprinter](local)
	if layered, ok := layers.Of(local); ok {
		s.Layers = layered.Layers()
	}
	return s, nil
}

// merge describes the whole, or says how the shards differ. It does the same on every rank.
func (f *joined) merge(shards []shard) error {
	model := slices.IndexFunc(shards, func(s shard) bool { return s.Samples != 0 })
	if model < 0 {
		return errors.New("mpi: no rank has any samples")
	}
	whole := shards[model]
	stream := whole.Samples == objective.Endless
	whole.Samples, whole.Traits = 0, objective.Traits{Collective: true}
	for r, s := range shards {
		if r == f.world.rank && !stream {
			f.first = whole.Samples
		}
		switch {
		case s.DType != whole.DType:
			return fmt.Errorf("mpi: rank %d computes in %v and rank %d in %v; use one precision", model, whole.DType, r, s.DType)
		case (s.Samples == objective.Endless) != stream:
			return fmt.Errorf("mpi: only one of ranks %d and %d has a stream; give the stream to every rank, or rows to each", model, r)
		case s.Samples == 0:
			continue
		case s.Dim != whole.Dim:
			return fmt.Errorf("mpi: rank %d has %d parameters and rank %d has %d; build the same model on every rank", model, whole.Dim, r, s.Dim)
		case !slices.Equal(s.Layers, whole.Layers):
			whole.Layers = nil
		}
		whole.absorb(s)
	}
	if stream {
		whole.Samples = objective.Endless
	}
	whole.Traits.MinBatch = whole.minBatch(len(shards))
	f.whole = whole
	return nil
}

func (s *shard) absorb(other shard) {
	s.Samples += other.Samples
	for i, offered := range other.Offers {
		s.Offers[i] = s.Offers[i] && offered
	}
	s.Traits.Nonsmooth = s.Traits.Nonsmooth || other.Traits.Nonsmooth
	s.Traits.MinBatch = max(s.Traits.MinBatch, other.Traits.MinBatch)
	for _, note := range other.Traits.Notes {
		if !slices.Contains(s.Traits.Notes, note) {
			s.Traits.Notes = append(s.Traits.Notes, note)
		}
	}
}

// minBatch gives each rank the rows that keep its device busy, and more to
// outweigh the all-reduce, whose traffic grows as dim·(ranks−1)/ranks. A row's
// cost also grows with dim, but by how much is not known here: in proportion for
// dense layers, and not at all for embeddings. The square root lies between.
func (s *shard) minBatch(ranks int) int {
	local := s.Traits.MinBatch
	batch := ranks*local + int(math.Ceil(float64(ranks-1)*math.Sqrt(float64(s.Dim))))
	if s.Samples == objective.Endless {
		return batch
	}
	return min(batch, max(local, s.Samples/leastBatches))
}

// fingerprints holds Fingerprint(0) and Fingerprint(1) of the whole, or a shard's
// terms of them. The fingerprint is linear in its argument, so two values give all.
type fingerprints [2]uint64

func (f *joined) mergeFingerprints(all []fingerprints) error {
	if f.whole.Samples == objective.Endless {
		if r := slices.IndexFunc(all, func(p fingerprints) bool { return p != all[0] }); r >= 0 {
			return fmt.Errorf("mpi: ranks 0 and %d have different streams; give all the same generator and seed", r)
		}
		all = all[:1]
	}
	for _, p := range all {
		f.prints[0], f.prints[1] = f.prints[0]+p[0], f.prints[1]+p[1]
	}
	return nil
}
