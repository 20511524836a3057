// One step of SNVRG⁺, as backend.Update describes it. A null pointer is absent.
#include "common.cuh"

template <class T> struct Update {
  T *x;
  const T *base, *correction, *scale;
  T *velocity;
  i64 count;
  double momentum, step;
};

template <class T> DEVICE void update(const Update<T> &u) {
  FOR_EACH(i, u.count) {
    T v = u.base[i];
    if (u.correction) v += u.correction[i];
    if (u.scale) v *= u.scale[i];
    if (u.velocity) v = u.velocity[i] = mulAdd((T)u.momentum, u.velocity[i], v);
    u.x[i] = mulAdd((T)-u.step, v, u.x[i]);
  }
}

KERNELS(update, Update, update)
