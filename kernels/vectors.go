package kernels

func fill[T float](dst []T, value T) {
	for i := range dst {
		dst[i] = value
	}
}

// scale multiplies in the precision of a.
func scale[To, From, In float](dst []To, x []From, a In) {
	for i, v := range x[:len(dst)] {
		dst[i] = To(a * In(v))
	}
}

func combine[To, From float](dst []To, x []From, y []To, a, b To) {
	x, y = x[:len(dst)], y[:len(dst)]
	for i := range dst {
		dst[i] = To(a*To(x[i])) + To(b*y[i]) //nolint:unconvert // the conversions forbid fusing, so that a·x − a·x is zero
	}
}

func dot[T float](x, y []T) float64 {
	var s0, s1, s2, s3 float64
	for ; len(x) >= 4 && len(y) >= 4; x, y = x[4:], y[4:] {
		s0 += float64(x[0]) * float64(y[0])
		s1 += float64(x[1]) * float64(y[1])
		s2 += float64(x[2]) * float64(y[2])
		s3 += float64(x[3]) * float64(y[3])
	}
	for i, v := range x {
		s0 += float64(v) * float64(y[i])
	}
	return (s0 + s1) + (s2 + s3)
}

func update[T float](x, base, correction, scale, velocity []T, momentum, step T) {
	for i, v := range base[:len(x)] {
		if len(correction) > 0 {
			v += correction[i]
		}
		if len(scale) > 0 {
			v *= scale[i]
		}
		if len(velocity) > 0 {
			v += momentum * velocity[i]
			velocity[i] = v
		}
		x[i] -= step * v
	}
}
