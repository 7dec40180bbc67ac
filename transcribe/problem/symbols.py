"""A problem's names in SymPy. Importing this module imports SymPy, so import it late."""

import sympy as sp

from transcribe.expressions.to_sympy import symbol, to_sympy
from transcribe.expressions.tree import names
from transcribe.problem.problem import Problem


def symbols(problem: Problem) -> dict[str, sp.Expr]:
    """A symbol for `t` and for each of the problem's names: with these, definitions are kept."""
    groups = (problem.parameters, problem.inputs, problem.states, problem.controls, problem.definitions)
    return {name: symbol(name) for group in (["t"], *groups) for name in group}


def expansions(problem: Problem, *, parameters: bool = False) -> dict[str, sp.Expr]:
    """Like `symbols`, with definitions written out; and, if asked, parameters that derive from others."""
    values = symbols(problem)
    for name in problem.parameter_order if parameters else ():
        parameter = problem.parameters[name]
        if not parameter.optimize and names(parameter.value.expression) & problem.parameters.keys():
            values[name] = to_sympy(parameter.value.expression, values)
    for name, definition in problem.definitions.items():
        values[name] = to_sympy(definition, values)
    return values
