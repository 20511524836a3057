// Package operands checks the operands of every back end's operations. Kernels have
// no bounds checks, so nothing else keeps a wrong length from reaching other memory.
package operands

import (
	"fmt"

	"github.com/localmin/localmin/internal/backend"
)

// Operations are what a back end runs once the operands have passed. Apart from Dot
// and the convolutions, none is called with an empty result. Map gets as few axes as it can.
type Operations interface {
	backend.Vectors
	backend.Tensors
	backend.Images
	backend.Sparse
	// GatherRows copies the chosen rows of a dense table.
	GatherRows(dst backend.Buffer, t backend.Table, rows backend.Rows)
}

// Checker stands in front of a back end's Operations, and holds its first failure.
// A back end embeds it, and so cannot leave a check out.
type Checker struct {
	// Name is the device's, and OnHost says where its buffers lie.
	Name   string
	OnHost bool
	// Run holds the operations for each float type.
	Run [2]Operations
	// Closed makes any later use a failure.
	Closed  bool
	Failure error

	mapping backend.Mapping
	views   [backend.MaxInputs + backend.MaxOutputs]backend.View
}

// Err returns the first failure.
func (c *Checker) Err() error { return c.Failure }

// ClosedError is the failure of a device that is used after Close.
func (c *Checker) ClosedError() error {
	return fmt.Errorf("%s: the device is closed; open another", c.Name)
}

// Usable reports whether an operation may run.
func (c *Checker) Usable() bool {
	if c.Closed && c.Failure == nil {
		c.Failure = c.ClosedError()
	}
	return c.Failure == nil
}

// Fail keeps an operation's failure, if it is the first.
func (c *Checker) Fail(operation, format string, args ...any) {
	if c.Usable() {
		c.Failure = fmt.Errorf("%s: %s: %s", c.Name, operation, fmt.Sprintf(format, args...))
	}
}

// check examines the operands of one operation.
type check struct {
	*Checker
	operation string
	dtype     backend.DType
}

// begin starts on an operation in the precision of like.
func (c *Checker) begin(operation string, like backend.Buffer) check {
	if c.Usable() && !isFloat(like.DType()) {
		c.Fail(operation, "needs float32 or float64 buffers, not %v", like.DType())
	}
	return check{c, operation, like.DType()}
}

func isFloat(dtype backend.DType) bool { return dtype == backend.Float32 || dtype == backend.Float64 }

func (c check) fail(format string, args ...any) { c.Fail(c.operation, format, args...) }

// atLeast requires n or more elements of the operation's type.
func (c check) atLeast(operand string, b backend.Buffer, n int) {
	switch {
	case b.Len() < n:
		c.fail("%s has %d elements but needs %d", operand, b.Len(), n)
	case b.Len() == 0:
	case backend.OnHost(b) != c.OnHost:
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
