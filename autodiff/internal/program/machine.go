package program

import (
	"context"

	"github.com/localmin/localmin/autodiff/internal/ir"
	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/backend"
)

// Source provides the samples. Unless it is a stream, several lanes use it at once.
type Source interface {
	// Samples returns how many there are, or a negative number for a stream.
	Samples() int
	// Inputs returns how many rows make one sample.
	Inputs() int
	// Begin announces the rows that the next calls will ask for.
	Begin(rows backend.Rows)
	// Dense returns the packed rows of an input, in scratch or where they lie.
	Dense(ops backend.Backend, input int, scratch backend.Buffer, rows backend.Rows) backend.Buffer
	// Sparse returns the table of a sparse input, and Entries the mean length of its rows.
	Sparse(input int) backend.Table
	Entries(input int) float64
}

// Machine compiles and runs programs, which share its memory.
type Machine struct {
	frame
	dev       *device.Device
	dtype     backend.DType
	constants map[*ir.Node]backend.Buffer
	// splitter is nil if the device has no lanes or the Source is a stream.
	splitter backend.Splitter
	division division
	// sideBySide receives the two points of a pair when they lie apart, and wide
	// holds float32 totals in float64.
	memoryPool, sideBySide, wide backend.Buffer
	// losses has a cache line for each lane.
	losses     backend.Buffer
	hostLosses []float64
}

// NewMachine returns a Machine that reads source. Close it when done.
func NewMachine(dev *device.Device, source Source) (*Machine, error) {
	m := &Machine{dev: dev, dtype: dev.DType(), constants: map[*ir.Node]backend.Buffer{}}
	m.ops, m.source, m.gathered = backend.Of(dev), source, make([]backend.Buffer, source.Inputs())
	lanes := 1
	if splitter, ok := m.ops.(backend.Splitter); ok && source.Samples() > 0 {
		m.splitter = splitter
		lanes, _ = splitter.Lanes()
		for range lanes {
			m.division.frames = append(m.division.frames, &frame{gathered: make([]backend.Buffer, source.Inputs())})
		}
	}
	m.hostLosses = make([]float64, (lanes-1)*alignment+1)
	err := m.grow(&m.losses, backend.Float64, len(m.hostLosses))
	if err == nil {
		m.signs, err = m.upload([]float64{1, -1, 1})
	}
	if err != nil {
		m.Close()
		return nil, err
	}
	return m, nil
}

// Close frees the Machine's memory.
func (m *Machine) Close() {
	for _, b := range m.constants {
		m.ops.Free(b)
	}
	clear(m.constants)
	for _, b := range []*backend.Buffer{&m.memoryPool, &m.losses, &m.signs, &m.sideBySide, &m.wide} {
		m.ops.Free(*b)
		*b = backend.Buffer{}
	}
}

// grow makes *b at least that long, without keeping its contents.
func (m *Machine) grow(b *backend.Buffer, dtype backend.DType, length int) error {
	if b.Len() >= length {
		return nil
	}
	larger, err := m.ops.Alloc(dtype, length)
	if err != nil {
		return err
	}
	m.ops.Free(*b)
	*b = larger
	return nil
}

func (m *Machine) upload(values []float64) (backend.Buffer, error) {
	b, err := m.dev.Alloc(len(values))
	if err != nil {
		return backend.Buffer{}, err
	}
	return b, m.dev.Write(b, values)
}

func (m *Machine) constant(n *ir.Node) (b backend.Buffer, err error) {
	if b = m.constants[n]; b.Len() == 0 {
		b, err = m.upload(n.Values)
		m.constants[n] = b
	}
	return b, err
}

// Call holds the arguments of one run. A Program ignores those it does not need.
type Call struct {
	// X is the point, Y the second point of a pair, and V the Direction.
	X, Y, V backend.Buffer
	Rows    backend.Rows
	Out     backend.Buffer
	// Cache holds what a Spec's Keep wrote for the same Rows.
	Cache []backend.Buffer
}

// Run queues p. Only if p has a loss does it wait, and return that.
func (m *Machine) Run(ctx context.Context, p *Program, call Call) (loss float64, err error) {
	f := &m.frame
	f.Call, f.weight, f.fixed = call, 1/float64(call.Rows.Count), m.memoryPool
	f.takeMemory(m, p, 0)
	if err := m.stackPoints(); err != nil {
		return 0, err
	}
	if p.hasLoss {
		m.ops.Fill(m.losses, 0)
	}
	f.runAll(p.steps[before])
	if err := m.runBatch(ctx, p); err != nil {
		return 0, err
	}
	f.runAll(p.steps[after])
	if !p.hasLoss {
		return 0, m.ops.Err()
	}
	err = m.ops.Download(backend.Host(m.hostLosses), m.losses)
	for _, share := range m.hostLosses {
		loss += share
	}
	return loss, err
}

// stackPoints makes X span both points of a pair, the lower address first.
func (m *Machine) stackPoints() error {
	x, y := m.X, m.Y
	m.distance, m.swapped = 0, 0
	if y.Len() == 0 {
		return nil
	}
	var ok bool
	if m.X, m.distance, ok = backend.Span(x, y); ok {
		return nil
	}
	if m.X, m.distance, ok = backend.Span(y, x); ok {
		m.swapped = 1
		return nil
	}
	m.distance = aligned(x.Len())
	if err := m.grow(&m.sideBySide, m.dtype, 2*m.distance); err != nil {
		return err
	}
	m.X = m.sideBySide
	m.dev.Copy(m.X.Slice(0, x.Len()), x)
	m.dev.Copy(m.X.Slice(m.distance, m.distance+y.Len()), y)
	return nil
}
