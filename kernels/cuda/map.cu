// Any chain of elementwise steps in one pass over memory. Every thread walks the
// same list of steps, so the switch never diverges.
#include "math.cuh"

// These follow backend.Op and the limits beside it.
enum Op : int {
  Input, Scalar, Constant,
  Neg, Abs, Sign, Sqrt, Exp, Expm1, Log, Log1p, Sin, Cos, Tanh, Sigmoid, Softplus, Gelu, GeluSlope, GeluCurvature,
  Add, Sub, Mul, Div, Pow, Max, Greater, GreaterEqual,
  MulAdd,
};
constexpr int maxRank = 4, maxInputs = 8, maxOutputs = 4, maxSteps = 48, maxRegisters = 12;
constexpr int mapThreads = 128;

struct Step {
  Op op;
  int dst, a, b, c, input;
  double value; // of a Scalar or a Constant
};

template <class T> struct View {
  T *data;
  i64 strides[maxRank];
};

template <class T> struct Map {
  i64 count, rank, shape[maxRank];
  i64 stepCount, outputCount, outputRegisters[maxOutputs];
  View<T> inputs[maxInputs], outputs[maxOutputs];
  Step steps[maxSteps];
};

template <class T> DEVICE T unary(Op op, T a) {
  switch (op) {
  case Neg: return -a;
  case Abs: return magnitude(a);
  case Sign: return a > 0 ? 1 : a < 0 ? -1 : a;
  case Sqrt: return squareRoot(a);
  case Exp: return exponential(a);
  case Expm1: return expMinusOne(a);
  case Log: return logarithm(a);
  case Log1p: return logOnePlus(a);
  case Sin:
  case Cos: return sine(a, op - Sin);
  case Tanh: return hyperbolicTangent(a);
  case Sigmoid: return sigmoid(a);
  case Softplus: return softplus(a);
  default: return gelu(a, op - Gelu);
  }
}

template <class T> DEVICE T binary(Op op, T a, T b) {
  switch (op) {
  case Add: return a + b;
  case Sub: return a - b;
  case Mul: return a * b;
  case Div: return a / b;
  case Pow: return power(a, b);
  default:
    if (__builtin_isunordered(a, b)) return notANumber;
    return op == Max ? larger(a, b) : op == Greater ? a > b : a >= b;
  }
}

// The host merges axes where it can, so the rank is mostly 1 or 2. Axis 0 is the fastest.
template <class T> DEVICE T &element(const View<T> &v, const i64 (&at)[maxRank], i64 rank) {
  i64 offset = at[0] * v.strides[0];
  if (rank > 1) {
    offset += at[1] * v.strides[1];
    if (rank > 2) offset += at[2] * v.strides[2] + at[3] * v.strides[3];
  }
  return v.data[offset];
}

// Hardware registers cannot be indexed at run time, so each thread keeps the
// chain's registers on chip in its own column of shared memory.
template <class T> DEVICE T &chainRegister(int r) {
  SHARED static T registers[maxRegisters][mapThreads];
  return registers[r][thread()];
}

template <class T> DEVICE void map(const Map<T> &m) {
  auto reg = chainRegister<T>;
  FOR_EACH(i, m.count) {
    i64 at[maxRank] = {i};
#pragma unroll
    for (int axis = 1; axis < maxRank; axis++) {
      if (axis >= m.rank) break;
      at[axis] = at[axis - 1];
      at[axis - 1] = peel(at[axis], m.shape[axis - 1]);
    }
#pragma nounroll
    for (int n = 0; n < (int)m.stepCount; n++) {
      const Step &s = m.steps[n];
      T value;
      if (s.op == Input) value = element(m.inputs[s.input], at, m.rank);
      else if (s.op < Neg) value = s.value;
      else if (s.op < Add) value = unary(s.op, reg(s.a));
      else if (s.op < MulAdd) value = binary(s.op, reg(s.a), reg(s.b));
      else value = mulAdd(reg(s.a), reg(s.b), reg(s.c));
      reg(s.dst) = value;
    }
#pragma nounroll
    for (int n = 0; n < (int)m.outputCount; n++) element(m.outputs[n], at, m.rank) = reg(m.outputRegisters[n]);
  }
}

KERNELS(map, Map, map)
