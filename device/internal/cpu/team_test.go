package cpu

import (
	"runtime"
	"slices"
	"testing"
	"time"
)

type jobFunc func(p part)

func (f jobFunc) run(p part) { f(p) }

func TestEveryPartRunsOnce(t *testing.T) {
	const size = 6
	team := newTeam(size)
	defer team.stop()
	got, want := make([]int, size), make([]int, size)
	count := jobFunc(func(p part) { got[p.index] += p.count })
	for round := range 3000 {
		parts := 1 + round%size
		team.run(count, parts)
		for i := range parts {
			want[i] += parts
		}
		if !slices.Equal(got, want) {
			t.Fatalf("round %d: the parts counted %v, want %v", round, got, want)
		}
		if round%200 == 0 {
			time.Sleep(2 * parkAfter)
		}
	}
}

func TestPartsCoverTheirItems(t *testing.T) {
	for n := range 70 {
		for count := 1; count <= 5; count++ {
			end := 0
			for index := range count {
				lo, hi := part{index, count}.of(n, 16)
				if lo != end || hi < lo || hi%16 != 0 && hi != n {
					t.Fatalf("part %d of %d of %d items is %d to %d, after %d", index, count, n, lo, hi, end)
				}
				end = hi
			}
			if end != n {
				t.Fatalf("%d parts cover %d of %d items", count, end, n)
			}
		}
	}
}

func TestCallerTakesOverFromAnAbsentWorker(t *testing.T) {
	team := newTeam(2)
	team.workers = []*worker{{sleeper: newSleeper(true)}} // no goroutine serves it
	var order []int
	team.run(jobFunc(func(p part) { order = append(order, p.index) }), 2)
	if !slices.Equal(order, []int{0, 1}) {
		t.Errorf("ran parts %v, want 0 and 1", order)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(20 * time.Second); !holds(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("never saw that " + what)
		}
	}
}

func TestIdleWorkersPark(t *testing.T) {
	team := newTeam(3)
	defer team.stop()
	team.run(jobFunc(func(part) {}), 3)
	eventually(t, "the workers parked", func() bool { return team.workers[0].parked.Load() && team.workers[1].parked.Load() })
}

func TestCloseEndsTheWorkers(t *testing.T) {
	before := runtime.NumGoroutine()
	for range 200 {
		d := newDevice(chosen(t), 3)
		d.Fill(random(t, d, f32, 3*vectorGrain), 1)
		if len(d.team.workers) != 2 {
			t.Fatalf("%d workers started, want 2", len(d.team.workers))
		}
		if err := d.Close(); err != nil {
			t.Fatal(err)
		}
	}
	eventually(t, "the goroutines ended", func() bool { return runtime.NumGoroutine() <= before })
}
