// Package suite takes the measurements: each part is a method of Suite that adds
// to its report.
package suite

import (
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/localmin/localmin/bench/internal/peer"
	"github.com/localmin/localmin/bench/internal/report"
	"github.com/localmin/localmin/bench/internal/workload"
	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/advice"
)

// Suite is the setting of one run. Open it first, and close it when done.
type Suite struct {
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
	Recorded func(line string)

	devices  map[device.DType]*device.Device
	problems map[string]*workload.Problem
	opened   []io.Closer
}

var precisions = []device.DType{device.Float32, device.Float64}

// Open opens the device under test in both precisions, and describes it.
func (s *Suite) Open() (description string, err error) {
	s.devices, s.problems = map[device.DType]*device.Device{}, map[string]*workload.Problem{}
	for _, dtype := range precisions {
		if s.devices[dtype], err = device.Open(s.Pool.Device, dtype); err != nil {
			return "", err
		}
		s.opened = append(s.opened, s.devices[dtype])
		s.Pool.Device = s.devices[dtype].Name() // no longer "auto"
	}
	return s.Pool.Device + ": " + s.devices[device.Float32].Description(), nil
}

// Close ends the peers, and frees the problems and the devices.
func (s *Suite) Close() (err error) {
	err = s.Pool.Close()
	for _, c := range slices.Backward(s.opened) {
		err = errors.Join(err, c.Close())
	}
	return err
}

// withProblem calls use, unless the workload was not chosen or its data is missing.
func (s *Suite) withProblem(name string, use func(*workload.Problem) error) error {
	i := slices.IndexFunc(s.Problems, func(w workload.Workload) bool { return w.Name == name })
	if i < 0 {
		return nil
	}
	if w := s.Problems[i]; s.problems[name] == nil {
		p, err := w.Open(s.devices[w.DType], s.Source)
		if errors.Is(err, workload.ErrMissing) {
			s.note("%s is %v", name, err)
			return nil
		}
		if err != nil {
			return err
		}
		s.problems[name], s.opened = p, append(s.opened, p)
	}
	return use(s.problems[name])
}

// sized chooses between a full and a toy value.
func sized[T any](s *Suite, full, toy T) T {
	if s.Source.Toy {
		return toy
	}
	return full
}

// note says once what was left out.
func (s *Suite) note(format string, args ...any) {
	if text := advice.Errorf(format, args...).Spell(s.Spell); !slices.Contains(s.Report.Notes, text) {
		s.Report.Notes = append(s.Report.Notes, text)
		s.Recorded(text)
	}
}

func (s *Suite) takesPart(peer string) bool { return slices.Contains(s.Peers, peer) }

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
