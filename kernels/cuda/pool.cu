// Pooling and its adjoint: a sum over each window or, given a chooser, one element of it.
#include "window.cuh"

template <class T> struct Pooling {
  T *in, *out;
  const T *chooser;
  i64 count; // of the elements to write
  Window w;
};

// choose returns the offset of a patch's first largest chooser, or −1 for a patch
// of padding alone. A NaN counts as the largest, so that it is passed on.
template <class T> DEVICE i64 choose(const Pooling<T> &p, i64 plane, const Patch &patch) {
  i64 chosen = -1;
  T best = 0;
  FOR_SPAN(row, patch.rows) FOR_SPAN(col, patch.cols) {
    i64 at = inputAt(p.w, plane, row, col);
    if (chosen < 0 || (best == best && !(p.chooser[at] <= best))) chosen = at, best = p.chooser[at];
  }
  return chosen;
}

template <class T> DEVICE void pool(const Pooling<T> &p) {
  const Window &w = p.w;
  FOR_EACH(at, p.count) {
    i64 plane = at;
    int outCol = peel(plane, w.outCols), outRow = peel(plane, w.outRows);
    Patch patch = patchOf(w, outRow, outCol);
    T value = 0;
    if (!p.chooser) {
      FOR_SPAN(row, patch.rows) FOR_SPAN(col, patch.cols) value += p.in[inputAt(w, plane, row, col)];
    } else if (i64 chosen = choose(p, plane, patch); chosen >= 0) {
      value = p.in[chosen];
    }
    p.out[at] = value;
  }
}

template <class T> DEVICE void unpool(const Pooling<T> &p) {
  const Window &w = p.w;
  FOR_EACH(at, p.count) {
    i64 plane = at;
    int col = peel(plane, w.cols) + w.padCols, row = peel(plane, w.rows) + w.padRows;
    Span outRows = covering(row, w.height, w.strideRows, w.outRows);
    Span outCols = covering(col, w.width, w.strideCols, w.outCols);
    T sum = 0;
    FOR_SPAN(outRow, outRows) FOR_SPAN(outCol, outCols) {
      if (!p.chooser || choose(p, plane, patchOf(w, outRow, outCol)) == at) sum += p.out[outputAt(w, plane, outRow, outCol)];
    }
    p.in[at] = sum;
  }
}

KERNELS(pool, Pooling, pool)
KERNELS(unpool, Pooling, unpool)
