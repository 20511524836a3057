// The softmax of each row, or its logarithm.
#include "softmax.cuh"

template <class T> struct Softmax {
  T *dst;
  const T *src;
  i64 rows, cols, log, teamShift;
};

template <class T> DEVICE void softmax(const Softmax<T> &s) {
  Team team = teamOf(s.teamShift);
  i64 cols = team.row < s.rows ? s.cols : 0, first = team.row * s.cols;
  Normaliser<T> n = normalise(s.src + first, cols, team);
  for (i64 j = team.lane; j < cols; j += team.lanes) {
    T shifted = s.src[first + j] - n.top;
    s.dst[first + j] = s.log ? shifted - n.logTotal : exponential(shifted) / n.total;
  }
}

KERNELS(softmax, Softmax, softmax)
