// What every kernel needs, written against clang's builtins so that no CUDA
// toolkit is involved.
#pragma once

#define DEVICE static inline __attribute__((device, always_inline))
#define SHARED __attribute__((shared))

// A kernel takes one struct, which its caller in device/cuda/internal/gpu mirrors field
// by field. No block has more than maxThreads threads, or a partial warp.
// Asking for only one resident block keeps ptxas from spilling to fit more.
#define KERNEL(name, Args) \
  extern "C" __attribute__((global, launch_bounds(maxThreads, 1))) void name(const Args args)

// KERNELS defines name_f32 and name_f64 from a function template.
#define KERNELS(name, Args, body)                 \
  KERNEL(name##_f32, Args<float>) { body(args); } \
  KERNEL(name##_f64, Args<double>) { body(args); }

using i64 = long long;
using u64 = unsigned long long;

constexpr int warpLanes = 32;
constexpr int maxThreads = 256;
constexpr unsigned allLanes = 0xffffffff;

DEVICE int thread() { return __nvvm_read_ptx_sreg_tid_x(); }
DEVICE int blockThreads() { return __nvvm_read_ptx_sreg_ntid_x(); }
DEVICE i64 block() { return (unsigned)__nvvm_read_ptx_sreg_ctaid_x(); }
DEVICE i64 gridBlocks() { return (unsigned)__nvvm_read_ptx_sreg_nctaid_x(); }
DEVICE i64 gridThread() { return block() * blockThreads() + thread(); }
DEVICE i64 gridThreads() { return gridBlocks() * blockThreads(); }

// The second axis of a grid numbers the blocks that share one long sum.
DEVICE int split() { return __nvvm_read_ptx_sreg_ctaid_y(); }
DEVICE int splits() { return __nvvm_read_ptx_sreg_nctaid_y(); }

// FOR_EACH spreads 0 ≤ i < count over the grid, neighbours to neighbouring threads.
#define FOR_EACH(i, count) _Pragma("nounroll") for (i64 i = gridThread(); i < (count); i += gridThreads())

template <class T> DEVICE T smaller(T a, T b) { return b < a ? b : a; }
template <class T> DEVICE T larger(T a, T b) { return b > a ? b : a; }

DEVICE float mulAdd(float a, float b, float c) { return __builtin_fmaf(a, b, c); }
DEVICE double mulAdd(double a, double b, double c) { return __builtin_fma(a, b, c); }

// peel removes the fastest axis from a packed index and returns its coordinate.
DEVICE i64 peel(i64 &index, i64 extent) {
  i64 rest = (u64)index / (u64)extent, coordinate = index - rest * extent;
  index = rest;
  return coordinate;
}

// accumulate sets *dst = value + beta·*dst, and does not read *dst when beta is zero.
template <class T, class Wide> DEVICE void accumulate(T *dst, Wide value, Wide beta) {
  *dst = beta == 0 ? value : mulAdd(beta, (Wide)*dst, value);
}
