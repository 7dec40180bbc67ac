"""The programme handed to IPOPT, with gradients from the adjoint and a limited-memory Hessian.

Several limits that bind together, like a supply for each week, make a nearly linear programme, which suits
an interior-point method far better than an augmented Lagrangian. But it needs each limit's own gradient, so
it is used only where those are cheap: each pass leaves out the states that no limit depends on.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from transcribe.direct.controls_only.augmented_lagrangian import Target, Watch
from transcribe.direct.controls_only.outcome import Outcome, assess, carried_prices
from transcribe.direct.controls_only.programme import Programme
from transcribe.direct.controls_only.simulator import Course
from transcribe.direct.ipopt.nlp import IpoptSettings, Nlp, solve_nlp

_FEWEST_ROWS = 4
_MOST_ENTRIES = 300_000  # of the Jacobian, which is dense
_MOST_PASSES = 25  # that the Jacobian may cost, in passes over the whole model
_SLACK = 1e-3  # of a limit's size: any price on one with more room is the barrier's trace
_COLD_BARRIER, _WARM_BARRIER = 1e-2, 1e-5
_MEMORY = 20


def suits_ipopt(start: Outcome) -> bool:
    programme, counts = start.programme, [len(rows) for rows in start.rows]
    if programme.has_paths or sum(counts) < _FEWEST_ROWS:
        return False
    return 0 < sum(counts) * len(start.vector) <= _MOST_ENTRIES and _passes(programme, counts) <= _MOST_PASSES


def _passes(programme: Programme, counts: list[int]) -> float:
    """What the Jacobian costs, in passes over the whole model."""
    simulator, rows = programme.simulator, zip(programme.blocks, counts, strict=True)
    share = simulator.limits_backward.n_instructions() / simulator.stepper.backward.n_instructions()
    return share * sum(count for block, count in rows if block.control is None)


def optimise_by_ipopt(start: Outcome, target: Target, watch: Watch, earlier: Outcome | None) -> Outcome:
    functions, blocks = _Functions(start, watch), start.programme.blocks
    counts, width, height = [len(rows) for rows in start.rows], len(start.vector), len(functions.row_sizes)
    bounds = np.repeat([block.bounds for block in blocks], counts, axis=0) / functions.row_sizes[:, None]
    is_warm = earlier is not None and earlier.is_converged and earlier.vector.shape == start.vector.shape
    is_warm = is_warm and earlier is not None and np.abs(earlier.vector - start.vector).max() < _SLACK
    prices = (
        np.concatenate(carried_prices(earlier, start)) * functions.row_sizes / functions.unit
        if earlier and is_warm
        else None
    )
    one, column, matrix = ca.Sparsity.dense(1), ca.Sparsity.dense(height), ca.Sparsity.dense(height, width)
    nlp = Nlp(
        _Callback("nlp", functions.values, width, [one, column]),
        _Callback("nlp_grad_f", functions.gradient, width, [one, ca.Sparsity.dense(width)]),
        _Callback("nlp_jac_g", functions.jacobian, width, [column, matrix]),
        None,
        start.programme.decisions.box,
        bounds,
        start.vector,
        prices,
    )
    options = {
        "hessian_approximation": "limited-memory",
        "limited_memory_max_history": _MEMORY,
        "mu_strategy": "monotone",  # the adaptive barrier fails where the programme is nearly linear
        "mu_init": _WARM_BARRIER if is_warm else _COLD_BARRIER,
        "tol": target.gain**0.5,
        "acceptable_tol": 10 * target.gain**0.5,
        "acceptable_constr_viol_tol": target.miss,
        "max_iter": target.iterations,
    }
    settings = IpoptSettings(
        "ipopt", target.miss, 10 * target.gain, time.monotonic() + 1e9, _WARM_BARRIER, options
    )
    result = solve_nlp(nlp, settings)
    if functions.error:
        raise functions.error
    vector = np.clip(functions.trusted if functions.is_stopped else result.variables, *nlp.bounds.T)
    now = assess(start.programme, vector, start.row_sizes)
    rows = np.concatenate(now.rows) / functions.row_sizes
    is_slack = np.minimum(rows - bounds[:, 0], bounds[:, 1] - rows) > _SLACK
    is_wrong = np.where(result.multipliers > 0, *np.isinf(bounds).T[::-1])
    multipliers = (
        np.where(is_slack | is_wrong, 0, np.nan_to_num(result.multipliers))
        * functions.unit
        / functions.row_sizes
    )
    return replace(
        now,
        multipliers=np.split(multipliers, np.cumsum(counts)[:-1]),
        optimiser="ipopt",
        iterations=result.report.iterations,
        is_converged=result.report.converged and not functions.is_stopped,
    )


class _Functions:
    """What IPOPT calls. An exception cannot pass through it, so it is kept, and NaN ends the run."""

    def __init__(self, start: Outcome, watch: Watch) -> None:
        self._programme, self._watch, self.trusted = start.programme, watch, start.vector
        self._counts = [len(rows) for rows in start.rows]
        self.row_sizes = np.repeat(start.row_sizes, self._counts)
        self.unit = start.size / len(
            start.vector
        )  # so that each variable's share is near 1, like its barrier
        self.error: BaseException | None = None
        self.is_stopped = False
        self._last: tuple[bytes, Course, float, list[np.ndarray]] | None = None

    def values(self, vector: np.ndarray) -> list[Any]:
        _, objective, rows = self._evaluate(vector)
        return [objective / self.unit, np.concatenate(rows) / self.row_sizes]

    def gradient(self, vector: np.ndarray) -> list[Any]:
        course, objective, rows = self._evaluate(vector)
        try:
            self.is_stopped = self.is_stopped or not self._watch(vector, course, objective, rows)
        except BaseException as error:
            self.error, self.is_stopped = error, True
        if self.is_stopped:
            return [np.nan, vector * np.nan]
        self.trusted = vector
        unweighted = [np.zeros(count) for count in self._counts]
        return [objective / self.unit, self._programme.differentiate(course, 1 / self.unit, unweighted)[0]]

    def jacobian(self, vector: np.ndarray) -> list[Any]:
        programme, course = self._programme, self._evaluate(vector)[0]
        programme.survey.tally.operations += _passes(programme, self._counts) * programme.cost(course)
        slopes = [
            programme.row_slopes(course, block, seed)
            for block, count in zip(programme.blocks, self._counts, strict=True)
            for seed in np.eye(count)
        ]
        return [self.values(vector)[1], np.transpose(slopes) / self.row_sizes]

    def _evaluate(self, vector: np.ndarray) -> tuple[Course, float, list[np.ndarray]]:
        if self._last is None or self._last[0] != vector.tobytes():
            self._last = vector.tobytes(), *self._programme.evaluate(vector)
        return self._last[1:]


class _Callback(ca.Callback):
    """A Python function of the variables, in the shape that `nlpsol` expects. The methods are CasADi's."""

    def __init__(self, name: str, function: Callable[[np.ndarray], list], width: int, outputs: list) -> None:
        super().__init__()
        self._function, self._inputs, self._outputs = (
            function,
            [ca.Sparsity.dense(width), ca.Sparsity(0, 1)],
            outputs,
        )
        self.construct(name, {})

    def get_n_in(self) -> int:
        return 2

    def get_n_out(self) -> int:
        return 2

    def get_name_in(self, index: int) -> str:
        return "xp"[index]

    def get_name_out(self, index: int) -> str:
        return "fg"[index]

    def get_sparsity_in(self, index: int) -> ca.Sparsity:
        return self._inputs[index]

    def get_sparsity_out(self, index: int) -> ca.Sparsity:
        return self._outputs[index]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: list, results: list) -> int:
        for result, values in zip(results, self._function(np.frombuffer(arguments[0]).copy()), strict=True):
            if result is not None:
                np.frombuffer(result)[:] = np.ravel(values)
        return 0
