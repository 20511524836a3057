package gpu

import (
	"github.com/localmin/localmin/device/cuda/internal/driver"
	"github.com/localmin/localmin/internal/backend"
)

type sumArgs struct {
	dst                 floats
	src                 uint64
	outer, count, inner int
	alpha, beta         float64
	widthShift          int
	partials, counters  uint64
}

// A thread adds up to this many terms before it is worth sharing them.
const termsPerThread = 16

func (d *device) Sum(r backend.Reduction) {
	c, sums := d.begin("Sum", r.Src), r.Outer*r.Inner
	if c.notNegative(r.Outer, r.Count, r.Inner); c.failed() || sums == 0 {
		return
	}
	args := sumArgs{
		dst:   floats{d.begin("Sum", r.Dst).holds("Dst", r.Dst, sums), flag(r.Dst.DType() == backend.Float64)},
		src:   c.holds("Src", r.Src, sums*r.Count),
		outer: r.Outer, count: r.Count, inner: r.Inner, alpha: r.Alpha, beta: r.Beta,
		widthShift: teamShift(r.Inner), partials: d.partials, counters: d.counters,
	}
	if r.Count <= termsPerThread {
		launch(c, sumShortKernel, d.striding(sums, maxThreads), &args)
		return
	}
	width := 1 << args.widthShift
	wanted := ceilDiv(r.Count, termsPerThread) * width
	grid := driver.Grid{BlocksX: r.Outer * ceilDiv(r.Inner, width), Threads: threadsFor(wanted)}
	grid.BlocksY = max(min(wanted/grid.Threads, d.busyBlocks(grid.Threads)/grid.BlocksX), 1)
	launch(c, sumLongKernel, grid, &args)
}

// logitsPerLane keeps the teams of short rows small, so that few lanes idle.
const logitsPerLane = 4

type softmaxArgs struct {
	dst, src                   uint64
	rows, cols, log, teamShift int
}

func (d *device) Softmax(dst, src backend.Buffer, cols int, log bool) {
	c, n := d.begin("Softmax", src), src.Len()
	if n == 0 {
		return
	}
	if cols <= 0 || n%cols != 0 {
		c.fail("%d elements do not make rows of %d", n, cols)
		return
	}
	shift := teamShift(ceilDiv(cols, logitsPerLane))
	launch(c, softmaxKernel, covering(n/cols<<shift), &softmaxArgs{c.holds("dst", dst, n), c.holds("src", src, n), n / cols, cols, flag(log), shift})
}

type crossEntropyArgs struct {
	loss, probabilities, slope        uint64
	logits, targets                   uint64
	rows, cols, targetRows, teamShift int
}

func (d *device) CrossEntropy(x backend.CrossEntropy) {
	c, n := d.begin("CrossEntropy", x.Logits), x.Rows*x.Cols
	if c.notNegative(x.Rows, x.Cols); c.failed() || n == 0 {
		return
	}
	args := crossEntropyArgs{
		loss:          c.holds("Loss", x.Loss, ifPresent(x.Loss, x.Rows)),
		probabilities: c.holds("Probabilities", x.Probabilities, ifPresent(x.Probabilities, n)),
		slope:         c.holds("Slope", x.Slope, ifPresent(x.Slope, n)),
		logits:        c.holds("Logits", x.Logits, n),
		rows:          x.Rows, cols: x.Cols, targetRows: 1, teamShift: teamShift(ceilDiv(x.Cols, logitsPerLane)),
	}
	if args.loss != 0 || args.slope != 0 {
		targets := min(x.Targets.Len(), n)
		args.targets, args.targetRows = c.holds("Targets", x.Targets, x.Cols), targets/x.Cols
		if !c.failed() && (targets%x.Cols != 0 || n%targets != 0) {
			c.fail("%d targets do not repeat to fill %d rows of %d", targets, x.Rows, x.Cols)
		}
	}
	launch(c, crossEntropyKernel, covering(x.Rows<<args.teamShift), &args)
}
