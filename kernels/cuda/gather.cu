// Copies the listed rows of a table. A team reads along a row, so reads coalesce.
#include "reduce.cuh"

template <class T> struct Gather {
  T *dst;
  const T *table;
  const i64 *list;
  i64 rows, cols, teamShift;
};

template <class T> DEVICE void gather(const Gather<T> &g) {
  Team team = teamOf(g.teamShift);
  if (team.row >= g.rows) return;
  const T *src = g.table + g.list[team.row] * g.cols;
  T *dst = g.dst + team.row * g.cols;
  for (i64 j = team.lane; j < g.cols; j += team.lanes) dst[j] = src[j];
}

KERNELS(gather, Gather, gather)
