// C = alpha·A·B + beta·C for a batch of matrices, which is also how per-sample
// gradients are formed. A block computes one square tile of C from slabs of A and
// B in shared memory, and each thread a small square of that tile in registers.
// When the tiles are too few to fill the GPU, several blocks split K.
#include "reduce.cuh"

// An Operand is read as (outer, k), where outer is the row of A or the column of B.
template <class T> struct Operand {
  const T *data;
  i64 outer, outerStride, kStride, batchStride;
};

template <class T> struct Gemm {
  Operand<T> a, b;
  T *c;
  i64 cStride, cBatchStride;
  i64 k, kPerSplit;
  double alpha, beta;
  T *partials;
  unsigned *counters;
};

constexpr int slabDepth = 16;

// A Loader carries one thread's elements of successive slabs, through registers,
// so that the next slab is on its way while this one is multiplied.
template <class T, int tile, int threads> struct Loader {
  static constexpr int count = tile * slabDepth / threads;
  // The padding spreads a column over the banks and keeps rows aligned for vector reads.
  using Slab = T[slabDepth][tile + 4];

  const T *next;
  i64 step, slabStep;
  int outer, k, outerStep, kStep, outerLimit;
  T held[count];

  __attribute__((device, always_inline)) Loader(const Operand<T> &m, i64 batch, i64 firstOuter, i64 firstK) {
    // Neighbouring threads take neighbouring addresses.
    bool alongK = m.kStride == 1;
    outer = alongK ? thread() / slabDepth : thread() % tile;
    k = alongK ? thread() % slabDepth : thread() / tile;
    outerStep = alongK ? threads / slabDepth : 0;
    kStep = alongK ? 0 : threads / tile;
    outerLimit = smaller<i64>(m.outer - firstOuter, tile);
    next = m.data + batch * m.batchStride + (firstOuter + outer) * m.outerStride + (firstK + k) * m.kStride;
    step = outerStep * m.outerStride + kStep * m.kStride;
    slabStep = slabDepth * m.kStride;
  }

  __attribute__((device, always_inline)) void fetch(i64 kLeft) {
    int kLimit = smaller<i64>(kLeft, slabDepth);
#pragma unroll
    for (int i = 0; i < count; i++) {
      held[i] = outer + i * outerStep < outerLimit && k + i * kStep < kLimit ? next[i * step] : 0;
    }
    next += slabStep;
  }

  __attribute__((device, always_inline)) void store(Slab &slab) {
#pragma unroll
    for (int i = 0; i < count; i++) slab[k + i * kStep][outer + i * outerStep] = held[i];
  }
};

#define FOR_SQUARE(i, j) \
  _Pragma("unroll") for (int i = 0; i < square; i++) _Pragma("unroll") for (int j = 0; j < square; j++)

// joinSplits leaves the whole sum with the last block of a tile, and is false in the others.
template <int threads, class T, int square> DEVICE bool joinSplits(const Gemm<T> &g, T (&sum)[square][square]) {
  constexpr int area = threads * square * square;
  volatile T *partials = g.partials + block() * splits() * area + thread();
  FOR_SQUARE(i, j) partials[split() * area + (i * square + j) * threads] = sum[i][j];
  if (!lastToArrive(g.counters + block())) return false;
  FOR_SQUARE(i, j) sum[i][j] = 0;
#pragma nounroll
  for (int s = 0; s < splits(); s++, partials += area) {
    FOR_SQUARE(i, j) sum[i][j] += partials[(i * square + j) * threads];
  }
  return true;
}

template <int tile, int square, class T> DEVICE void gemm(const Gemm<T> &g) {
  constexpr int across = tile / square, threads = across * across;
  using Load = Loader<T, tile, threads>;
  typedef T Side __attribute__((ext_vector_type(square), may_alias));
  SHARED __attribute__((aligned(32))) static typename Load::Slab slabA, slabB;

  i64 batch = block();
  i64 firstCol = peel(batch, (u64)(g.b.outer + tile - 1) / tile) * tile;
  i64 firstRow = peel(batch, (u64)(g.a.outer + tile - 1) / tile) * tile;
  i64 firstK = split() * g.kPerSplit, kLeft = smaller(g.kPerSplit, g.k - firstK);
  int row = thread() / across * square, col = thread() % across * square;

  Load a(g.a, batch, firstRow, firstK), b(g.b, batch, firstCol, firstK);
  T sum[square][square] = {};
  a.fetch(kLeft), b.fetch(kLeft);
  while (kLeft > 0) {
    a.store(slabA), b.store(slabB);
    __syncthreads();
    int depth = smaller<i64>(kLeft, slabDepth);
    kLeft -= slabDepth;
    if (kLeft > 0) a.fetch(kLeft), b.fetch(kLeft);
#pragma unroll
    for (int k = 0; k < slabDepth; k++) {
      if (k % 4 == 0 && k >= depth) break;
      Side fromA = *(Side *)&slabA[k][row], fromB = *(Side *)&slabB[k][col];
      FOR_SQUARE(i, j) sum[i][j] = mulAdd(fromA[i], fromB[j], sum[i][j]);
    }
    __syncthreads();
  }
  if (splits() > 1 && !joinSplits<threads>(g, sum)) return;

  T *c = g.c + batch * g.cBatchStride + (firstRow + row) * g.cStride + firstCol + col;
  FOR_SQUARE(i, j) {
    if (row + i < a.outerLimit && col + j < b.outerLimit) {
      accumulate(c + i * g.cStride + j, (T)g.alpha * sum[i][j], (T)g.beta);
    }
  }
}

KERNELS(gemm_large, Gemm, (gemm<64, 4>))
KERNELS(gemm_small, Gemm, (gemm<16, 2>))
