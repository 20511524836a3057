// Package suite takes the measurements: each part is a method of Suite that adds
// to its report.
package suite

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/localmin/localmin/bench/internal/peer"
	"github.com/localmin/localmin/bench/internal/report"
	"github.com/localmin/localmin/bench/internal/workload"
	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/advice"
)

// Suite is the setting of one run. Close it when done.
type Suite struct {
	// Open opens the device under test.
	Open   func(device.DType) (*device.Device, error)
	Source workload.Source
	Pool   *peer.Pool
	// Peers names those that take part.
	Peers    []string
	Problems []workload.Workload
	Methods  []string
	Seeds    int
	// OnlyCertificates keeps Workloads to those whose stop is a certificate.
	OnlyCertificates bool
	// Deadline, if set, is when the workloads should be done.
	Deadline time.Time
	// Spell, if set, writes the options that notes name.
	Spell func(option, value string) string
	// Command is the localmin program, whose memory is measured.
	Command string

	Report *report.Report
	// Recorded is called with a line of progress whenever Report has grown.
	Recorded func(line string) error

	devices map[device.DType]*device.Device
	opened  map[string]*problem
}

// Close frees the problems and the devices, and ends the peers.
func (s *Suite) Close() error {
	s.Pool.Close()
	var failures []error
	for _, p := range s.opened {
		failures = append(failures, p.Close())
	}
	for _, dev := range s.devices {
		failures = append(failures, dev.Close())
	}
	return errors.Join(failures...)
}

// Device returns the device under test, in that precision.
func (s *Suite) Device(dtype device.DType) (*device.Device, error) {
	if s.devices[dtype] == nil {
		dev, err := s.Open(dtype)
		if err != nil {
			return nil, err
		}
		if s.devices == nil {
			s.devices = map[device.DType]*device.Device{}
		}
		s.devices[dtype] = dev
	}
	return s.devices[dtype], nil
}

// sized chooses between a full and a toy value.
func sized[T any](s *Suite, full, toy T) T {
	if s.Source.Toy {
		return toy
	}
	return full
}

func (s *Suite) note(format string, args ...any) error {
	text := advice.Errorf(format, args...).Spell(s.Spell)
	if slices.Contains(s.Report.Notes, text) {
		return nil
	}
	s.Report.Notes = append(s.Report.Notes, text)
	return s.Recorded(text)
}

// taking returns those of names that take part.
func (s *Suite) taking(names ...string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !slices.Contains(s.Peers, name) })
}

// peer starts a Python peer, and reports its version or its absence.
func (s *Suite) peer(ctx context.Context, name string) (*peer.Peer, error) {
	p, err := s.Pool.Get(ctx, name)
	if err != nil {
		s.Report.Peers[name] = advice.Spell(err, s.Spell)
		return nil, err
	}
	s.Report.Peers[name] = p.Version
	return p, nil
}

// settle lets our threads stop spinning. A peer waits for its own before it replies.
func (s *Suite) settle(ctx context.Context) error {
	time.Sleep(sized(s, 5*time.Millisecond, 0))
	return ctx.Err()
}
