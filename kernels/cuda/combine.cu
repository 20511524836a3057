// dst = a·x + b·y, in float64 whatever the types of the three.
#include "common.cuh"

struct Floats {
  void *data;
  i64 wide; // float64, not float32
};

struct Combine {
  void *dst;
  Floats x, y;
  i64 count;
  double a, b;
};

DEVICE double read(const Floats &v, i64 i) { return v.wide ? ((double *)v.data)[i] : ((float *)v.data)[i]; }

template <class T> DEVICE void combine(const Combine &c) {
  FOR_EACH(i, c.count) {
    double value = c.a * read(c.x, i);
    if (c.y.data) value += c.b * read(c.y, i);
    ((T *)c.dst)[i] = value;
  }
}

KERNEL(combine_f32, Combine) { combine<float>(args); }
KERNEL(combine_f64, Combine) { combine<double>(args); }
