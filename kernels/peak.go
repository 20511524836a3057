package kernels

import "runtime"

// peakChains is how many independent multiply-adds make one round: enough to hide their latency.
const peakChains = 12

func (s *set[T]) MultiplyAdds(rounds int) (flops float64) {
	s.multiplyAdds(rounds)
	return 2 * peakChains * float64(rounds*s.peakLanes)
}

func multiplyAdds[T float](rounds int) {
	var a, b, c, d, e, f, g, h, i, j, k, l T = 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12
	const x, y = 0.7, 1e-3
	for range rounds {
		a, b, c, d, e, f = a*x+y, b*x+y, c*x+y, d*x+y, e*x+y, f*x+y
		g, h, i, j, k, l = g*x+y, h*x+y, i*x+y, j*x+y, k*x+y, l*x+y
	}
	runtime.KeepAlive(a + b + c + d + e + f + g + h + i + j + k + l)
}
