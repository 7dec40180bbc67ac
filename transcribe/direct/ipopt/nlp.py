"""A scaled NLP as CasADi functions, and the drivers that hand it to IPOPT."""

from __future__ import annotations

import re
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from transcribe.errors import InputError
from transcribe.interrupts import interruptible
from transcribe.problem.model import call_flat

_LEEWAY = 1e-10
_MINIMUM_FILL, _METIS = 2, 5  # as MUMPS numbers its orderings
_HUGE = 80_000  # variables


@dataclass(frozen=True, eq=False)
class Nlp:
    """Minimise f(w) with w and g(w) within bounds. Multipliers are those of f + multipliers . g.

    Every function takes w and an empty parameter, as CasADi's `nlpsol` has it.
    """

    values: ca.Function  # -> f, g
    gradient: ca.Function  # -> f, its gradient
    jacobian: ca.Function  # -> g, its sparse Jacobian
    hessian: ca.Function | None  # (w, p, weight of f, multipliers) -> the Lagrangian's upper triangle
    bounds: np.ndarray  # (variable, 2)
    row_bounds: np.ndarray  # (row, 2)
    start: np.ndarray
    multipliers: np.ndarray | None = None  # of the rows, for a warm start


@dataclass(frozen=True)
class IpoptSettings:
    solver: str
    tolerance: float  # on the scaled constraints
    complementarity: float  # how near a bound the barrier must let a variable come, times its multiplier
    deadline: float  # on time.monotonic()
    barrier: float | None = None  # where a warm start's barrier parameter begins
    options: Mapping[str, Any] = field(default_factory=dict)  # IPOPT's own, which win over ours


@dataclass(frozen=True)
class IpoptReport:
    status: str  # IPOPT's name for it, such as Solve_Succeeded
    iterations: int
    solver: str

    @property
    def converged(self) -> bool:
        return self.status in ("Solve_Succeeded", "Solved_To_Acceptable_Level", "Feasible_Point_Found")


@dataclass(frozen=True, eq=False)
class NlpSolution:
    variables: np.ndarray
    multipliers: np.ndarray
    report: IpoptReport


def solve_nlp(nlp: Nlp, settings: IpoptSettings) -> NlpSolution:
    # A limit that can only just be met, such as a budget of nothing, would leave the barrier no interior.
    is_inequality = nlp.row_bounds[:, :1] < nlp.row_bounds[:, 1:]
    nlp = replace(nlp, row_bounds=nlp.row_bounds + is_inequality * np.array([-_LEEWAY, _LEEWAY]))
    if settings.solver == "cyipopt":
        from transcribe.direct.ipopt.cyipopt_driver import solve_with_cyipopt

        return solve_with_cyipopt(nlp, ipopt_options(nlp, settings), bound_multipliers(nlp))
    return _solve_with_bundled_ipopt(nlp, settings)


def ipopt_options(nlp: Nlp, settings: IpoptSettings) -> dict[str, Any]:
    options: dict[str, Any] = {
        "print_level": 0,
        "sb": "yes",
        "option_file_name": "",  # a stray ipopt.opt in the working folder must not change the answer
        "constr_viol_tol": settings.tolerance,
        # Where a control just touches its bound, stationarity comes slowly and is worth nothing.
        "tol": min(30 * settings.tolerance, max(settings.tolerance, 1e-4)),
        "compl_inf_tol": settings.complementarity,
        "acceptable_tol": settings.tolerance * 100,
        "acceptable_compl_inf_tol": max(settings.tolerance, settings.complementarity),
        "acceptable_iter": 8,
        "mu_min": max(settings.complementarity / 200, 3e-15),
        "max_iter": 500,
        "max_wall_time": max(settings.deadline - time.monotonic(), 1e-3),
        "nlp_scaling_method": "none",
        # An effort a trace above 1 turns infection round, which a large population makes worth having.
        "bound_relax_factor": 0.0,
        "mu_strategy": "adaptive",
        # The NLP is scaled and nearly banded, so MUMPS's own preparations cost more than they save.
        "mumps_permuting_scaling": 0,
        "mumps_scaling": 0,
        "mumps_pivot_order": _ordering(nlp),
        "mumps_mem_percent": 100,
        "min_refinement_steps": 0,
    }
    if nlp.multipliers is not None and settings.barrier:
        pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
        options |= {f"warm_start_{push}": settings.barrier for push in pushes}
        options |= {"warm_start_init_point": "yes", "mu_init": settings.barrier}
    return options | dict(settings.options)


def _ordering(nlp: Nlp) -> int:
    """BoxMinimum fill factorises wide models several times faster, but is slow to order a huge matrix."""
    return _MINIMUM_FILL if len(nlp.start) < _HUGE else _METIS


def bound_multipliers(nlp: Nlp) -> np.ndarray:
    """For a warm start: what stationarity leaves over, on variables that lie at a bound."""
    if nlp.multipliers is None:
        return np.zeros(len(nlp.start))
    gradient = call_flat(nlp.gradient, nlp.start, ())[1]
    entries = call_flat(nlp.jacobian, nlp.start, ())[1]
    rows, columns = (np.array(indices, int) for indices in nlp.jacobian.sparsity_out(1).get_triplet())
    left_over = -gradient - np.bincount(columns, entries * nlp.multipliers[rows], len(gradient))
    distance = np.where(left_over > 0, nlp.bounds[:, 1] - nlp.start, nlp.start - nlp.bounds[:, 0])
    return np.nan_to_num(np.where(distance < 1e-4, left_over, 0.0))


def _solve_with_bundled_ipopt(nlp: Nlp, settings: IpoptSettings) -> NlpSolution:
    options = {
        "ipopt": ipopt_options(nlp, settings),
        "grad_f": nlp.gradient,
        "jac_g": nlp.jacobian,
        **({"hess_lag": nlp.hessian} if nlp.hessian else {}),
        "no_nlp_grad": True,
        "calc_lam_p": False,
        "print_time": False,
        "show_eval_warnings": False,
        "inputs_check": False,
    }
    arguments = {
        "x0": nlp.start,
        "lbx": nlp.bounds[:, 0],
        "ubx": nlp.bounds[:, 1],
        "lbg": nlp.row_bounds[:, 0],
        "ubg": nlp.row_bounds[:, 1],
        "lam_x0": bound_multipliers(nlp),
        "lam_g0": np.zeros(len(nlp.row_bounds)) if nlp.multipliers is None else nlp.multipliers,
    }
    try:
        solver = ca.nlpsol("nlp", "ipopt", nlp.values, options)
        with interruptible():
            result = solver(**arguments)
    except RuntimeError as error:
        if not settings.options:
            raise
        cause = f"IPOPT refused its options ({str(error).splitlines()[-1].split(': ', 1)[-1]})"
        raise InputError(cause, "Check their names and values in IPOPT's manual.") from error
    stats = solver.stats()
    report = IpoptReport(stats["return_status"], max(stats.get("iter_count", 0), 0), _bundled_version())
    return NlpSolution(np.array(result["x"].nonzeros()), np.array(result["lam_g"].nonzeros()), report)


@cache
def _bundled_version() -> str:
    header = Path(ca.__file__).parent / "include/coin-or/IpoptConfig.h"
    found = re.search(r'IPOPT_VERSION "([^"]+)"', header.read_text()) if header.is_file() else None
    return f"IPOPT {found[1] + ' ' if found else ''}in CasADi {ca.__version__}"
