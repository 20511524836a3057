// The normaliser of one row of logits, found by a team.
#pragma once
#include "math.cuh"
#include "reduce.cuh"

// Log-probabilities are (x − top) − logTotal: adding top to logTotal first would lose digits.
template <class T> struct Normaliser {
  T top, total, logTotal;
};

// A team past the last row still takes part in the shuffles, with cols zero.
template <class T> DEVICE Normaliser<T> normalise(const T *logits, i64 cols, const Team &team) {
  T top = -infinity, total = 0;
  for (i64 j = team.lane; j < cols; j += team.lanes) top = larger(top, logits[j]);
  top = teamMax(top, team.lanes);
  for (i64 j = team.lane; j < cols; j += team.lanes) total += exponential(logits[j] - top);
  total = teamSum(total, team.lanes);
  return {top, total, logarithm(total)};
}
