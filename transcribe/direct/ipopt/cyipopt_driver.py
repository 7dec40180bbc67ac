"""Handing an Nlp to the IPOPT behind cyipopt, which may be the user's own build."""

from __future__ import annotations

import ctypes
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from numbers import Integral, Real
from typing import Any

import casadi as ca
import numpy as np

from transcribe.direct.ipopt.nlp import IpoptReport, Nlp, NlpSolution
from transcribe.direct.ipopt.optional_imports import import_extra
from transcribe.errors import InputError
from transcribe.interrupts import interruptible
from transcribe.problem.model import call_flat

# ApplicationReturnStatus, in IPOPT's IpReturnCodes_inc.h
_STATUSES = {
    0: "Solve_Succeeded",
    1: "Solved_To_Acceptable_Level",
    2: "Infeasible_Problem_Detected",
    3: "Search_Direction_Becomes_Too_Small",
    4: "Diverging_Iterates",
    5: "User_Requested_Stop",
    6: "Feasible_Point_Found",
    -1: "Maximum_Iterations_Exceeded",
    -2: "Restoration_Failed",
    -3: "Error_In_Step_Computation",
    -4: "Maximum_CpuTime_Exceeded",
    -5: "Maximum_WallTime_Exceeded",
    -10: "Not_Enough_Degrees_Of_Freedom",
    -11: "Invalid_Problem_Definition",
    -12: "Invalid_Option",
    -13: "Invalid_Number_Detected",
    -100: "Unrecoverable_Exception",
    -101: "NonIpopt_Exception_Thrown",
    -102: "Insufficient_Memory",
    -199: "Internal_Error",
}
_CHECK_OPTIONS = "Check the options' names and values in IPOPT's manual."


def solve_with_cyipopt(nlp: Nlp, options: Mapping[str, Any], bound_multipliers: np.ndarray) -> NlpSolution:
    """`bound_multipliers` are positive at an upper bound and negative at a lower one, as in CasADi."""
    cyipopt = import_extra("cyipopt")
    options = dict(options)
    # IPOPT has this option only from 3.14 on, so the callback keeps the time.
    seconds = options.pop("max_wall_time", np.inf)
    if not (isinstance(seconds, int | float) and seconds > 0):
        raise InputError(f"IPOPT refused the option max_wall_time={seconds}", _CHECK_OPTIONS)
    callbacks = _Callbacks(nlp, time.monotonic() + seconds, cyipopt.CyIpoptEvaluationError)
    problem = cyipopt.Problem(
        len(nlp.start), len(nlp.row_bounds), callbacks, *nlp.bounds.T, *nlp.row_bounds.T
    )
    multipliers = np.zeros(len(nlp.row_bounds)) if nlp.multipliers is None else nlp.multipliers
    # Lists, because older releases of cyipopt compare these with [].
    warm = multipliers, np.maximum(-bound_multipliers, 0), np.maximum(bound_multipliers, 0)
    try:
        _set_options(problem, options)
        is_diverted = options.get("print_level") != 0 and sys.stdout is not sys.__stdout__
        with (
            interruptible(
                callbacks.stop
            ),  # after an exception in a callback, IPOPT goes on with unset values
            _c_output_to(sys.stdout.write) if is_diverted else nullcontext(),
        ):
            variables, result = problem.solve(nlp.start, *(part.tolist() for part in warm))
    finally:
        problem.close()

    status = _STATUSES.get(result["status"], f"Status_{result['status']}")
    version = f"IPOPT {'.'.join(map(str, cyipopt.IPOPT_VERSION))} through cyipopt {cyipopt.__version__}"
    if status == "Invalid_Option":
        cause = f"{version} refused its options; it may lack a linear solver or library that they name"
        raise InputError(cause, _CHECK_OPTIONS)
    if status == "User_Requested_Stop":
        status = "Maximum_WallTime_Exceeded"
    return NlpSolution(variables, result["mult_g"], IpoptReport(status, callbacks.iterations, version))


class _Callbacks:
    """The methods that cyipopt looks for, by its names."""

    def __init__(self, nlp: Nlp, deadline: float, evaluation_error: type[Exception]) -> None:
        self.iterations = 0
        self._nlp, self._deadline, self._evaluation_error = nlp, deadline, evaluation_error
        self._point = np.full(len(nlp.start), np.nan)
        self._values: list[np.ndarray] = []

    def objective(self, w: np.ndarray) -> float:
        return float(self._finite(self._values_at(w)[0]).sum())

    def constraints(self, w: np.ndarray) -> np.ndarray:
        return self._finite(self._values_at(w)[1])

    def gradient(self, w: np.ndarray) -> np.ndarray:
        return self._finite(call_flat(self._nlp.gradient, w, ())[1])

    def jacobian(self, w: np.ndarray) -> np.ndarray:
        return self._finite(call_flat(self._nlp.jacobian, w, ())[1])

    def jacobianstructure(self) -> tuple[list[int], list[int]]:
        return _places(self._nlp.jacobian.sparsity_out(1))

    def hessian(self, w: np.ndarray, multipliers: np.ndarray, objective_weight: float) -> np.ndarray:
        return self._finite(call_flat(self._nlp.hessian, w, (), objective_weight, multipliers)[0])

    def hessianstructure(self) -> tuple[list[int], list[int]]:
        assert self._nlp.hessian
        rows, columns = _places(self._nlp.hessian.sparsity_out(0))
        return columns, rows  # cyipopt takes the lower triangle

    def intermediate(self, _mode: int, iteration: int, *_: float) -> bool:
        self.iterations = iteration
        return time.monotonic() < self._deadline

    def stop(self) -> None:
        self._deadline = -np.inf

    def _values_at(self, w: np.ndarray) -> list[np.ndarray]:
        if not np.array_equal(w, self._point):
            self._point, self._values = w.copy(), call_flat(self._nlp.values, w, ())
        return self._values

    def _finite(self, values: np.ndarray) -> np.ndarray:
        """IPOPT shortens a step that cannot be evaluated. Left alone, it would factorise a NaN."""
        if not np.isfinite(values).all():
            raise self._evaluation_error
        return values


def _places(pattern: ca.Sparsity) -> tuple[list[int], list[int]]:
    rows, columns = pattern.get_triplet()
    return rows, columns


def _set_options(problem: Any, options: Mapping[str, Any]) -> None:
    with _c_output_to(lambda _: None):  # IPOPT prints a page about each option that it refuses
        has_mumps = _accepts(problem, "mumps_pivtol", 1e-6)  # its default
        for name, value in options.items():
            if not _accepts(problem, name, value) and (has_mumps or not name.startswith("mumps_")):
                raise InputError(f"IPOPT refused the option {name}={value}", _CHECK_OPTIONS)


def _accepts(problem: Any, name: str, value: Any) -> bool:
    """Set an option. cyipopt goes by the value's exact type, so a whole number is tried as both."""
    forms = [value]
    if isinstance(value, bool):
        forms = ["yes" if value else "no"]
    elif isinstance(value, Real):
        is_whole = isinstance(value, Integral) or float(value).is_integer()
        forms = [int(float(value)), float(value)] if is_whole else [float(value)]
    for form in forms:
        with suppress(TypeError, OverflowError):
            problem.add_option(name, form)
            return True
    return False


@contextmanager
def _c_output_to(write: Callable[[str], object]) -> Iterator[None]:
    """Pass on what C code prints, which would bypass a redirected `sys.stdout` and spoil `--json`."""
    try:
        original = os.dup(1)
    except OSError:  # there is no standard output to protect
        yield
        return
    with tempfile.TemporaryFile() as captured:
        _flush_c_streams()
        os.dup2(captured.fileno(), 1)
        try:
            yield
        finally:
            _flush_c_streams()
            os.dup2(original, 1)
            os.close(original)
            captured.seek(0)
            write(captured.read().decode(errors="replace"))


def _flush_c_streams() -> None:
    with suppress(OSError):
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
