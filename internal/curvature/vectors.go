package curvature

import (
	"math"

	"github.com/localmin/localmin/device"
	"github.com/localmin/localmin/internal/advice"
	"github.com/localmin/localmin/internal/numeric"
)

// Normalise scales v to unit length, unless it is zero, and returns its old length.
func Normalise(dev *device.Device, v device.Buffer) (float64, error) {
	norm, err := Finite(dev, dev.Norm(v))
	if err == nil && norm > 0 {
		divide(dev, v, v, norm)
	}
	return norm, err
}

// Tiny is about the least number whose inverse a float32 holds with room to spare.
const Tiny = 1e-30

// divide sets dst = v/by, even where 1/by would overflow a float32.
func divide(dev *device.Device, dst, v device.Buffer, by float64) {
	if by < Tiny {
		by = math.Sqrt(by)
		dev.Scale(dst, 1/by, v)
		v = dst
	}
	dev.Scale(dst, 1/by, v)
}

// Finite passes on a number read from dev, or says why it is not one.
func Finite(dev *device.Device, value float64) (float64, error) {
	if numeric.Finite(value) {
		return value, nil
	}
	if err := dev.Err(); err != nil {
		return 0, err
	}
	return 0, advice.Errorf("%w at or near this point; check it for overflow%v", numeric.ErrNotFinite, InFloat32(dev, ", or use %s"))
}

// InFloat32 advises float64 in the words of format, or says nothing if that is in use.
func InFloat32(dev *device.Device, format string) *advice.Error {
	if dev.DType() == device.Float32 {
		return advice.Errorf(format, advice.Float64)
	}
	return advice.Errorf("")
}
