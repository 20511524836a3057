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
	// Plan takes the vectors, which are on Dev.
	Plan *device.Plan
	Dev  *device.Device

	entries []*entry
}

// entry is some numbers on the host, or a vector on the device. A file's header lists
// its exported fields.
type entry struct {
	Name   string `json:"name"`
	Length int    `json:"length"`

	get      func() []float64
	set      func([]float64) error
	numbers  []float64 // the snapshot, unless live is set
	live     *device.Buffer
	snapshot device.Buffer
}

func (s *State) scalar(name string, get func() float64, set func(float64)) {
	s.entries = append(s.entries, &entry{Name: name, get: func() []float64 { return []float64{get()} }, set: func(v []float64) error {
		if len(v) != 1 {
			return fmt.Errorf("it has %d values, not 1", len(v))
		}
		set(v[0])
		return nil
	}})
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
	s.entries = append(s.entries, &entry{Name: name, get: func() []float64 { return slices.Clone(*p) }, set: func(v []float64) error {
		*p = v
		return nil
	}})
}

// Vector adds a vector to the Plan and keeps it.
func (s *State) Vector(name string, length int, p *device.Buffer) {
	s.Plan.Add(length, p)
	s.entries = append(s.entries, &entry{Name: name, Length: length, live: p, set: func(v []float64) error { return s.Dev.Write(*p, v) }})
}

// Check refuses two entries of one name, which a file could not tell apart.
func (s *State) Check() error {
	seen := map[string]bool{}
	for _, e := range s.entries {
		if seen[e.Name] {
			return fmt.Errorf("the run's State already has an entry %q; choose another name", e.Name)
		}
		seen[e.Name] = true
	}
	return nil
}

// PlanSnapshots adds the memory that Snapshot needs to the Plan.
func (s *State) PlanSnapshots() {
	for _, e := range s.entries {
		s.Plan.Add(e.Length, &e.snapshot)
	}
}

// Snapshot sets the state aside, so that it can be saved after an interruption
// has caught the next round halfway.
func (s *State) Snapshot() {
	for _, e := range s.entries {
		if e.live != nil {
			s.Dev.Copy(e.snapshot, *e.live)
		} else {
			e.numbers = e.get()
			e.Length = len(e.numbers)
		}
	}
}

// Restore sets the state from a file.
func (s *State) Restore(file *File) error {
	for _, e := range s.entries {
		if values, ok := file.Values(e.Name); ok {
			if err := e.set(values); err != nil {
				return fmt.Errorf("its %q does not fit: %w", e.Name, err)
			}
		}
	}
	return nil
}
