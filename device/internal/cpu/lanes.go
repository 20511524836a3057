package cpu

import (
	"github.com/localmin/localmin/internal/backend"
	"github.com/localmin/localmin/internal/kernel"
)

// lanes gives each member of a team a device of one thread.
type lanes struct {
	isa     kernel.ISA
	devices []*device
	job     backend.LaneJob
}

func (d *device) Lanes() (count, chunkBytes int) { return d.team.size, laneBytes }

func (d *device) Split(job backend.LaneJob) {
	if !d.Usable() {
		return
	}
	l := &d.lanes
	for len(l.devices) < d.team.size {
		l.devices = append(l.devices, newDevice(l.isa, 1))
	}
	l.job = job
	d.team.run(l, d.team.size)
	l.job = nil
	for _, lane := range l.devices {
		if d.Failure == nil {
			d.Failure = lane.Failure
		}
	}
}

func (l *lanes) run(p part) { l.job.RunLane(p.index, l.devices[p.index]) }
