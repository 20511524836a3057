// Sums outer×count×inner along count, in float64.
#include "reduce.cuh"

template <class T> struct Sum {
  void *dst;
  i64 wideDst; // float64, whatever T is
  const T *src;
  i64 outer, count, inner;
  double alpha, beta;
  i64 widthShift;
  double *partials;
  unsigned *counters;
};

template <class T> DEVICE void finish(const Sum<T> &s, i64 at, double sum) {
  if (s.wideDst) accumulate((double *)s.dst + at, s.alpha * sum, s.beta);
  else accumulate((float *)s.dst + at, s.alpha * sum, s.beta);
}

// sumShort gives each sum to one thread.
template <class T> DEVICE void sumShort(const Sum<T> &s) {
  FOR_EACH(at, s.outer * s.inner) {
    i64 outer = at, inner = peel(outer, s.inner);
    const T *src = s.src + outer * s.count * s.inner + inner;
    double sum = 0;
#pragma nounroll
    for (i64 i = 0; i < s.count; i++) sum += src[i * s.inner];
    finish(s, at, sum);
  }
}

// sumLong gives 2^widthShift neighbouring sums to a block, or to several that split count.
template <class T> DEVICE void sumLong(const Sum<T> &s) {
  int width = 1 << s.widthShift, depth = blockThreads() >> s.widthShift;
  i64 outer = block();
  i64 inner = peel(outer, (s.inner + width - 1) >> s.widthShift) * width + (thread() & (width - 1));
  double sum = 0;
  if (inner < s.inner) {
    const T *src = s.src + outer * s.count * s.inner + inner;
    for (i64 i = split() * depth + (thread() >> s.widthShift); i < s.count; i += splits() * depth) sum += src[i * s.inner];
  }
  sum = blockSum(sum, width);

  bool owner = thread() < width && inner < s.inner;
  if (splits() > 1) {
    volatile double *partials = s.partials + block() * splits() * width + thread();
    if (owner) partials[split() * width] = sum;
    if (!lastToArrive(s.counters + block()) || !owner) return;
    sum = 0;
    for (int i = 0; i < splits(); i++) sum += partials[i * width];
  }
  if (owner) finish(s, outer * s.inner + inner, sum);
}

KERNELS(sum_short, Sum, sumShort)
KERNELS(sum_long, Sum, sumLong)
