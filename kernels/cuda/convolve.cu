// Convolution and its two adjoints. Each output element is summed by one thread
// or one block, so nothing is scattered.
#include "reduce.cuh"
#include "window.cuh"

template <class T> struct Convolution {
  T *in, *out, *filter;
  i64 count; // of the elements to write
  i64 imagesPerFilter;
  double beta;
  Window w;
};

template <class T> DEVICE void convolve(const Convolution<T> &c) {
  const Window &w = c.w;
  FOR_EACH(at, c.count) {
    i64 image = at;
    int outCol = peel(image, w.outCols), outRow = peel(image, w.outRows);
    i64 f = peel(image, w.filters);
    Patch p = patchOf(w, outRow, outCol);
    T sum = 0;
    for (int channel = 0; channel < w.channels; channel++) {
      FOR_SPAN(row, p.rows) {
        const T *in = c.in + inputAt(w, image * w.channels + channel, row, 0);
        const T *filter = c.filter + filterAt(w, f * w.channels + channel, row - p.top, -p.left);
        FOR_SPAN(col, p.cols) sum = mulAdd(in[col], filter[col], sum);
      }
    }
    accumulate(c.out + at, sum, (T)c.beta);
  }
}

template <class T> DEVICE void convolveInput(const Convolution<T> &c) {
  const Window &w = c.w;
  FOR_EACH(at, c.count) {
    i64 image = at;
    int col = peel(image, w.cols) + w.padCols, row = peel(image, w.rows) + w.padRows;
    i64 channel = peel(image, w.channels);
    Span outRows = covering(row, w.height, w.strideRows, w.outRows);
    Span outCols = covering(col, w.width, w.strideCols, w.outCols);
    T sum = 0;
    for (i64 f = 0; f < w.filters; f++) {
      FOR_SPAN(outRow, outRows) {
        const T *out = c.out + outputAt(w, image * w.filters + f, outRow, 0);
        const T *filter = c.filter + filterAt(w, f * w.channels + channel, row - outRow * w.strideRows, col);
        FOR_SPAN(outCol, outCols) sum = mulAdd(out[outCol], filter[-outCol * w.strideCols], sum);
      }
    }
    accumulate(c.in + at, sum, (T)c.beta);
  }
}

// convolveFilter gives each weight to a block, whose threads share the output
// pixels of imagesPerFilter images: all of them, or one for per-sample gradients.
template <class T> DEVICE void convolveFilter(const Convolution<T> &c) {
  const Window &w = c.w;
  for (i64 at = block(); at < c.count; at += gridBlocks()) {
    i64 group = at;
    int left = peel(group, w.width) - w.padCols, top = peel(group, w.height) - w.padRows;
    i64 channel = peel(group, w.channels), f = peel(group, w.filters);
    double sum = 0;
    for (i64 pixel = thread(); pixel < c.imagesPerFilter * w.outRows * w.outCols; pixel += blockThreads()) {
      i64 image = pixel;
      int outCol = peel(image, w.outCols), outRow = peel(image, w.outRows);
      int row = top + outRow * w.strideRows, col = left + outCol * w.strideCols;
      if ((unsigned)row >= (unsigned)w.rows || (unsigned)col >= (unsigned)w.cols) continue;
      image += group * c.imagesPerFilter;
      sum += c.in[inputAt(w, image * w.channels + channel, row, col)] *
             c.out[outputAt(w, image * w.filters + f, outRow, outCol)];
    }
    sum = blockSum(sum, 1);
    if (thread() == 0) accumulate(c.filter + at, sum, c.beta);
  }
}

KERNELS(convolve, Convolution, convolve)
KERNELS(convolve_input, Convolution, convolveInput)
KERNELS(convolve_filter, Convolution, convolveFilter)
