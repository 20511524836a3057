"""What every peer is told about a workload, and what it must compute."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Product = Callable[[Array], Array]


class UnsupportedError(Exception):
    """This peer has no such model or operation."""


def read_array(entry: dict[str, Any], precision: str) -> Array:
    """Read a raw array that the suite wrote, with any floats in the working precision."""
    array = np.fromfile(entry["path"], dtype=entry["dtype"]).reshape(entry["shape"])
    return array.astype(precision, copy=False) if array.dtype.kind == "f" else array


@dataclass(frozen=True)
class Workload:
    """A model and its data, as docs/models.md defines them."""

    kind: str
    shapes: list[list[int]]
    l2: float
    alpha: float
    samples: int
    dtype: str
    data: dict[str, Array]

    def split(self, x: Array) -> list[Array]:
        """Return views of the model's arrays."""
        parts, start = [], 0
        for shape in self.shapes:
            end = start + math.prod(shape)
            parts.append(x[start:end].reshape(shape))
            start = end
        return parts

    def columns(self) -> list[Array]:
        """Return the dense arrays that have one entry for each sample."""
        if "offsets" in self.data:
            raise UnsupportedError("sparse rows")
        names = ("x", "rows", "cols", "targets")
        return [self.data[name] for name in names if name in self.data]

    def batches(self, size: int, seed: int = 0) -> Array:
        """Return a random permutation of the samples, one batch to a row."""
        order = np.random.default_rng(seed).permutation(self.samples)
        return order[: self.samples // size * size].reshape(-1, size)


def triangle(side: int) -> Array:
    """Return the places of a flattened square matrix on and above its diagonal."""
    return np.flatnonzero(np.triu(np.ones((side, side))))


def folded(matrices: Array) -> Array:
    """Halve the data of matrix sensing as localmin does: only A + A^T counts."""
    side = math.isqrt(matrices.shape[1])
    rows, cols = np.divmod(triangle(side), side)
    halves: Array = matrices.take(rows * side + cols, axis=1)
    halves += matrices.take(cols * side + rows, axis=1) * (rows != cols)
    return halves


def join(parts: list[Array]) -> Array:
    """Undo Workload.split."""
    return np.concatenate([np.ravel(part) for part in parts])


class Problem(ABC):
    """A workload's objective in one library."""

    def __init__(self, workload: Workload) -> None:
        self.workload = workload

    @abstractmethod
    def evaluate(self, x: Array, rows: Array | None = None) -> tuple[float, Array]:
        """Return the mean loss and gradient of rows, or of every sample."""

    @abstractmethod
    def hessian_at(self, x: Array) -> Product:
        """Return the Hessian at x as a product, reusing what does not change."""

    @abstractmethod
    def operation(self, name: str, size: int, x: Array, y: Array) -> Callable[[], object]:
        """Return a call that gathers a fresh batch and computes on it."""

    def dense_hessian(self, x: Array) -> Array:
        """Return the Hessian itself, where that is cheap."""
        raise UnsupportedError("a dense Hessian")


class Library(ABC):
    """A numerical library on one device."""

    @abstractmethod
    def version(self) -> str:
        """Say what runs, for the report."""

    def problem(self, workload: Workload) -> Problem:
        """Build a workload's objective."""
        raise UnsupportedError("models")

    def product(self, a: Array, b: Array) -> Callable[[], object]:
        """Return a call that multiplies two matrices."""
        raise UnsupportedError("products")

    def reader(self, path: str) -> Callable[[], object]:
        """Return a call that reads a file."""
        raise UnsupportedError("files")

    def wait(self, result: object) -> None:
        """Return once result has been computed, which most libraries do at once."""
        return
