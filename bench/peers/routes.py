"""A peer's way to a certificate: descend, test the curvature, escape, and again."""

import contextlib
import itertools
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

import descent
import lanczos
from problem import Array, Problem, Product, UnsupportedError


@dataclass(frozen=True)
class Task:
    """A route and its stop rule. The suite's Task type explains the fields."""

    method: str
    memory: int
    perturbation: float
    epochs: int
    batch: int
    rate: float
    decay: float
    seed: int
    eps: float
    eps_h: float
    failure_prob: float
    limit: float


class StopError(Exception):
    """Unwinds an optimiser from inside its objective."""


class Run:
    """One timed run. It tests every point that an optimiser evaluates."""

    def __init__(self, problem: Problem, task: Task, x: Array) -> None:
        self.problem, self.task, self.x = problem, task, x
        self.random = np.random.default_rng(task.seed)
        self.passes, self.escapes, self.earliest = 0.0, 0, 0.0
        self.pinned: tuple[Array, Product] | None = None
        self.began = time.perf_counter()

    def charge(self, passes: float) -> None:
        if time.perf_counter() - self.began > self.task.limit:
            raise StopError("budget")
        self.passes += passes

    def evaluate(self, x: Array) -> tuple[float, Array]:
        self.charge(1)
        x = x.astype(self.x.dtype, copy=False)
        loss, grad = self.problem.evaluate(x)
        if self.passes >= self.earliest and np.linalg.norm(grad) <= self.task.eps:
            self.x = x.copy()
            raise StopError("stationary")
        return loss, grad

    def product(self, x: Array, v: Array) -> Array:
        self.charge(1)
        if self.pinned is None or (self.pinned[0] is not x and (self.pinned[0] != x).any()):
            self.pinned = x, self.problem.hessian_at(x.astype(self.x.dtype))
        return self.pinned[1](v.astype(self.x.dtype, copy=False))

    def dense_hessian(self, x: Array) -> Array:
        self.charge(1)
        return self.problem.dense_hessian(x)

    def warm_up_by_adam(self) -> None:
        task, workload = self.task, self.problem.workload
        size = min(task.batch, workload.samples)

        def gradient(x: Array, rows: Array | None) -> Array:
            self.charge(size / workload.samples)
            return self.problem.evaluate(x, rows)[1]

        epochs = (
            workload.batches(size, task.seed * 1000 + e) if size < workload.samples else [None]
            for e in range(task.epochs)
        )
        steps = task.epochs * (workload.samples // size)
        batches = itertools.chain.from_iterable(epochs)
        self.x = descent.adam(gradient, self.x, batches, steps, task.rate, task.decay)

    def descend(self) -> None:
        """Return only if the optimiser gives up."""
        method, endless = self.task.method, 10**9
        if method == "lbfgs":
            self.x = descent.lbfgs(self.evaluate, self.x, self.task.memory)
            return
        settings: dict[str, Any] = {"options": {"gtol": 0, "maxiter": endless}}
        if method == "l-bfgs-b":
            settings["options"] |= {"ftol": 0, "maxfun": endless, "maxcor": self.task.memory}
        elif method == "trust-exact":
            settings["hess"] = self.dense_hessian
        elif method in ("trust-ncg", "trust-krylov"):
            settings["hessp"] = lambda x, v: self.product(x, v).astype(np.float64)
        else:
            raise UnsupportedError(f"the method {method}")

        def evaluate(x: Array) -> tuple[float, Array]:
            loss, grad = self.evaluate(x)
            return loss, grad.astype(np.float64)

        start = self.x.astype(np.float64)
        end = optimize.minimize(evaluate, start, jac=True, method=method, **settings)
        self.x = end.x.astype(self.x.dtype)

    def search(self) -> Array | None:
        """Test the curvature, with the share of the failure probability that localmin uses."""
        x, call = self.x, self.escapes + 1
        if self.task.method == "trust-exact":
            values, vectors = np.linalg.eigh(self.dense_hessian(x))
            return vectors[:, 0] if values[0] < -self.task.eps_h else None
        # Reorthogonalising saves products, and pays while the basis is smaller than the data.
        entries = sum(array.size for array in self.problem.workload.data.values())
        start = self.random.standard_normal(len(x), dtype=x.dtype)
        process = lanczos.Lanczos(lambda v: self.product(x, v), start, entries // 2 // len(x))
        return lanczos.search(process, self.task.eps_h, self.task.failure_prob / call / (call + 1))

    def escape(self, direction: Array) -> None:
        """Go downhill along direction, doubling the step while the loss falls."""
        self.charge(1)
        start, (lowest, grad) = self.x, self.problem.evaluate(self.x)
        step = -0.1 if grad @ direction > 0 else 0.1
        for _ in range(30):
            self.charge(1)
            loss, _ = self.problem.evaluate(trial := start + step * direction)
            if loss < lowest:
                self.x, lowest, step = trial, loss, 2 * step
            elif self.x is start:
                step /= 4
            else:
                break
        self.escapes += 1
        self.earliest = self.passes + 20  # descending is cheaper than another search

    def solve(self) -> str:
        """Return "certified", "budget" or "stalled"."""
        try:
            noise = self.random.standard_normal(len(self.x), dtype=self.x.dtype)
            self.x = self.x + self.task.perturbation * noise
            if self.task.epochs > 0:
                self.warm_up_by_adam()
            while self.reaches_stationary_point():
                if (direction := self.search()) is None:
                    return "certified"
                self.escape(direction)
        except StopError as stop:
            return str(stop)
        return "stalled"

    def reaches_stationary_point(self) -> bool:
        try:
            for _ in range(3):  # a fresh memory often gets a stuck optimiser going
                self.descend()
                self.earliest = 0
        except StopError as stop:
            if str(stop) != "stationary":
                raise
            return True
        return False


def warm_up(problem: Problem, task: Task, x: Array) -> None:
    """Compile what a run will call, so that its time leaves that out."""
    problem.evaluate(x)
    problem.hessian_at(x)(x)
    if task.epochs > 0 and task.batch < problem.workload.samples:
        problem.evaluate(x, problem.workload.batches(task.batch)[0])
    with contextlib.suppress(UnsupportedError):
        np.linalg.eigh(problem.dense_hessian(x))
