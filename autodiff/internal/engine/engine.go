// Package engine evaluates a lowered graph as an objective: compiled for a device,
// or on the tape machine. It trusts the lengths and batches that it is given.
package engine

import (
	"github.com/localmin/localmin/autodiff/internal/program"
	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/objective"
)

// Engine is what both kinds offer.
type Engine interface {
	objective.Objective
	objective.Differencer
	objective.Describer
	objective.Fingerprinter
	// Close frees the engine and its Source.
	Close()
}

// Source is one of the kinds of data in package feed.
type Source interface {
	program.Source
	objective.Fingerprinter
	Place(input int) error
	Sample(i int, rows [][]float64)
	OneHot(input int) bool
	Bytes() int64
	Close()
}

// common holds what does not depend on how the graph runs.
type common struct {
	dev    *device.Device
	source Source
	dim    int
	traits objective.Traits
}

func (c *common) Device() *device.Device       { return c.dev }
func (c *common) Dim() int                     { return c.dim }
func (c *common) Samples() int                 { return c.source.Samples() }
func (c *common) Traits() objective.Traits     { return c.traits }
func (c *common) Fingerprint(first int) uint64 { return c.source.Fingerprint(first) }

func (c *common) ops() backend.Backend { return backend.Of(c.dev) }

func (c *common) setMinBatch(rows int) {
	if c.traits.MinBatch = rows; c.Samples() != objective.Endless {
		c.traits.MinBatch = min(rows, c.Samples())
	}
}

func rowsOf(b objective.Batch) backend.Rows { return backend.Choice(b).Rows() }
