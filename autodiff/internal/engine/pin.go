package engine

import (
	"context"

	"github.com/localmin/localmin/autodiff/internal/ir"
	"github.com/localmin/localmin/autodiff/internal/program"
	"github.com/localmin/localmin/device"
)

// pin is the state of objective.Pinner. The cache is filled by the first product
// over all the data, so a search on small batches never pays for it. Its memory
// stays for the next search.
type pin struct {
	x               device.Buffer
	planned, filled bool
	// fill writes cache, and product reads it. Both are nil if nothing is worth keeping.
	fill, product *program.Program
	cache         []device.Buffer
}

// Pin is that of objective.Pinner.
func (c *Compiled) Pin(x device.Buffer) { c.pin.x, c.pin.filled = x, false }

// Unpin is that of objective.Pinner.
func (c *Compiled) Unpin() { c.Pin(device.Buffer{}) }

// useCache reports whether the cache can serve a Hessian product, filling it if need be.
func (c *Compiled) useCache(ctx context.Context, call program.Call) (bool, error) {
	p := &c.pin
	if call.X != p.x || call.Rows.List != nil || call.Rows.Count != c.Samples() {
		return false, nil
	}
	if p.filled {
		return true, nil
	}
	if !p.planned {
		// Without the memory, products are merely slower.
		if p.planned = true; c.planCache() != nil {
			c.dropCache()
		}
	}
	if p.fill == nil {
		return false, nil
	}
	call.Cache = p.cache
	_, err := c.machine.Run(ctx, p.fill, call)
	p.filled = err == nil
	return p.filled, err
}

func (c *Compiled) planCache() (err error) {
	bytes := min(max(c.source.Bytes()/dataPerCache, leastCacheBytes), c.ops().Available()/freePerCache)
	plan := ir.CachePlan{
		Samples: c.Samples(), Budget: int(bytes) / c.dev.DType().Size(),
		Precise: c.dev.DType() == device.Float64, Entries: c.source.Entries,
	}
	kept, product := plan.Cache(c.model.Root, c.model.Params)
	if len(kept) == 0 {
		return nil
	}
	for _, n := range kept {
		rows, err := c.dev.Alloc(plan.Length(n))
		if err != nil {
			return err
		}
		c.pin.cache = append(c.pin.cache, rows)
	}
	if c.pin.product, err = c.machine.Compile(program.Spec{Dim: c.dim, Vector: product}); err != nil {
		return err
	}
	c.pin.fill, err = c.machine.Compile(program.Spec{Dim: c.dim, Keep: kept})
	return err
}

func (c *Compiled) dropCache() {
	for _, rows := range c.pin.cache {
		c.dev.Free(rows)
	}
	c.pin = pin{planned: true}
}
