"""Solving any Pyomo model with IPOPT, from wheels alone.

Pyomo's own interface to cyipopt needs a compiled library that its wheel lacks. So Pyomo writes the scaled
model as an .nl file, and CasADi reads that file and differentiates it.
"""

from __future__ import annotations

import io
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from transcribe.direct.extra import import_extra
from transcribe.direct.nlp import Nlp, Report, Settings, solve_nlp

nl_writer = import_extra("pyomo.repn.plugins.nl_writer")

_SUFFIX_SEGMENT = re.compile(r"^S\d+ .*\n(?:\d.*\n)*", re.MULTILINE)  # CasADi reads none
_NOT_FINITE = re.compile(r"[n ]-?(?:nan|inf)\b")
_HEADER_LINES = 10


def solve_model(model: Any, settings: Settings, duals: Mapping[Any, float] | None = None) -> Report:
    """Solve from the variables' values, and from `duals` if given; load the result into the model.

    A dual is d(optimal objective)/d(the row's bound), as elsewhere in Pyomo.
    """
    stream = io.StringIO()
    written = nl_writer.NLWriter().write(model, stream, linear_presolve=False, skip_trivial_constraints=False)
    *header, body = stream.getvalue().split("\n", _HEADER_LINES)
    body = _SUFFIX_SEGMENT.sub("", body)
    if _NOT_FINITE.search(body):
        return Report("Invalid_Number_Detected", 0, "")
    builder = _read("\n".join([*header, body]))

    # Pyomo has multiplied each variable, each row and the objective by its factor.
    factors, row_factors, (objective_factor,) = written.scaling or (1.0, 1.0, (1.0,))
    per_multiplier = -int(written.objectives[0].sense) * np.divide(row_factors, objective_factor)
    warm = duals and np.array([duals.get(row, 0.0) for row in written.constraints]) / per_multiplier
    nlp = Nlp(
        *_differentiated(builder),
        np.column_stack([builder.x_lb, builder.x_ub]),
        np.column_stack([builder.g_lb, builder.g_ub]),
        np.array(builder.x_init),
        warm if duals else None,
    )
    result = solve_nlp(nlp, settings)

    if result.report.converged:
        values = np.clip(result.variables, *nlp.bounds.T) / factors
        for variable, value in zip(written.variables, values.tolist(), strict=True):
            lower, upper = variable.bounds  # unscaling may round a value across its bound
            value = min(max(value, value if lower is None else lower), value if upper is None else upper)
            variable.set_value(value, skip_validation=True)
        if (suffix := model.component("dual")) is not None:
            suffix.clear()
            suffix.update(
                zip(written.constraints, (result.multipliers * per_multiplier).tolist(), strict=True)
            )
    return result.report


def _read(text: str) -> ca.NlpBuilder:
    builder = ca.NlpBuilder()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.nl"
        path.write_bytes(text.encode())
        builder.import_nl(str(path))
    return builder


def _differentiated(builder: ca.NlpBuilder) -> tuple[ca.Function, ca.Function, ca.Function, ca.Function]:
    """The four functions of an `Nlp`."""
    read = ca.Function("read", [ca.vertcat(*builder.x)], [builder.f, ca.vertcat(ca.MX(0, 1), *builder.g)])
    w, p = ca.SX.sym("w", read.nnz_in(0)), ca.SX.sym("p", 0)
    f, g = map(ca.densify, read(w))
    weight, multipliers = ca.SX.sym("weight"), ca.SX.sym("multipliers", g.numel())
    hessian = ca.triu(ca.hessian(weight * f + ca.dot(multipliers, g), w)[0])
    return (
        ca.Function("nlp", [w, p], [f, g], ["x", "p"], ["f", "g"]),
        ca.Function("nlp_grad_f", [w, p], [f, ca.densify(ca.gradient(f, w))]),
        ca.Function("nlp_jac_g", [w, p], [g, ca.jacobian(g, w)]),
        ca.Function("nlp_hess_l", [w, p, weight, multipliers], [hessian]),
    )
