// Elementary functions from IEEE operations alone. They need no libdevice, and
// no approximate instruction whose bits only the hardware knows.
#pragma once
#include "common.cuh"

template <class T> struct Format;

template <> struct Format<float> {
  using Bits = int;
  static constexpr int fractionBits = 23, bias = 127, expTerms = 8, logTerms = 5;
  static constexpr float expLimit = 105, leastNormal = 0x1p-126f;
  static constexpr float ln2High = 0x1.62e43p-1f, ln2Low = -0x1.05c61p-29f;
};

template <> struct Format<double> {
  using Bits = i64;
  static constexpr int fractionBits = 52, bias = 1023, expTerms = 13, logTerms = 11;
  static constexpr double expLimit = 750, leastNormal = 0x1p-1022;
  static constexpr double ln2High = 0x1.62e42fefa39efp-1, ln2Low = 0x1.abc9e3b39803fp-56;
};

constexpr float infinity = __builtin_inff(), notANumber = __builtin_nanf("");

template <class T> DEVICE T magnitude(T x) { return __builtin_elementwise_abs(x); }
template <class T> DEVICE T nearest(T x) { return __builtin_elementwise_rint(x); }
template <class T> DEVICE T whole(T x) { return __builtin_elementwise_trunc(x); }
template <class T> DEVICE T squareRoot(T x) { return __builtin_elementwise_sqrt(x); }

// clamp keeps a NaN.
template <class T> DEVICE T clamp(T x, T limit) { return smaller(larger(x, -limit), limit); }

template <class T> DEVICE T powerOfTwo(int k) {
  using F = Format<T>;
  return __builtin_bit_cast(T, (typename F::Bits)(k + F::bias) << F::fractionBits);
}

static constexpr double factorial(int n) { return n == 0 ? 1 : n * factorial(n - 1); }

// taylor returns 1/first! + x/(first+step)! + x²/(first+2·step)! + … up to 1/last!.
template <int first, int step, int last, class T> DEVICE T taylor(T x) {
  constexpr T coefficient = 1 / factorial(first);
  if constexpr (first + step > last) return coefficient;
  else return mulAdd(taylor<first + step, step, last>(x), x, coefficient);
}

// splitExp returns p, and sets k, so that eˣ = 2ᵏ·(1 + p).
template <class T> DEVICE T splitExp(T x, int &k) {
  using F = Format<T>;
  x = clamp(x, F::expLimit);
  T turns = nearest(x * T(1.4426950408889634));
  T r = mulAdd(-turns, F::ln2Low, mulAdd(-turns, F::ln2High, x));
  k = x == x ? (int)turns : 0;
  return mulAdd(r * r, taylor<2, 1, F::expTerms>(r), r);
}

// Two half steps reach the subnormal numbers and infinity.
template <class T> DEVICE T timesPowerOfTwo(T x, int k) {
  return x * powerOfTwo<T>(k >> 1) * powerOfTwo<T>(k - (k >> 1));
}

template <class T> DEVICE T exponential(T x) {
  int k;
  T p = splitExp(x, k);
  return timesPowerOfTwo(1 + p, k);
}

template <class T> DEVICE T expMinusOne(T x) {
  int k;
  T p = splitExp(larger(x, T(-40)), k);
  if (k > 60) return timesPowerOfTwo(1 + p, k);
  return mulAdd(powerOfTwo<T>(k), p, powerOfTwo<T>(k) - 1);
}

// logarithm writes x as 2ᵏ·m with m near 1, and sums the series of 2·atanh((m−1)/(m+1)).
template <class T> DEVICE T logarithm(T x) {
  using F = Format<T>;
  using Bits = typename F::Bits;
  if (!(x > 0 && x < infinity)) return x == 0 ? -infinity : x < 0 ? notANumber : x;
  int lift = x < F::leastNormal ? 60 : 0;
  Bits bits = __builtin_bit_cast(Bits, x * powerOfTwo<T>(lift));
  Bits k = (bits - __builtin_bit_cast(Bits, T(0.7071067811865476))) >> F::fractionBits;
  T m = __builtin_bit_cast(T, bits - k * ((Bits)1 << F::fractionBits));
  T s = (m - 1) / (m + 1), series = 0;
#pragma unroll
  for (int n = F::logTerms; n > 0; n--) series = mulAdd(series, s * s, T(2) / (2 * n + 1));
  T turns = (int)k - lift;
  return mulAdd(turns, F::ln2High, mulAdd(turns, F::ln2Low, mulAdd(series * s, s * s, 2 * s)));
}

// The quotient undoes the rounding of 1 + x.
template <class T> DEVICE T logOnePlus(T x) {
  T u = 1 + x;
  return u == 1 || u == infinity ? x : logarithm(u) * (x / (u - 1));
}

// sine returns sin(x + quarters·π/2). Past 2⁵⁰, where neighbouring numbers are a
// good part of a turn apart, the result is only sure to lie in [−1, 1].
DEVICE double sine(double x, int quarters) {
  if (!(magnitude(x) < infinity)) return notANumber;
  while (magnitude(x) > 0.8) {
    double turns = nearest(x * 0.6366197723675814);
    x = mulAdd(-turns, 0x1.921fb54442d18p0, x);
    x = mulAdd(-turns, 0x1.1a62633145c07p-54, x);
    x = mulAdd(-turns, -0x1.f1976b7ed8fbcp-110, x);
    quarters += (int)(turns - 4 * whole(turns / 4));
  }
  double value = quarters & 1 ? taylor<0, 2, 18>(-x * x) : x * taylor<1, 2, 17>(-x * x);
  return quarters & 2 ? -value : value;
}

// power follows Go's math.Pow. The whole part of y goes by repeated squaring, so
// small powers are exact.
DEVICE double power(double x, double y) {
  if (y == 0 || x == 1) return 1;
  if (x != x || y != y) return notANumber;
  double base = magnitude(x), count = whole(magnitude(y)), fraction = magnitude(y) - count;
  if (count >= 0x1p63) return base == 1 ? 1 : (base > 1) == (y > 0) ? infinity : 0;
  if (fraction != 0 && x < 0 && base < infinity) return notANumber;
  double result = fraction == 0 ? 1 : exponential(fraction * logarithm(base));
  for (u64 bits = (i64)count; bits != 0; bits >>= 1, base *= base) {
    if (bits & 1) result *= base;
  }
  if (y < 0) result = 1 / result;
  bool odd = fraction == 0 && ((i64)count & 1);
  return odd && __builtin_bit_cast(i64, x) < 0 ? -result : result;
}

template <class T> DEVICE T hyperbolicTangent(T x) {
  T e = expMinusOne(2 * smaller(magnitude(x), T(20))), t = e / (e + 2);
  return x < 0 ? -t : t;
}

template <class T> DEVICE T sigmoid(T x) {
  T e = exponential(-magnitude(x));
  return (x < 0 ? e : 1) / (1 + e);
}

template <class T> DEVICE T softplus(T x) { return larger(x, T(0)) + logOnePlus(exponential(-magnitude(x))); }

// gelu returns x·sigmoid(w(x)), the tanh form, or its derivative of the given order.
template <class T> DEVICE T gelu(T x, int order) {
  constexpr T linear = 1.5957691216057308, cubic = 1.5957691216057308 * 0.044715;
  T z = clamp(x, T(30)); // beyond it the sigmoid is flat, and ∞·0 must not arise
  T w = z * mulAdd(cubic * z, z, linear), w1 = mulAdd(3 * cubic * z, z, linear), w2 = 6 * cubic * z;
  T e = exponential(-magnitude(w));
  T s = (w < 0 ? e : 1) / (1 + e), s1 = e / ((1 + e) * (1 + e));
  if (order == 0) return larger(x, T(-30)) * s;
  if (order == 1) return mulAdd(z * s1, w1, s);
  return s1 * (2 * w1 + z * mulAdd((1 - 2 * s) * w1, w1, w2));
}
