package gpu

import (
	"math"

	"github.com/localmin/localmin/internal/backend"
)

type fillArgs struct {
	dst   uint64
	count int
	value float64
}

func (d *device) Fill(dst backend.Buffer, value float64) {
	c, n := d.begin("Fill", dst), dst.Len()
	launch(c, fillKernel, d.striding(n, maxThreads), &fillArgs{c.vector("dst", dst, n), n, value})
}

// floats is a buffer of either precision.
type floats struct {
	address uint64
	wide    int
}

func (d *device) eitherFloat(operation, name string, b backend.Buffer, n int) floats {
	return floats{d.begin(operation, b).vector(name, b, n), flag(b.DType() == backend.Float64)}
}

type combineArgs struct {
	dst   uint64
	x, y  floats
	count int
	a, b  float64
}

func (d *device) Combine(dst backend.Buffer, a float64, x backend.Buffer, b float64, y backend.Buffer) {
	c, n := d.begin("Combine", dst), dst.Len()
	launch(c, combineKernel, d.striding(n, maxThreads), &combineArgs{
		dst:   c.vector("dst", dst, n),
		x:     d.eitherFloat("Combine", "x", x, n),
		y:     d.eitherFloat("Combine", "y", y, ifPresent(y, n)),
		count: n, a: a, b: b,
	})
}

type dotArgs struct {
	shares, x, y uint64
	count        int
}

func (d *device) Dot(x, y backend.Buffer) float64 {
	const perThread = 8
	c, n := d.begin("Dot", x), x.Len()
	grid := d.striding(ceilDiv(n, perThread), maxThreads)
	grid.BlocksX = min(grid.BlocksX, len(d.shares))
	launch(c, dotKernel, grid, &dotArgs{d.partials, c.vector("x", x, n), c.vector("y", y, n), n})
	shares := d.shares[:grid.BlocksX]
	if d.download(backend.Bytes(backend.Host(shares)), d.partials) != nil {
		return math.NaN()
	}
	total := 0.0
	for _, share := range shares {
		total += share
	}
	return total
}

type updateArgs struct {
	x, base, correction, scale, velocity uint64
	count                                int
	momentum, step                       float64
}

func (d *device) Update(u backend.Update) {
	c, n := d.begin("Update", u.X), u.X.Len()
	launch(c, updateKernel, d.striding(n, maxThreads), &updateArgs{
		x:          c.vector("X", u.X, n),
		base:       c.vector("Base", u.Base, n),
		correction: c.vector("Correction", u.Correction, ifPresent(u.Correction, n)),
		scale:      c.vector("Scale", u.Scale, ifPresent(u.Scale, n)),
		velocity:   c.vector("Velocity", u.Velocity, ifPresent(u.Velocity, n)),
		count:      n, momentum: u.Momentum, step: u.Step,
	})
}
