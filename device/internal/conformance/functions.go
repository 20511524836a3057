package conformance

import (
	"math"

	"github.com/localmin/localmin/internal/backend"
)

// exact returns the value of an elementwise operation, and the size that its
// rounding errors are relative to. The size exceeds the value only where a
// formula cancels or magnifies the rounding of its own argument.
func exact(op backend.Op, a, b, c float64) (value, size float64) {
	switch op {
	case backend.Gelu, backend.GeluSlope, backend.GeluCurvature:
		return exactGelu(op, a)
	case backend.MulAdd:
		return a*b + c, math.Abs(a*b) + math.Abs(c)
	case backend.Sin, backend.Cos:
		return exactValue(op, a, b), min(1, math.Abs(exactValue(op, a, b))+math.Abs(a))
	case backend.Pow:
		value = math.Pow(a, b)
		if growth := math.Abs(b) + math.Abs(exactLog(math.Abs(value))); growth > 1 && growth < math.Inf(1) {
			return value, math.Abs(value) * growth
		}
	default:
		value = exactValue(op, a, b)
	}
	return value, math.Abs(value)
}

var unaryFunctions = [backend.OpCount]func(a float64) float64{
	backend.Abs: math.Abs, backend.Sqrt: math.Sqrt, backend.Exp: exactExp, backend.Expm1: math.Expm1,
	backend.Log: exactLog, backend.Log1p: math.Log1p, backend.Sin: math.Sin, backend.Cos: math.Cos, backend.Tanh: math.Tanh,
	backend.Neg:      func(a float64) float64 { return -a },
	backend.Sign:     func(a float64) float64 { return truth(a > 0) - truth(a < 0) },
	backend.Sigmoid:  func(a float64) float64 { return 1 / (1 + math.Exp(-a)) },
	backend.Softplus: exactSoftplus,
}

var binaryFunctions = [backend.OpCount]func(a, b float64) float64{
	backend.Add:          func(a, b float64) float64 { return a + b },
	backend.Sub:          func(a, b float64) float64 { return a - b },
	backend.Mul:          func(a, b float64) float64 { return a * b },
	backend.Div:          func(a, b float64) float64 { return a / b },
	backend.Max:          math.Max,
	backend.Greater:      func(a, b float64) float64 { return truth(a > b) },
	backend.GreaterEqual: func(a, b float64) float64 { return truth(a >= b) },
}

func exactValue(op backend.Op, a, b float64) float64 {
	switch {
	case math.IsNaN(a) || op.Arity() > 1 && math.IsNaN(b):
		return math.NaN()
	case op.Arity() > 1:
		return binaryFunctions[op](a, b)
	}
	return unaryFunctions[op](a)
}

func truth(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

func exactSoftplus(x float64) float64 {
	if x > 40 {
		return x
	}
	return math.Log1p(math.Exp(x))
}

// exactExp avoids the top of the range, where math.Exp overflows early on amd64.
func exactExp(x float64) float64 {
	if x > 700 {
		return math.Exp(x-16) * math.Exp(16)
	}
	return math.Exp(x)
}

// exactLog avoids subnormal numbers, which math.Log gets wrong on amd64.
func exactLog(x float64) float64 {
	if x < 1e-300 {
		return math.Log(x*0x1p100) - 100*math.Ln2
	}
	return math.Log(x)
}

// exactGelu differentiates ½x(1 + tanh u) as it is written, so its errors are
// absolute in the negative tail.
func exactGelu(op backend.Op, x float64) (value, size float64) {
	if math.Abs(x) > 100 {
		value = [...]float64{max(x, 0), truth(x > 0), 0}[op-backend.Gelu]
		return value, max(value, 1)
	}
	k := math.Sqrt(2 / math.Pi)
	t, du, ddu := math.Tanh(k*(x+0.044715*x*x*x)), k*(1+3*0.044715*x*x), k*6*0.044715*x
	sech2 := 1 - t*t
	switch op {
	case backend.Gelu:
		return x * (1 + t) / 2, math.Abs(x)
	case backend.GeluSlope:
		return (1+t)/2 + x*sech2*du/2, 1 + math.Abs(x*du)
	}
	return sech2 * (du + x*ddu/2 - x*t*du*du), 1 + du + math.Abs(x)*du*du
}

// specialValues are where vector code goes wrong: limits, signs and range ends.
var specialValues = []float64{
	0, math.Copysign(0, -1), 1, -1, 2, -2, 0.5, -3, math.Inf(1), math.Inf(-1), math.NaN(),
	1e-30, -1e-30, 1e-7, -1e-7, -0.999999, 1e-41, 1e-310, 20, -20, 87, -87, 88.5, 89, -100, -110,
	700, -700, 709.7, 710, -730, -800, 1e30, -1e30, 3e38, 1e300, -1e300,
}

// functions checks each operation alone, to a few units in the last place.
// Results under the smallest normal number may be flushed to zero.
func (s *suite) functions() {
	const roundings = 8
	tiny := 0x1p-1021
	if s.dtype == backend.Float32 {
		tiny = 0x1p-125
	}
	for op := backend.Neg; op < backend.OpCount; op++ {
		steps, args := []backend.Step{}, [3][]float64{}
		m := &backend.Mapping{}
		for k, values := range s.arguments(op) {
			o := s.operand(s.dtype, values)
			args[k] = o.want
			if k < op.Arity() {
				steps, m.Inputs = append(steps, backend.Step{Op: backend.Input, Index: k}), append(m.Inputs, backend.Flat(o.Buffer))
			}
		}
		dst := s.random(len(args[0]))
		m.Chain = s.chain(append(steps, backend.Step{Op: op, Args: [3]int{0, 1, 2}}), len(steps))
		m.Shape, m.Outputs = [...]int{1, 1, 1, dst.Len()}, []backend.View{backend.Flat(dst.Buffer)}
		s.ops.Map(m)
		for i, got := range s.download(dst.Buffer) {
			a, b, c := args[0][i], args[1][i], args[2][i]
			want, size := exact(op, a, b, c)
			if math.IsInf(round(s.dtype, want), 0) {
				want = round(s.dtype, want)
			}
			dst.want[i], dst.slack[i] = want, roundings*roundoff(s.dtype)*size+tiny
			if !agrees(got, want, dst.slack[i]) {
				s.Errorf("operation %d of (%v, %v, %v) = %v, want %v", op, a, b, c, got, want)
				dst.want[i] = got
			}
		}
		s.verify("operation %d", op)
	}
}

func (s *suite) arguments(op backend.Op) (args [3][]float64) {
	add := func(a, b, c float64) {
		args[0], args[1], args[2] = append(args[0], a), append(args[1], b), append(args[2], c)
	}
	if op.Arity() == 1 {
		for _, a := range specialValues {
			if periodic := op == backend.Sin || op == backend.Cos; !periodic || !(math.Abs(a) > 1e3) || math.IsInf(a, 0) {
				add(a, 0, 0)
			}
		}
	} else {
		for _, a := range specialValues[:11] {
			for _, b := range specialValues[:11] {
				add(a, b, oneOf(s, 1, 1, math.NaN()))
			}
		}
	}
	for range s.trials(30, 1500) {
		add(s.rng.NormFloat64()*oneOf(s, 1e-4, 0.1, 1, 1, 3, 20), s.rng.NormFloat64(), s.rng.NormFloat64())
	}
	return args
}

func (s *suite) chain(steps []backend.Step, outputs ...int) *backend.Chain {
	s.Helper()
	chain, err := backend.NewChain(steps, outputs...)
	s.must(err)
	return chain
}
