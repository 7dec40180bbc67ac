"""`SolverFactory("transcribe")`, for users who have only wheels, and so no other NLP solver."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from transcribe.direct.collocation.pyomo.nl_route import solve_model
from transcribe.direct.ipopt.nlp import IpoptSettings
from transcribe.direct.ipopt.optional_imports import import_extra

opt = import_extra("pyomo.opt")

_TOLERANCE, _COMPLEMENTARITY = 1e-9, 1e-10
_CONDITIONS = {
    "Infeasible_Problem_Detected": "infeasible",
    "Diverging_Iterates": "unbounded",
    "Maximum_Iterations_Exceeded": "maxIterations",
    "Maximum_CpuTime_Exceeded": "maxTimeLimit",
    "Maximum_WallTime_Exceeded": "maxTimeLimit",
}


@opt.SolverFactory.register("transcribe", doc="IPOPT through cyipopt, with derivatives from CasADi")
class IpoptFromWheels:
    def __init__(self, options: Mapping[str, Any] | None = None) -> None:
        self.options = dict(options or {})

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def solve(self, model: Any, *, tee: bool = False, options: Mapping[str, Any] | None = None) -> Any:
        """Pyomo's SolverResults. The model's values and duals change only if IPOPT converges."""
        chosen = {"print_level": 5 if tee else 0, "max_iter": 3000, **self.options, **(options or {})}
        report = solve_model(
            model, IpoptSettings("cyipopt", _TOLERANCE, _COMPLEMENTARITY, math.inf, options=chosen)
        )
        condition = "optimal" if report.converged else _CONDITIONS.get(report.status, "solverFailure")
        results = opt.SolverResults()
        results.solver.name = report.solver
        results.solver.message = report.status
        results.solver.status = opt.SolverStatus.ok if report.converged else opt.SolverStatus.warning
        results.solver.termination_condition = opt.TerminationCondition(condition)
        return results
