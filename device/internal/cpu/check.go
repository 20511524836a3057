package cpu

import (
	"fmt"

	"github.com/localmin/localmin/internal/backend"
)

// check examines the operands of one operation. Assembly has no bounds checks,
// so this is all that stands between a wrong length and someone else's memory.
type check struct {
	device    *device
	operation string
	dtype     backend.DType
}

// check starts on an operation in the precision of like.
func (d *device) check(operation string, like backend.Buffer) check {
	c := check{d, operation, like.DType()}
	if d.usable() && !isFloat(c.dtype) {
		c.fail("needs float32 or float64 buffers, not %v", c.dtype)
	}
	return c
}

func isFloat(dtype backend.DType) bool { return dtype == backend.Float32 || dtype == backend.Float64 }

func (c check) passed() bool { return c.device.err == nil }

func (c check) fail(format string, args ...any) {
	if c.passed() {
		c.device.err = fmt.Errorf("cpu: %s: %s", c.operation, fmt.Sprintf(format, args...))
	}
}

// atLeast requires n or more elements of the operation's type.
func (c check) atLeast(operand string, b backend.Buffer, n int) {
	switch {
	case b.Len() < n:
		c.fail("%s has %d elements but needs %d", operand, b.Len(), n)
	case b.Len() == 0:
	case !backend.OnHost(b):
		c.fail("%s belongs to another device", operand)
	case b.DType() != c.dtype:
		c.fail("%s is %v but needs to be %v", operand, b.DType(), c.dtype)
	}
}

// exactly requires n elements of the operation's type.
func (c check) exactly(operand string, b backend.Buffer, n int) {
	if b.Len() > n {
		c.fail("%s has %d elements but needs %d", operand, b.Len(), n)
	}
	c.atLeast(operand, b, n)
}

// optional is atLeast for an operand that may be absent.
func (c check) optional(operand string, b backend.Buffer, n int) {
	if b.Len() > 0 {
		c.atLeast(operand, b, n)
	}
}

// sizes requires that no size or stride is negative.
func (c check) sizes(sizes ...int) {
	for _, n := range sizes {
		if n < 0 {
			c.fail("a size or stride is %d", n)
		}
	}
}
