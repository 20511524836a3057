package kernels

import (
	"math"

	"github.com/localmin/localmin/internal/backend"
)

func portableElementwise[T float]() [backend.OpCount]func(dst, a, b, c []T) {
	return [backend.OpCount]func(dst, a, b, c []T){
		backend.Neg:           func(dst, a, _, _ []T) { scale(dst, a, T(-1)) },
		backend.Abs:           unary[T](math.Abs),
		backend.Sign:          unary[T](sign),
		backend.Sqrt:          unary[T](math.Sqrt),
		backend.Exp:           unary[T](exponential),
		backend.Expm1:         unary[T](math.Expm1),
		backend.Log:           unary[T](logarithm),
		backend.Log1p:         unary[T](math.Log1p),
		backend.Sin:           unary[T](math.Sin),
		backend.Cos:           unary[T](math.Cos),
		backend.Tanh:          unary[T](math.Tanh),
		backend.Sigmoid:       unary[T](sigmoid),
		backend.Softplus:      unary[T](softplus),
		backend.Gelu:          unary[T](gelu),
		backend.GeluSlope:     unary[T](geluSlope),
		backend.GeluCurvature: unary[T](geluCurvature),
		backend.Add:           add[T],
		backend.Sub:           subtract[T],
		backend.Mul:           multiply[T],
		backend.Div:           divide[T],
		backend.Pow:           binary[T](math.Pow),
		backend.Max:           binary[T](func(a, b float64) float64 { return max(a, b) }),
		backend.Greater:       binary[T](func(a, b float64) float64 { return indicator(a > b, a, b) }),
		backend.GreaterEqual:  binary[T](func(a, b float64) float64 { return indicator(a >= b, a, b) }),
		backend.MulAdd:        multiplyAdd[T],
	}
}

func unary[T float](f func(float64) float64) func(dst, a, _, _ []T) {
	return func(dst, a, _, _ []T) {
		for i, x := range a[:len(dst)] {
			dst[i] = T(f(float64(x)))
		}
	}
}

func binary[T float](f func(a, b float64) float64) func(dst, a, b, _ []T) {
	return func(dst, a, b, _ []T) {
		for i := range dst {
			dst[i] = T(f(float64(a[i]), float64(b[i])))
		}
	}
}

func add[T float](dst, a, b, _ []T) {
	for i := range dst {
		dst[i] = a[i] + b[i]
	}
}

func subtract[T float](dst, a, b, _ []T) {
	for i := range dst {
		dst[i] = a[i] - b[i]
	}
}

func multiply[T float](dst, a, b, _ []T) {
	for i := range dst {
		dst[i] = a[i] * b[i]
	}
}

func divide[T float](dst, a, b, _ []T) {
	for i := range dst {
		dst[i] = a[i] / b[i]
	}
}

func multiplyAdd[T float](dst, a, b, c []T) {
	for i := range dst {
		dst[i] = a[i]*b[i] + c[i]
	}
}

func indicator(holds bool, a, b float64) float64 {
	switch {
	case holds:
		return 1
	case math.IsNaN(a) || math.IsNaN(b):
		return math.NaN()
	}
	return 0
}

func sign(x float64) float64 {
	if x == 0 || math.IsNaN(x) {
		return x
	}
	return math.Copysign(1, x)
}

// exponential is math.Exp, whose amd64 assembly overflows a little early.
func exponential(x float64) float64 {
	if x > 709 {
		return math.Exp(x-1) * math.E
	}
	return math.Exp(x)
}

// logarithm is math.Log, whose amd64 assembly is wrong for subnormal numbers.
func logarithm(x float64) float64 {
	if x < 0x1p-1022 {
		return math.Log(x*0x1p64) - 64*math.Ln2
	}
	return math.Log(x)
}

func sigmoid(x float64) float64 {
	e := math.Exp(-math.Abs(x))
	if x < 0 {
		return e / (1 + e)
	}
	return 1 / (1 + e)
}

func softplus(x float64) float64 { return max(x, 0) + math.Log1p(math.Exp(-math.Abs(x))) }

// Gelu is x·σ(u) with u = geluLinear·x + geluCubic·x³. That equals the tanh form
// and, unlike it, does not cancel for negative x. Beyond geluLimit, σ is 0 or 1.
const (
	geluLinear = 2 * math.Sqrt2 / math.SqrtPi
	geluCubic  = 0.044715 * geluLinear
	geluLimit  = 30
)

// geluParts returns x within the limits, σ(u), σ(−u) and du/dx.
func geluParts(x float64) (limited, p, q, rate float64) {
	x = max(min(x, geluLimit), -geluLimit)
	e := math.Exp(-math.Abs(x * (geluLinear + geluCubic*x*x)))
	p, q = 1/(1+e), e/(1+e)
	if x < 0 {
		p, q = q, p
	}
	return x, p, q, geluLinear + 3*geluCubic*x*x
}

func gelu(x float64) float64 {
	_, p, _, _ := geluParts(x)
	return max(x, -geluLimit) * p
}

func geluSlope(x float64) float64 {
	x, p, q, rate := geluParts(x)
	return p + x*p*q*rate
}

func geluCurvature(x float64) float64 {
	x, p, q, rate := geluParts(x)
	return p * q * (2*rate + x*((q-p)*rate*rate+6*geluCubic*x))
}
