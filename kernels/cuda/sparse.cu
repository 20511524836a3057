// Operations on a batch X of compressed rows, whose columns rise within a row.
#include "reduce.cuh"

template <class T> struct Sparse {
  const i64 *offsets;
  const int *columns;
  const T *values;
  const i64 *list; // when null, the batch is the rows from start
  i64 start, rows, width, squared;

  T *dst;
  const T *dense;
  i64 cols; // of dst and dense
  i64 teamShift;
  double alpha;
};

struct Entries {
  i64 lo, hi;
};

template <class T> DEVICE Entries entriesOf(const Sparse<T> &s, i64 i) {
  if (i >= s.rows) return {0, 0};
  i64 row = s.list ? s.list[i] : s.start + i;
  return {s.offsets[row], s.offsets[row + 1]};
}

template <class T> DEVICE T valueAt(const Sparse<T> &s, i64 entry) {
  T value = s.values[entry];
  return s.squared ? value * value : value;
}

// densify writes the entries of X into a dst of zeros.
template <class T> DEVICE void densify(const Sparse<T> &s) {
  Team team = teamOf(s.teamShift);
  Entries row = entriesOf(s, team.row);
  for (i64 e = row.lo + team.lane; e < row.hi; e += team.lanes) s.dst[team.row * s.width + s.columns[e]] = s.values[e];
}

// multiply sets dst = X·dense, with a team for each element of dst.
template <class T> DEVICE void multiply(const Sparse<T> &s) {
  Team team = teamOf(s.teamShift);
  i64 i = team.row, j = peel(i, s.cols);
  Entries row = entriesOf(s, i);
  T sum = 0;
  for (i64 e = row.lo + team.lane; e < row.hi; e += team.lanes) {
    sum = mulAdd(valueAt(s, e), s.dense[s.columns[e] * s.cols + j], sum);
  }
  sum = teamSum(sum, team.lanes);
  if (i < s.rows && team.lane == 0) s.dst[team.row] = sum;
}

// seek drops the entries of a row that lie before a column.
template <class T> DEVICE void seek(const Sparse<T> &s, Entries &row, i64 column) {
  for (i64 hi = row.hi; row.lo < hi;) {
    i64 middle = (row.lo + hi) >> 1;
    if (s.columns[middle] < column) row.lo = middle + 1;
    else hi = middle;
  }
}

// addColumn adds alpha·Σ value·dense[first + lane] over the lanes in holders to one row of dst.
template <class T> DEVICE void addColumn(const Sparse<T> &s, i64 column, i64 first, unsigned holders, T value) {
  for (i64 firstCol = 0; firstCol < s.cols; firstCol += warpLanes) {
    i64 j = firstCol + thread() % warpLanes;
    T sum = 0;
    for (unsigned rest = holders; rest != 0; rest &= rest - 1) {
      int lane = __builtin_ctz(rest);
      T weight = fromLane(value, lane);
      if (j < s.cols) sum = mulAdd(weight, s.dense[(first + lane) * s.cols + j], sum);
    }
    if (j < s.cols) s.dst[column * s.cols + j] += (T)s.alpha * sum;
  }
}

// multiplyTransposed adds alpha·Xᵀ·dense to dst without atomics. Each warp owns a
// range of the columns of X, and so of the rows of dst. It takes the batch 32 rows
// at a time, a row to a lane, and merges their entries in that range by column.
template <class T> DEVICE void multiplyTransposed(const Sparse<T> &s) {
  i64 warps = gridThreads() / warpLanes, share = (s.width + warps - 1) / warps;
  i64 lo = gridThread() / warpLanes * share;
  int hi = smaller(lo + share, s.width);
  for (i64 first = 0; first < s.rows && lo < hi; first += warpLanes) {
    Entries row = entriesOf(s, first + thread() % warpLanes);
    seek(s, row, lo);
    while (true) {
      int mine = row.lo < row.hi ? s.columns[row.lo] : hi;
      int column = -teamMax(-mine, warpLanes);
      if (column >= hi) break;
      T value = mine == column ? valueAt(s, row.lo++) : 0;
      addColumn(s, column, first, __nvvm_vote_ballot_sync(allLanes, mine == column), value);
    }
  }
}

KERNELS(densify, Sparse, densify)
KERNELS(sparse_mul, Sparse, multiply)
KERNELS(sparse_mul_transposed, Sparse, multiplyTransposed)
