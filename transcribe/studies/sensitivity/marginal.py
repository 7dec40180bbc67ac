"""The marginal analysis of one optimum: what its multipliers say about the controls and the parameters."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import casadi as ca
import numpy as np

from transcribe.errors import InputError
from transcribe.files import plain
from transcribe.problem.model import compile_model
from transcribe.solution.hamiltonian import derivatives, multipliers
from transcribe.solution.solution import Solution
from transcribe.solution.tabulation import grid
from transcribe.solution.trajectory import along
from transcribe.studies.at_times import at_times
from transcribe.studies.sensitivity.envelope import Sensitivity, sensitivities, unpriced
from transcribe.studies.sensitivity.kinks import with_kinks
from transcribe.studies.sensitivity.re_solving import by_solving_again
from transcribe.studies.tabular import Row, Tabular, joined


@dataclass(frozen=True, eq=False)
class ControlMargins:
    """What one more unit of a control brings and costs at each time, in units of the objective.

    The benefit comes through the states, now or after a delay. The cost is the control's own term in the
    objective, plus `constraint_cost`: its use of budgets and other limits, at their shadow prices.
    """

    level: np.ndarray
    benefit: np.ndarray
    cost: np.ndarray
    constraint_cost: np.ndarray
    net_benefit: float  # of one more unit throughout: the integral of benefit less cost
    time_at_min: float
    time_between: float
    time_at_max: float


@dataclass(frozen=True, eq=False, repr=False)
class Marginal(Tabular):
    solution: Solution
    times: np.ndarray
    costates: Mapping[str, np.ndarray]
    controls: Mapping[str, ControlMargins]
    sensitivity: Mapping[str, Sensitivity]  # largest elasticity first
    left_out: tuple[str, ...] = ()  # the parameters for which no slope was found

    def to_dict(self) -> dict[str, Any]:
        return plain(
            {
                "status": self.solution.status,
                "name": self.solution.problem.name,
                "objective": self.solution.objective,
                "constraints": self.solution.to_dict()["constraints"],
                "sensitivity": {name: asdict(found) for name, found in self.sensitivity.items()},
                "left_out": list(self.left_out),
                "times": self.times,
                "costates": self.costates,
                "controls": {name: asdict(margins) for name, margins in self.controls.items()},
            }
        )

    def _rows(self) -> list[Row]:
        columns = joined(
            {"t": self.times},
            *(
                {name: m.level, f"{name}.benefit": m.benefit, f"{name}.cost": m.cost}
                for name, m in self.controls.items()
            ),
            {f"costate_{name}": values for name, values in self.costates.items()},
        )
        return [
            dict(zip(columns, row, strict=True)) for row in np.column_stack(list(columns.values())).tolist()
        ]

    def __repr__(self) -> str:
        return f"<Marginal analysis of {self.solution.problem.name}>"


def marginal(solution: Solution) -> Marginal:
    """Costates, the controls' marginal benefits and costs, and the sensitivities, with their kinks."""
    if not isinstance(solution, Solution) or solution.trajectory.costates is None:
        raise InputError(
            "a marginal analysis needs an optimum, which has costates", "Pass it the result of solve."
        )
    problem, trajectory = solution.problem, solution.trajectory
    assert trajectory.costates is not None
    times, function = grid(trajectory), _margins(solution)
    fractions, widths = trajectory.quadrature
    weights = multipliers(solution, fractions)
    gains, losses, _ = along(function, problem, trajectory, fractions, weights)
    net_benefits = np.einsum("kq,kqc->c", widths, gains - losses)

    levels = trajectory.controls(times)
    benefit, cost, charges = at_times(function, solution, times, weights)
    controls = {
        name: ControlMargins(
            levels[:, j],
            benefit[:, j],
            cost[:, j],
            charges[:, j],
            float(net_benefits[j]),
            *_durations(solution, name),
        )
        for j, name in enumerate(problem.controls)
    }
    costates = dict(zip(problem.states, trajectory.costates(times).T, strict=True))
    found = with_kinks(solution, sensitivities(solution)) | by_solving_again(solution, unpriced(problem))
    ordered = sorted(found.items(), key=lambda item: -abs(np.nan_to_num(item[1].elasticity)))
    unnamed = [
        n for n, group in problem.groups.items() if group.section == "parameters" and not group.members
    ]
    left_out = (*(name for name in unpriced(problem) if name not in found), *unnamed)
    return Marginal(solution, times, costates, controls, dict(ordered), left_out)


def _margins(solution: Solution) -> ca.Function:
    """Benefit, cost and constraint cost, as a function of the model's arguments and the multipliers."""
    assert solution.problem.objective
    model, sign = compile_model(solution.problem), solution.problem.objective.sign
    costates = ca.SX.sym("costates", model.x.numel())
    prices = ca.SX.sym("prices", model.integrands.numel() + model.paths.numel())
    delay_prices = ca.SX.sym("delay_prices", model.delayed.numel())
    weights = ca.vertcat(costates, prices, delay_prices)
    value = derivatives(model)(*model.arguments, weights)[0]
    # H is linear in its multipliers, so each kind's part is the multipliers times H's gradient in them.
    kinds = (ca.vertcat(costates, delay_prices), prices)
    through_states, charges = (ca.dot(own, ca.gradient(value, own)) for own in kinds)
    totals = (-through_states, model.running + charges, charges)
    outputs = [ca.densify(sign * ca.gradient(total, model.u)) for total in totals]
    return ca.Function("margins", [*model.arguments, weights], outputs)


def _durations(solution: Solution, control: str) -> tuple[float, float, float]:
    """The time at the lower bound, between the bounds and at the upper one. All 0 for a fixed control."""
    totals = {"min": 0.0, "between": 0.0, "max": 0.0}
    for arc in () if solution.problem.controls[control].bounds.is_fixed else solution.arcs[control]:
        totals[arc.kind if arc.kind in totals else "between"] += arc.end - arc.start
    return totals["min"], totals["between"], totals["max"]
