// dst = value.
#include "common.cuh"

template <class T> struct Fill {
  T *dst;
  i64 count;
  double value;
};

template <class T> DEVICE void fill(const Fill<T> &f) { FOR_EACH(i, f.count) f.dst[i] = f.value; }

KERNELS(fill, Fill, fill)
