package device_test

import (
	"fmt"

	"github.com/localmin/localmin/device"
)

// apidiff does not look inside an alias of an internal type, so the compiler checks these.
var (
	_ interface {
		DType() device.DType
		Len() int
		Slice(lo, hi int) device.Buffer
	} = device.Buffer{}
	_ interface {
		fmt.Stringer
		Size() int
	} = device.DType(uint8(0))
	_ error = &device.MemoryError{Device: "cpu", Needed: int64(2), Available: int64(1)}
)
