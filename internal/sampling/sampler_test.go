package sampling

import (
	"math"
	"testing"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/testproblem"
	"github.com/localmin/localmin/objective"
)

func TestBatchesAreUniformSubsets(t *testing.T) {
	const n, size, draws = 5, 2, 100000
	s := New(testproblem.Open(t, device.Float32, testproblem.Saddle(n)), 1)
	defer s.Close()
	counts := map[[2]int]float64{}
	for drawn := 0; drawn < draws; {
		ready := s.Prepare(draws-drawn, func(int) int { return size })
		if ready > blockLen/size {
			t.Fatal(ready)
		}
		for range ready {
			b := s.Draw(size)
			counts[[2]int{min(b.At(0), b.At(1)), max(b.At(0), b.At(1))}]++
		}
		drawn += ready
	}
	for pair, count := range counts {
		if pair[0] == pair[1] || math.Abs(count-draws/10) > 400 {
			t.Errorf("%v came %v times", pair, count)
		}
	}
}

func TestStreamBatchesNeverMeet(t *testing.T) {
	s := New(objective.Population(testproblem.Open(t, device.Float32, testproblem.Saddle(3))), 1)
	seen := map[int]bool{}
	for round := range uint64(20) {
		s.Reseed(1, round)
		for range 3 {
			b := s.Draw(10)
			for i := range b.Len() {
				seen[b.At(i)] = true
			}
		}
	}
	if len(seen) != 600 {
		t.Errorf("%d distinct samples in 600", len(seen))
	}
}

type full struct{ backend.Backend }

func (full) Alloc(backend.DType, int) (backend.Buffer, error) {
	return backend.Buffer{}, &device.MemoryError{}
}

func TestAFullDeviceGetsTheSameBatches(t *testing.T) {
	f := testproblem.Open(t, device.Float32, testproblem.Saddle(1000))
	roomy, cramped := New(f, 1), New(f, 1)
	defer roomy.Close()
	cramped.ops = full{cramped.ops}
	for range 3 {
		want, got := roomy.Draw(10), cramped.Draw(10)
		for i := range 10 {
			if got.At(i) != want.At(i) {
				t.Fatalf("sample %d is %d, not %d", i, got.At(i), want.At(i))
			}
		}
	}
}
