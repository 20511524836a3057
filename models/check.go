package models

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/localmin/localmin/dataset"
	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/backend"
)

// CheckMemory refuses a model that is far too large to train on dev, with an error in which
// errors.As finds a *device.MemoryError. A solver states its exact need, but only after float64
// copies of the parameters that could themselves exhaust memory.
func (m *Model) CheckMemory(dev *device.Device) error {
	if dev == nil {
		return errNoDevice
	}
	return m.fitIn(dev, backend.Of(dev).Available())
}

func (m *Model) fitIn(dev *device.Device, available int64) error {
	const leastVectors, hostCopies = 4, 3 // on the device, and in float64 on the host
	perParameter := leastVectors * dev.DType().Size()
	if dev.Name() == "cpu" {
		perParameter += hostCopies * device.Float64.Size()
	}
	if needed := int64(m.Dim()) * int64(perParameter); needed > available {
		return fmt.Errorf("%s has too little memory: at least %d bytes needed, %d free; use a smaller model or another device%.0w",
			dev.Name(), needed, available, &device.MemoryError{Device: dev.Name(), Needed: needed, Available: available})
	}
	return nil
}

// Notices returns sentences for the user about why m may train badly on data.
func (m *Model) Notices(data *dataset.Set) []string {
	// With targets over this many times larger or smaller than 1, a network's units saturate
	// or stay linear, and the run ends on a plateau that passes both tests.
	const farFromUnit = 100
	if m.Spec.Kind != MLP && m.Spec.Kind != LeNet || len(m.Classes) > 0 || data == nil || data.Rows() == 0 || data.Targets == nil {
		return nil
	}
	size := floats.Norm(data.Targets.Values, 2) / math.Sqrt(float64(data.Rows()))
	if size == 0 || 1.0/farFromUnit < size && size < farFromUnit {
		return nil
	}
	return []string{fmt.Sprintf("the targets are about %.2g in size and are never scaled; a network finds far better minima if you first bring them near 1", size)}
}
