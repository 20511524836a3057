// Softmax cross-entropy, as backend.CrossEntropy describes it. A null output is absent.
#include "softmax.cuh"

template <class T> struct CrossEntropy {
  T *loss, *probabilities, *slope;
  const T *logits, *targets;
  i64 rows, cols, targetRows, teamShift;
};

template <class T> DEVICE void crossEntropy(const CrossEntropy<T> &c) {
  Team team = teamOf(c.teamShift);
  i64 cols = team.row < c.rows ? c.cols : 0, first = team.row * c.cols;
  const T *logits = c.logits + first, *targets = c.targets + (u64)team.row % c.targetRows * c.cols;
  Normaliser<T> n = normalise(logits, cols, team);

  T loss = 0, weight = 0;
  for (i64 j = team.lane; c.targets && j < cols; j += team.lanes) {
    // A class that is ruled out by a logit of −∞ costs nothing unless it is a target.
    T surprise = n.logTotal - (logits[j] - n.top);
    if (targets[j] != 0 || surprise != infinity) loss = mulAdd(targets[j], surprise, loss);
    weight += targets[j];
  }
  loss = teamSum(loss, team.lanes);
  weight = teamSum(weight, team.lanes);
  if (c.loss && team.lane == 0 && team.row < c.rows) c.loss[team.row] = loss;

  T excess = 0;
  for (i64 j = team.lane; c.slope && j < cols; j += team.lanes)
    excess += mulAdd(exponential(logits[j] - n.top) / n.total, weight, -targets[j]);
  excess = teamSum(excess, team.lanes);

  for (i64 j = team.lane; (c.probabilities || c.slope) && j < cols; j += team.lanes) {
    T p = exponential(logits[j] - n.top) / n.total;
    if (c.probabilities) c.probabilities[first + j] = p;
    if (c.slope) c.slope[first + j] = mulAdd(p, -excess, mulAdd(p, weight, -targets[j]));
  }
}

KERNELS(cross_entropy, CrossEntropy, crossEntropy)
