"""Run one peer for `localmin bench`: a JSON request on each line in, a reply out."""

import argparse
import contextlib
import functools
import json
import os
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import routes
from problem import Array, Library, Problem, UnsupportedError, Workload, folded, join, read_array

Message = dict[str, Any]
READERS = ["pandas", "pandas-pyarrow", "scikit-learn"]


def open_library(name: str, device: str, threads: int) -> Library:
    """Import only the library that was asked for."""
    if name == "jax":
        from jax_peer import Jax

        return Jax(device)
    if name.startswith("torch"):
        from torch_peer import Torch

        return Torch(device, threads, compiled=name == "torch-compile")
    if name in READERS:
        from reader_peer import Reader

        return Reader(name)
    from numpy_peer import NumPy

    return NumPy()


class Server:
    """Each method answers the request of its name."""

    def __init__(self, library: Library) -> None:
        self.library = library
        self.problems: dict[str, Problem] = {}
        self.points: dict[str, Array] = {}
        self.call: Callable[[], object] = lambda: None

    def load(self, name: str, data: Message, points: list[str], **model: Any) -> Message:
        """Build a workload, and evaluate it for the suite to compare with its own."""
        arrays = {key: read_array(entry, model["dtype"]) for key, entry in data.items()}
        if model["kind"] == "sensing":
            arrays["x"] = folded(arrays["x"])
        parts = [list(np.load(path).values()) for path in points]
        workload = Workload(data=arrays, shapes=[list(a.shape) for a in parts[0]], **model)
        problem = self.problems[name] = self.library.problem(workload)
        x, y = self.points[name] = np.array([join(p) for p in parts], dtype=workload.dtype)
        if model["kind"] == "lenet":  # only ever timed on a batch's gradient
            rows = np.arange(min(256, model["samples"]))
            loss, grad = problem.evaluate(x, rows)
            return {"samples": len(rows), "loss": loss, "slope": float(grad @ y)}
        loss, grad = problem.evaluate(x)
        reply = {"samples": model["samples"], "loss": loss, "slope": float(grad @ y)}
        with contextlib.suppress(UnsupportedError):
            reply["curvature"] = float(problem.hessian_at(x)(y) @ y)
        return reply

    def prepare(self, call: Callable[[], object]) -> Message:
        self.call = call
        self.library.wait(call())  # compiles
        return {}

    def operation(self, name: str, operation: str, batch: int) -> Message:
        x, y = self.points[name]
        return self.prepare(self.problems[name].operation(operation, batch, x, y))

    def gemm(self, m: int, k: int, n: int, transposed: bool, dtype: str) -> Message:
        random = np.random.default_rng(0)
        a = random.standard_normal((k, m) if transposed else (m, k)).astype(dtype)
        b = random.standard_normal((k, n)).astype(dtype)
        return self.prepare(self.library.product(a.T if transposed else a, b))

    def reader(self, path: str) -> Message:
        return self.prepare(self.library.reader(path))

    def time(self, seconds: float) -> Message:
        """Time the prepared call as the suite times its own: in ever longer bursts."""
        calls = 1
        while True:
            began = time.perf_counter()
            for _ in range(calls):
                result = self.call()
            self.library.wait(result)
            took = time.perf_counter() - began
            if took >= seconds:
                return {"seconds": took / calls}
            calls = int(calls * min(10, 1.2 * seconds / max(took, 1e-9))) + 1

    def solve(self, name: str, start: list[float], task: Message) -> Message:
        """Run a route. Its last point may not be finite, so only a certified one is returned."""
        problem, route = self.problems[name], routes.Task(**task)
        x = np.array(start, dtype=problem.workload.dtype)
        routes.warm_up(problem, route, self.points[name][0])
        run = routes.Run(problem, route, x)
        with np.errstate(all="ignore"):
            status = run.solve()
        seconds = time.perf_counter() - run.began
        reply = {"status": status, "seconds": seconds, "passes": run.passes, "escapes": run.escapes}
        return reply | {"x": run.x.tolist()} if status == "certified" else reply


def guarded(answer: Callable[[], Message]) -> str:
    """Turn a failure into a reply, so that the rest of the suite still runs."""
    try:
        return json.dumps(answer(), allow_nan=False)
    except ImportError as error:
        return json.dumps({"missing": str(error).splitlines()[0]})
    except UnsupportedError as error:
        return json.dumps({"unsupported": str(error)})
    except Exception as error:
        return json.dumps({"failed": f"{type(error).__name__}: {error}"[:300]})


def come_to_rest() -> None:
    """Wait for idle threads to stop spinning, lest they slow the next candidate."""
    for _ in range(100):
        before = time.process_time()
        time.sleep(0.02)
        if time.process_time() - before < 0.002:
            return


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("library", choices=["numpy", "torch", "torch-compile", "jax", *READERS])
    parser.add_argument("--device", default="cpu", help="cpu, cuda or cuda:N")
    parser.add_argument("--threads", type=int, default=os.cpu_count())
    args = parser.parse_args()
    if args.library == "jax" and sys.platform == "linux":  # XLA has no setting for threads
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: args.threads])
    # Whatever a library prints must not pass for a reply.
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)

    @functools.cache
    def server() -> Server:
        return Server(open_library(args.library, args.device, args.threads))

    def answer(request: Message) -> Message:
        if (name := request["op"]) == "hello":
            return {"version": server().library.version()}
        reply: Message = getattr(server(), name)(**request["arguments"])
        return reply

    for line in sys.stdin:
        reply = guarded(functools.partial(answer, json.loads(line)))
        come_to_rest()
        print(reply, file=replies, flush=True)


if __name__ == "__main__":
    main()
