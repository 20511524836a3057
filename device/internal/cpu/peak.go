package cpu

import (
	"math"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/kernel"
)

// PeakFlops takes a few tenths of a second.
func (d *device) PeakFlops(dtype backend.DType) (float64, error) {
	const rounds = 2 << 20
	if !d.Usable() {
		return 0, d.Failure
	}
	multiplyAdds := d.single.MultiplyAdds
	if dtype == backend.Float64 {
		multiplyAdds = d.double.MultiplyAdds
	}
	seconds := fastest(d.team.size, func(int) { multiplyAdds(rounds) })
	return multiplyAdds(1) * rounds * float64(d.team.size) / seconds, nil
}

// Bandwidth measures the bytes a second that the threads read from an array of the
// given size. For main memory, choose one several times the largest cache.
func (d *device) Bandwidth(bytes int) float64 {
	const streams, leastBytes = 4, 64 << 20 // a small array is read again, so that a trial is long enough to time
	threads := d.team.size
	length := max(1, bytes/8/threads/streams)
	data, factors := kernel.Aligned[float64](threads*streams*length), kernel.Aligned[float64](blockLength)
	d.double.Fill(data, 1) // untouched pages would all be one cached page of zeros
	passes := max(1, leastBytes/(8*len(data)))
	seconds := fastest(threads, func(thread int) {
		p := kernel.Product[float64]{M: streams, N: 1, Alpha: 1, B: kernel.Packed(factors, 1), C: kernel.Packed(make([]float64, streams), 1)}
		for range passes {
			for k := 0; k < length; k += blockLength {
				p.K, p.A = min(blockLength, length-k), kernel.Packed(data[thread*streams*length+k:], length)
				d.double.SumDots(p, kernel.Batch{Count: 1}, kernel.Terms{Count: 1})
			}
		}
	})
	return 8 * float64(len(data)) * float64(passes) / seconds
}

// fastest returns the least time in which every thread has done work, over several
// trials. The threads stay busy from one trial to the next, since the system can
// take a while to spread fresh ones over its cores.
func fastest(threads int, work func(thread int)) float64 {
	const trials = 40
	var group sync.WaitGroup
	var finished, ended atomic.Int64
	start, best := time.Now(), time.Duration(math.MaxInt64)
	for thread := range threads {
		group.Go(func() {
			for trial := range trials {
				work(thread)
				// The last to finish reads the clock, and then lets all go on.
				if finished.Add(1) == int64((trial+1)*threads) {
					now := time.Now()
					start, best = now, min(best, now.Sub(start))
					ended.Add(1)
				}
				for ended.Load() <= int64(trial) {
					runtime.Gosched()
				}
			}
		})
	}
	group.Wait()
	return best.Seconds()
}
