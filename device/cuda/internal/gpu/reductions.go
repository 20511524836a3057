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

func (d operations) Sum(r backend.Reduction) {
	args := sumArgs{
		dst: floatsOf(r.Dst), src: address(r.Src),
		outer: r.Outer, count: r.Count, inner: r.Inner, alpha: r.Alpha, beta: r.Beta,
		widthShift: teamShift(r.Inner), partials: d.partials, counters: d.counters,
	}
	if r.Count <= termsPerThread {
		launch(d.device, "sum_short", r.Src.DType(), d.striding(r.Outer*r.Inner, maxThreads), &args)
		return
	}
	width := 1 << args.widthShift
	wanted := ceilDiv(r.Count, termsPerThread) * width
	grid := driver.Grid{BlocksX: r.Outer * ceilDiv(r.Inner, width), Threads: threadsFor(wanted)}
	grid.BlocksY = max(min(wanted/grid.Threads, d.busyBlocks(grid.Threads)/grid.BlocksX), 1)
	launch(d.device, "sum_long", r.Src.DType(), grid, &args)
}

type softmaxArgs struct {
	dst, src                   uint64
	rows, cols, log, teamShift int
}

func (d operations) Softmax(dst, src backend.Buffer, cols int, log bool) {
	args := softmaxArgs{address(dst), address(src), src.Len() / cols, cols, flag(log), teamShift(ceilDiv(cols, logitsPerLane))}
	launch(d.device, "softmax", src.DType(), covering(args.rows<<args.teamShift), &args)
}

type crossEntropyArgs struct {
	loss, probabilities, slope        uint64
	logits, targets                   uint64
	rows, cols, targetRows, teamShift int
}

func (d operations) CrossEntropy(x backend.CrossEntropy) {
	args := crossEntropyArgs{
		loss: address(x.Loss), probabilities: address(x.Probabilities), slope: address(x.Slope), logits: address(x.Logits),
		rows: x.Rows, cols: x.Cols, targetRows: 1, teamShift: teamShift(ceilDiv(x.Cols, logitsPerLane)),
	}
	if args.loss != 0 || args.slope != 0 {
		args.targets, args.targetRows = address(x.Targets), min(x.Targets.Len()/x.Cols, x.Rows)
	}
	launch(d.device, "cross_entropy", x.Logits.DType(), covering(x.Rows<<args.teamShift), &args)
}
