package cpu

import (
	"slices"
	"strings"
	"testing"

	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/kernel"
)

type laneFunc func(lane int, ops backend.Backend)

func (f laneFunc) RunLane(lane int, ops backend.Backend) { f(lane, ops) }

func TestSplitRunsEveryLaneAndKeepsItsFailure(t *testing.T) {
	d := newDevice(kernel.Generic, 3)
	defer d.Close()
	values := make([]float64, 3)
	d.Split(laneFunc(func(lane int, ops backend.Backend) { ops.Fill(backend.Host(values[lane:lane+1]), float64(lane+1)) }))
	if !slices.Equal(values, []float64{1, 2, 3}) || d.Err() != nil {
		t.Fatalf("got %v and the error %v", values, d.Err())
	}
	d.Split(laneFunc(func(lane int, ops backend.Backend) {
		if lane == 2 {
			ops.Fill(backend.Host([]int32{0}), 1)
		}
	}))
	if err := d.Err(); err == nil || !strings.Contains(err.Error(), "Fill") {
		t.Errorf("the last lane failed, but the device says %v", err)
	}
}
