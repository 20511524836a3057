// Package checkpoint keeps the state of a run between rounds, and on disk.
package checkpoint

import (
	"fmt"
	"slices"

	"github.com/localmin/localmin/device"
)

// State lists everything that one round hands to the next. The names are part
// of the file format. An entry that a file lacks keeps its starting value, so
// adding one needs no new version.
type State struct {
	// Plan takes the vectors.
	Plan *device.Plan

	numbers []numbers
	vectors []*vector
}

type numbers struct {
	name     string
	get      func() []float64
	set      func([]float64)
	length   int // negative when it varies
	snapshot []float64
}

type vector struct {
	name     string
	length   int
	live     *device.Buffer
	snapshot device.Buffer
}

func (s *State) scalar(name string, get func() float64, set func(float64)) {
	s.numbers = append(s.numbers, numbers{
		name: name, length: 1,
		get: func() []float64 { return []float64{get()} },
		set: func(v []float64) { set(v[0]) },
	})
}

// Float keeps *p.
func (s *State) Float(name string, p *float64) {
	s.scalar(name, func() float64 { return *p }, func(v float64) { *p = v })
}

// Int keeps *p, which must stay below 2⁵³.
func (s *State) Int(name string, p *int) {
	s.scalar(name, func() float64 { return float64(*p) }, func(v float64) { *p = int(v) })
}

// Bool keeps *p.
func (s *State) Bool(name string, p *bool) {
	s.scalar(name, func() float64 {
		if *p {
			return 1
		}
		return 0
	}, func(v float64) { *p = v != 0 })
}

// Floats keeps *p, whose length may vary.
func (s *State) Floats(name string, p *[]float64) {
	s.numbers = append(s.numbers, numbers{
		name: name, length: -1,
		get: func() []float64 { return slices.Clone(*p) },
		set: func(v []float64) { *p = v },
	})
}

// Vector adds a vector to the Plan and keeps it.
func (s *State) Vector(name string, length int, p *device.Buffer) {
	s.Plan.Add(length, p)
	s.vectors = append(s.vectors, &vector{name: name, length: length, live: p})
}

// Check refuses two entries of one name, which a file could not tell apart.
func (s *State) Check() error {
	var names []string
	for _, n := range s.numbers {
		names = append(names, n.name)
	}
	for _, v := range s.vectors {
		names = append(names, v.name)
	}
	for i, name := range names {
		if slices.Contains(names[:i], name) {
			return fmt.Errorf("the run's State already has an entry %q; choose another name", name)
		}
	}
	return nil
}

// PlanSnapshots adds the memory that Snapshot needs to the Plan.
func (s *State) PlanSnapshots() {
	for _, v := range s.vectors {
		s.Plan.Add(v.length, &v.snapshot)
	}
}

// Snapshot sets the state aside, so that it can be saved after an interruption
// has caught the next round halfway.
func (s *State) Snapshot(dev *device.Device) {
	for i := range s.numbers {
		s.numbers[i].snapshot = s.numbers[i].get()
	}
	for _, v := range s.vectors {
		dev.Copy(v.snapshot, *v.live)
	}
}

// Save writes the last Snapshot to path.
func (s *State) Save(dev *device.Device, path string, settings map[string]string) error {
	var entries []entry
	for _, n := range s.numbers {
		entries = append(entries, entry{Name: n.name, Length: len(n.snapshot), values: func() ([]float64, error) {
			return n.snapshot, nil
		}})
	}
	for _, v := range s.vectors {
		entries = append(entries, entry{Name: v.name, Length: v.length, values: func() ([]float64, error) {
			values := make([]float64, v.length)
			return values, dev.Read(values, v.snapshot)
		}})
	}
	return write(path, header{Settings: settings, Entries: entries})
}

// Restore sets the state from a file.
func (s *State) Restore(dev *device.Device, file *File) error {
	for _, n := range s.numbers {
		values, ok := file.Values(n.name)
		if !ok {
			continue
		}
		if n.length >= 0 && len(values) != n.length {
			return fmt.Errorf("its %q has %d values, not %d", n.name, len(values), n.length)
		}
		n.set(values)
	}
	for _, v := range s.vectors {
		if values, ok := file.Values(v.name); ok {
			if err := dev.Write(*v.live, values); err != nil {
				return fmt.Errorf("its %q does not fit: %w", v.name, err)
			}
		}
	}
	return nil
}
