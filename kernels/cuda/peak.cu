// Independent chains of multiply-adds in registers: the most arithmetic that a GPU
// can do, for benchmarks to compare with.
#include "common.cuh"

template <class T> struct Peak {
  T *sums; // one for each thread
  i64 rounds;
  double factor;
};

constexpr int chains = 8, depth = 16;

template <class T> DEVICE void peak(const Peak<T> &p) {
  T x[chains], factor = p.factor, sum = 0;
  for (int i = 0; i < chains; i++) x[i] = i;
#pragma nounroll
  for (int round = 0; round < (int)p.rounds; round++) {
#pragma unroll
    for (int i = 0; i < depth * chains; i++) x[i % chains] = mulAdd(x[i % chains], factor, (T)1);
  }
  for (T value : x) sum += value;
  p.sums[gridThread()] = sum;
}

KERNELS(peak, Peak, peak)
