// The geometry that convolution and pooling share.
#pragma once
#include "common.cuh"

// Window is backend.Window with the size of an output image. Coordinates fit 32
// bits, which the host checks; offsets are 64-bit.
struct Window {
  int images, channels, rows, cols;
  int filters, height, width;
  int padRows, padCols, strideRows, strideCols;
  int outRows, outCols;
};

// A Span is the coordinates lo ≤ i < hi.
struct Span {
  int lo, hi;
};

#define FOR_SPAN(i, span) _Pragma("nounroll") for (int i = (span).lo; i < (span).hi; i++)

// covered returns the input coordinates, padding aside, under a window that starts at first.
DEVICE Span covered(int first, int size, int extent) { return {larger(first, 0), smaller(first + size, extent)}; }

// covering returns the output coordinates whose windows hold a padded input coordinate.
DEVICE Span covering(int padded, int size, int stride, int outExtent) {
  return {padded < size ? 0 : (padded - size) / stride + 1, smaller(padded / stride + 1, outExtent)};
}

// A Patch is the part of an input image under the window of one output.
struct Patch {
  int top, left;
  Span rows, cols;
};

DEVICE Patch patchOf(const Window &w, int outRow, int outCol) {
  int top = outRow * w.strideRows - w.padRows, left = outCol * w.strideCols - w.padCols;
  return {top, left, covered(top, w.height, w.rows), covered(left, w.width, w.cols)};
}

DEVICE i64 inputAt(const Window &w, i64 plane, int row, int col) { return (plane * w.rows + row) * w.cols + col; }
DEVICE i64 outputAt(const Window &w, i64 plane, int row, int col) { return (plane * w.outRows + row) * w.outCols + col; }
DEVICE i64 filterAt(const Window &w, i64 plane, int row, int col) { return (plane * w.height + row) * w.width + col; }
