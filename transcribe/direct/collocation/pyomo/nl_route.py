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

from transcribe.direct.ipopt.nlp import IpoptReport, IpoptSettings, Nlp, solve_nlp
from transcribe.direct.ipopt.optional_imports import import_extra
from transcribe.errors import InputError, SolveError

nl_writer = import_extra("pyomo.repn.plugins.nl_writer")

_SUFFIX_SEGMENT = re.compile(r"^S\d+ .*\n(?:\d.*\n)*", re.MULTILINE)  # CasADi reads none
_JACOBIAN_SEGMENT = re.compile(r"^J(\d+) (\d+)", re.MULTILINE)
_NOT_FINITE = re.compile(r"[n ]-?(?:nan|inf)\b")
_HEADER_LINES, _NAME_LENGTHS_LINE = 10, 8


def solve_model(model: Any, settings: IpoptSettings, duals: Mapping[Any, float] | None = None) -> IpoptReport:
    """Solve from the variables' values, and from `duals` if given; load the result into the model.

    A dual is d(optimal objective)/d(the row's bound), as elsewhere in Pyomo.
    """
    text, written = _write(model, scaled=True)
    _require_nlp(written)
    if _holds_invalid_number(text):
        return IpoptReport("Invalid_Number_Detected", 0, "")
    builder = _read(text)

    # Pyomo has multiplied each variable, each row and the objective by its factor.
    factors, row_factors, (objective_factor,) = written.scaling or (1.0, 1.0, (1.0,))
    per_multiplier = -int(written.objectives[0].sense) * np.divide(row_factors, objective_factor)
    warm = np.array([duals.get(row, 0.0) for row in written.constraints]) / per_multiplier if duals else None
    nlp = Nlp(
        *_differentiated(builder, _long_rows(text)),
        np.column_stack([builder.x_lb, builder.x_ub]),
        np.column_stack([builder.g_lb, builder.g_ub]),
        np.array(builder.x_init),
        warm,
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


def named_nl(model: Any) -> tuple[str, list[str], list[str]]:
    """The .nl file in the model's units, the names of its rows and objective, and its columns' names."""
    text, written = _write(model, scaled=False)
    if _holds_invalid_number(text):
        cause = "the equations hold a number that is infinite or undefined at some node"
        raise SolveError("invalid-number", f"{cause}. `transcribe solve` says where.")
    rows = [row.name for row in (*written.constraints, *written.objectives)]
    columns = [variable.name for variable in written.variables]
    header = text.split("\n", _HEADER_LINES)
    longest = (max(len(name.encode()) for name in names) for names in (rows, columns))
    header[_NAME_LENGTHS_LINE] = " {} {}\t# max name lengths: constraints, variables".format(*longest)
    return "\n".join(header), rows, columns


def _write(model: Any, scaled: bool) -> tuple[str, Any]:
    """The text, without the suffixes and comments that CasADi cannot read, and the writer's record."""
    stream = io.StringIO()
    written = nl_writer.NLWriter().write(
        model, stream, scale_model=scaled, linear_presolve=False, skip_trivial_constraints=False
    )
    *header, body = stream.getvalue().split("\n", _HEADER_LINES)
    return "\n".join([*header, _SUFFIX_SEGMENT.sub("", body)]), written


def _holds_invalid_number(text: str) -> bool:
    return bool(_NOT_FINITE.search(text.split("\n", _HEADER_LINES)[-1]))


def _require_nlp(written: Any) -> None:
    """Users may have changed the model, and IPOPT would silently treat an integer as a real number."""
    if len(written.objectives) != 1:
        raise InputError(f"the model has {len(written.objectives)} active objectives", "Keep exactly one.")
    for variable in written.variables:
        if not variable.is_continuous():
            cause = f"{variable.name} is not continuous, which IPOPT needs"
            raise InputError(cause, "Use a mixed-integer solver, such as Bonmin.")


def _read(text: str) -> ca.NlpBuilder:
    builder = ca.NlpBuilder()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.nl"
        path.write_bytes(text.encode())
        try:
            builder.import_nl(str(path))
        except RuntimeError as error:
            cause = f"CasADi cannot read the model ({str(error).splitlines()[-1].split(': ', 1)[-1]})"
            raise InputError(cause, "Write it without Expr_if and external functions.") from error
    return builder


def _long_rows(text: str) -> list[int]:
    """The rows with far more variables than most, such as a budget's."""
    lengths = {int(row): int(length) for row, length in _JACOBIAN_SEGMENT.findall(text)}
    usual = np.median([*lengths.values()] or [0])
    return [row for row, length in lengths.items() if length > 5 * usual]


def _jacobian(g: ca.SX, w: ca.SX, long_rows: list[int]) -> ca.SX:
    """Taken together with the others, one long row would cost a forward sweep for each of its variables."""
    groups = [rows for rows in (sorted(set(range(g.numel())) - set(long_rows)), long_rows) if rows]
    stacked = ca.vertcat(ca.SX(0, w.numel()), *(ca.jacobian(g[rows], w) for rows in groups))
    return stacked[np.argsort([row for rows in groups for row in rows]).tolist(), :]


def _differentiated(
    builder: ca.NlpBuilder, long_rows: list[int]
) -> tuple[ca.Function, ca.Function, ca.Function, ca.Function]:
    """The four functions of an `Nlp`."""
    read = ca.Function("read", [ca.vertcat(*builder.x)], [builder.f, ca.vertcat(ca.MX(0, 1), *builder.g)])
    w, p = ca.SX.sym("w", read.nnz_in(0)), ca.SX.sym("p", 0)
    f, g = map(ca.densify, read(w))
    weight, multipliers = ca.SX.sym("weight"), ca.SX.sym("multipliers", g.numel())
    hessian = ca.triu(ca.hessian(weight * f + ca.dot(multipliers, g), w)[0])
    return (
        ca.Function("nlp", [w, p], [f, g], ["x", "p"], ["f", "g"]),
        ca.Function("nlp_grad_f", [w, p], [f, ca.densify(ca.gradient(f, w))]),
        ca.Function("nlp_jac_g", [w, p], [g, _jacobian(g, w, long_rows)]),
        ca.Function("nlp_hess_l", [w, p, weight, multipliers], [hessian]),
    )
