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

func (d operations) Fill(dst backend.Buffer, value float64) {
	launch(d.device, "fill", dst.DType(), d.striding(dst.Len(), maxThreads), &fillArgs{address(dst), dst.Len(), value})
}

// floats is a buffer of either precision.
type floats struct {
	address uint64
	wide    int
}

func floatsOf(b backend.Buffer) floats { return floats{address(b), flag(b.DType() == backend.Float64)} }

type combineArgs struct {
	dst   uint64
	x, y  floats
	count int
	a, b  float64
}

func (d operations) Combine(dst backend.Buffer, a float64, x backend.Buffer, b float64, y backend.Buffer) {
	launch(d.device, "combine", dst.DType(), d.striding(dst.Len(), maxThreads), &combineArgs{address(dst), floatsOf(x), floatsOf(y), dst.Len(), a, b})
}

type dotArgs struct {
	shares, x, y uint64
	count        int
}

func (d operations) Dot(x, y backend.Buffer) float64 {
	grid := d.striding(ceilDiv(x.Len(), dotTermsPerThread), maxThreads)
	grid.BlocksX = min(grid.BlocksX, len(d.shares))
	launch(d.device, "dot", x.DType(), grid, &dotArgs{d.partials, address(x), address(y), x.Len()})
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

func (d operations) Update(u backend.Update) {
	args := updateArgs{address(u.X), address(u.Base), address(u.Correction), address(u.Scale), address(u.Velocity), u.X.Len(), u.Momentum, u.Step}
	launch(d.device, "update", u.X.DType(), d.striding(args.count, maxThreads), &args)
}
