"""What a peer is given, and how it is timed. This runs in the peers' environment, without transcribe."""

from __future__ import annotations

import json
import runpy
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np
import numpy.ma  # NumPy would import these two on first use, which is while the clock runs
import numpy.random

Answer = tuple[bool, float]  # whether the solver reported success, and the objective


@dataclass(frozen=True)
class Task:
    """Minimise the first integral from time 0 to `end`, with each later one at most its budget."""

    equations: Callable[[Sequence[Any], Sequence[Any]], tuple[list[Any], list[Any]]]  # -> rates, integrands
    end: float
    initial: list[float]
    control_bounds: list[tuple[float, float]]
    budgets: list[float]

    times: list[float]  # of the guess
    states: list[list[float]]  # (state, time)
    controls: list[list[float]]
    integrals: list[list[float]]  # so far
    state_scales: list[float]
    integral_scales: list[float]

    scheme: str
    points: int
    edges: list[float]  # from 0 to 1
    nonnegative: bool
    ipopt: dict[str, Any]

    def guess(self, series: list[list[float]], times: Sequence[float]) -> np.ndarray:
        return np.array([np.interp(times, self.times, values) for values in series])


def main(solve: Callable[[Task], Answer]) -> None:
    """Solve the task in the file that the command names, and print the figures."""
    written = runpy.run_path(sys.argv[1])
    task = Task(written["equations"], **written["DATA"])
    casadi.load_nlpsol("ipopt")
    began, cpu_began = time.perf_counter(), time.process_time()
    is_solved, objective = solve(task)
    figures = {"seconds": time.perf_counter() - began, "cpu_seconds": time.process_time() - cpu_began}
    outcome = {"status": "solved", "objective": float(objective)} if is_solved else {"status": "failed"}
    print(json.dumps(figures | outcome))
