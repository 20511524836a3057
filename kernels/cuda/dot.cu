// Each block's share of x·y, in float64. The host adds the shares in order.
#include "reduce.cuh"

template <class T> struct Dot {
  double *shares;
  const T *x, *y;
  i64 count;
};

template <class T> DEVICE void dot(const Dot<T> &d) {
  double sum = 0;
  FOR_EACH(i, d.count) sum = mulAdd((double)d.x[i], (double)d.y[i], sum);
  sum = blockSum(sum, 1);
  if (thread() == 0) d.shares[block()] = sum;
}

KERNELS(dot, Dot, dot)
