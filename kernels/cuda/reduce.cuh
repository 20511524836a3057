// Reductions over a warp, a block and a grid. The order of every sum depends on
// the shape of the launch alone, so a run repeats bit for bit.
#pragma once
#include "common.cuh"

// Every lane of a warp must reach each of these shuffles.
DEVICE int fromPartner(int value, int distance) { return __nvvm_shfl_sync_bfly_i32(allLanes, value, distance, 31); }
DEVICE float fromPartner(float value, int distance) { return __nvvm_shfl_sync_bfly_f32(allLanes, value, distance, 31); }
DEVICE double fromPartner(double value, int distance) {
  int high = fromPartner(__nvvm_d2i_hi(value), distance);
  return __nvvm_lohi_i2d(fromPartner(__nvvm_d2i_lo(value), distance), high);
}

DEVICE int fromLane(int value, int lane) { return __nvvm_shfl_sync_idx_i32(allLanes, value, lane, 31); }
DEVICE float fromLane(float value, int lane) { return __nvvm_shfl_sync_idx_f32(allLanes, value, lane, 31); }
DEVICE double fromLane(double value, int lane) {
  int high = fromLane(__nvvm_d2i_hi(value), lane);
  return __nvvm_lohi_i2d(fromLane(__nvvm_d2i_lo(value), lane), high);
}

// teamSum gives each lane the sum over its aligned team of lanes, a power of two.
template <class T> DEVICE T teamSum(T value, int lanes) {
  for (int distance = lanes >> 1; distance > 0; distance >>= 1) value += fromPartner(value, distance);
  return value;
}

template <class T> DEVICE T teamMax(T value, int lanes) {
  for (int distance = lanes >> 1; distance > 0; distance >>= 1) value = larger(value, fromPartner(value, distance));
  return value;
}

// blockSum gives thread t < width the sum over threads t, t+width, t+2·width, ….
// Width is a power of two up to a warp. Every thread of the block must call it.
DEVICE double blockSum(double value, int width) {
  SHARED static double ofWarps[maxThreads];
  for (int distance = warpLanes / 2; distance >= width; distance >>= 1) value += fromPartner(value, distance);
  if (blockThreads() == warpLanes) return value;
  ofWarps[thread()] = value;
  __syncthreads();
  if (thread() < width) {
#pragma nounroll
    for (int t = thread() + warpLanes; t < blockThreads(); t += warpLanes) value += ofWarps[t];
  }
  __syncthreads();
  return value;
}

// lastToArrive is true in one of the blocks that split a sum: the one that can
// see the partial sums of all the others, through volatile reads. That block
// adds them in order, which saves a second launch. The counter ends at zero.
DEVICE bool lastToArrive(unsigned *counter) {
  SHARED static int arrivedBefore;
  __nvvm_membar_gl();
  __syncthreads();
  if (thread() == 0) arrivedBefore = __nvvm_atom_inc_gen_ui(counter, splits() - 1);
  __syncthreads();
  __nvvm_membar_gl();
  return arrivedBefore == splits() - 1;
}

// A Team is 2^shift neighbouring lanes that work on one row.
struct Team {
  int lanes, lane;
  i64 row;
};

DEVICE Team teamOf(i64 shift) {
  int lanes = 1 << shift;
  return {lanes, thread() & (lanes - 1), gridThread() >> shift};
}
