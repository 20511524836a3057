package gpu

import (
	"fmt"
	"slices"

	"github.com/localmin/localmin/internal/backend"
)

// A check vets the operands of one operation, since kernels trust what they are
// given. Its first complaint becomes the device's failure, so nothing is launched after it.
type check struct {
	device    *device
	operation string
	dtype     backend.DType
}

// begin starts an operation in the precision of like.
func (d *device) begin(operation string, like backend.Buffer) check {
	c := check{d, operation, like.DType()}
	if c.dtype > backend.Float64 {
		c.fail("its buffers are %v, not floats", c.dtype)
	}
	return c
}

func (c check) failed() bool { return c.device.err != nil }

func (c check) fail(format string, args ...any) {
	if !c.failed() {
		c.device.err = fmt.Errorf("%s: %s: %s", c.device.info.Name, c.operation, fmt.Sprintf(format, args...))
	}
}

// holds returns the address of a buffer that must have at least n elements.
func (c check) holds(name string, b backend.Buffer, n int) uint64 {
	if b.Len() < n {
		c.fail("%s has %d elements but needs %d", name, b.Len(), n)
	}
	if b.Len() > 0 && backend.OnHost(b) {
		c.fail("%s is not on the GPU", name)
	}
	if b.Len() > 0 && b.DType() != c.dtype {
		c.fail("%s is %v, not %v", name, b.DType(), c.dtype)
	}
	return address(b)
}

// vector returns the address of a buffer that must have exactly n elements.
func (c check) vector(name string, b backend.Buffer, n int) uint64 {
	if b.Len() != n {
		c.fail("%s has %d elements but needs %d", name, b.Len(), n)
	}
	return c.holds(name, b, n)
}

// ifPresent returns the length to ask of a buffer that may be absent.
func ifPresent(b backend.Buffer, n int) int { return n * flag(b.Len() > 0) }

func (c check) notNegative(sizes ...int) {
	if least := slices.Min(sizes); least < 0 {
		c.fail("a size or stride is %d", least)
	}
}

// within vets a choice from a table of n rows.
func (c check) within(rows backend.Rows, n int) {
	c.notNegative(rows.Count)
	lowest, highest := rows.Start, rows.Start+rows.Count-1
	if rows.List != nil && len(rows.List) != rows.Count {
		c.fail("%d rows are listed but Count is %d", len(rows.List), rows.Count)
	}
	if len(rows.List) > 0 {
		lowest, highest = slices.Min(rows.List), slices.Max(rows.List)
	}
	if lowest < 0 || highest >= n || lowest > n {
		c.fail("rows %d to %d are not all in a table of %d", lowest, highest, n)
	}
	check{c.device, c.operation, backend.Int64}.holds("Resident", rows.Resident, ifPresent(rows.Resident, rows.Count))
}
