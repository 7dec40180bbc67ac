"""The symbolic next-generation method. It runs as a process of its own: see formula.py.

It reads a task as JSON, and prints a line of JSON for each formula, the tidiest last. Every formula is
checked against the number first.
"""

from __future__ import annotations

import faulthandler
import itertools
import json
import math
import os
import random
import sys
import threading
import time
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import sympy as sp
from sympy.polys.matrices import DomainMatrix

from transcribe.epidemiology.r0.cycles import radius as numerical_radius
from transcribe.epidemiology.r0.formula import OUT_OF_TIME, NoFormula, R0Formula, StrainFormula
from transcribe.epidemiology.r0.next_generation import sized_disease_free, spectral_radius
from transcribe.epidemiology.steady_states.disease_free import DiseaseFree
from transcribe.epidemiology.system import build_system, held_levels, initial_expressions
from transcribe.expressions.latex import latex_name
from transcribe.expressions.to_sympy import exact, symbol, to_sympy
from transcribe.expressions.tree import Name
from transcribe.expressions.typeset import as_latex, as_text
from transcribe.problem.load import load
from transcribe.problem.model import call_flat
from transcribe.problem.problem import Problem
from transcribe.problem.symbols import expansions

_LONGEST = 1500  # characters: nobody reads a longer formula
_SHORT = 400  # characters, within which the disease-free state is always written out
_GLANCE = 0.05  # seconds between looks at the CPU time
_STUCK = 100  # times the allowance, by the wall clock: no load slows a process that much
_AGREEMENT = 1e-8  # relative, between a formula's value and the number


def formulas(state: DiseaseFree) -> Iterator[R0Formula]:
    """First in terms of the disease-free state, then with that solved for."""
    problem = state.system.equations.problem
    assert problem.epidemiology
    values = expansions(problem)
    held = held_levels(problem)
    off = {symbol(name): 0 for name in problem.controls if not held.get(name)}
    infected = [symbol(name) for name in problem.epidemiology.infected]
    terms = problem.epidemiology.new_infections
    rates = {symbol(name): to_sympy(rate, values).xreplace(off) for name, rate in problem.dynamics.items()}
    new = sp.Matrix(
        [to_sympy(terms[i.name], values).xreplace(off) if i.name in terms else 0 for i in infected]
    )
    transmission = new.jacobian(infected)
    transition = transmission - sp.Matrix([rates[i] for i in infected]).jacobian(infected)

    numbers = _numbers(state)
    healthy = dict.fromkeys(infected, sp.S.Zero)
    matrices = [matrix.xreplace(healthy) for matrix in (transmission, transition)]
    empty = {symbol(name): 0 for name in state.start.susceptibles.emptied if not numbers[symbol(name)]}
    first = _formula(state, [matrix.xreplace(empty) for matrix in matrices], {}, numbers)
    yield first
    solved = _solve_disease_free(state, {x: rate.xreplace(healthy) for x, rate in rates.items()}, numbers)
    if solved:
        second = _formula(state, [matrix.xreplace(solved) for matrix in matrices], solved, numbers)
        if len(second.text) <= max(_SHORT, 2 * len(first.text)):
            yield second


def _numbers(state: DiseaseFree) -> dict[sp.Symbol, float]:
    system, equations = state.system, state.system.equations
    inputs = equations.frozen(equations.model.column(map(Name, equations.problem.inputs)))
    (series,) = call_flat(equations.function(inputs), state.x, system.theta)
    named = zip((*equations.states, *equations.problem.inputs), (*state.x, *series), strict=True)
    values = {**system.levels, **dict(named), "t": equations.time}
    return {symbol(name): sp.Float(float(value)) if value else sp.S.Zero for name, value in values.items()}


def _solve_disease_free(state: DiseaseFree, rates: dict, numbers: dict) -> dict[sp.Symbol, sp.Expr]:
    """The solution of the same equations that the numbers solve, or nothing."""
    equations, balance = state.system.equations, state.balance
    values = expansions(equations.problem)
    start = state.start.undo_infection(
        {name: to_sympy(value, values) for name, value in initial_expressions(equations.problem).items()},
        {name: to_sympy(value, values) for name, value in state.start.stated.items()},
        dict.fromkeys(state.start.unknown, sp.S.One),
    )
    x = [symbol(name) for name in equations.states]
    origin = [sp.S.Zero + start[name] for name in equations.states]
    residuals = {i: rates[x[i]] for i in balance.free}
    for pivot, weights in zip(balance.totals.pivots, balance.totals.weights, strict=True):
        residuals[pivot] = sum(exact(w) * (x[i] - origin[i]) for i, w in enumerate(weights))
    held = {x[i]: origin[i] for i in equations.uninfected if i not in residuals}
    unknowns = [x[i] for i in balance.free]
    system = [sp.numer(sp.together(residual.xreplace(held))) for residual in residuals.values()]
    for solution in sp.solve(system, unknowns, dict=True, simplify=False, check=False) if unknowns else [{}]:
        is_whole = all(u in solution and not solution[u].has(*unknowns) for u in unknowns)
        if is_whole and all(_agrees(solution[u], numbers, numbers[u]) for u in unknowns):
            return held | {u: sp.factor(solution[u]) for u in unknowns}
    return {}


def _formula(state: DiseaseFree, matrices: list[sp.Matrix], solved: dict, numbers: dict) -> R0Formula:
    problem = state.system.equations.problem
    transmission, transition = (matrix.applyfunc(_tidy) for matrix in matrices)
    pattern = sp.Matrix(*transition.shape, lambda i, j: int(transmission[i, j] != 0 or transition[i, j] != 0))
    blocks = [sorted(block) for block in pattern.strongly_connected_components()]
    starred = {name: f"{{{latex_name(name)}}}^{{*}}" for name in problem.states}
    infected = [state.system.equations.states[i] for i in state.system.equations.infected]
    radii, cycles, reasons = [], [], []
    for block in sorted(blocks):
        try:
            root = _radius(transmission[block, block], transition[block, block], numbers)
            if root != 0:
                expected = numerical_radius(
                    *(m[np.ix_(block, block)] for m in state.system.matrices(state.x))
                )
                text = _checked_text(root, problem, numbers, expected)
                radii.append(root)
                cycles.append(
                    StrainFormula([infected[i] for i in block], text, as_latex(root, problem, names=starred))
                )
        except NoFormula as reason:
            reasons.append(str(reason))
    if reasons:
        raise NoFormula(reasons[0], cycles)
    radii = list(dict.fromkeys(radii))
    radius = sp.Max(*radii, evaluate=False) if len(radii) > 1 else sum(radii, sp.S.Zero)
    try:
        text = _checked_text(radius, problem, numbers, spectral_radius(state))
    except NoFormula as reason:
        raise NoFormula(str(reason), cycles) from None

    def cells(matrix: sp.Matrix) -> list[list[str]]:
        return [[as_text(entry, problem) for entry in row] for row in matrix.tolist()]

    def table(matrix: sp.Matrix) -> str:
        rows = (" & ".join(as_latex(e, problem, names=starred) for e in row) for row in matrix.tolist())
        body = r" \\ ".join(rows)
        return rf"\left(\begin{{array}}{{{'c' * matrix.cols}}} {body} \end{{array}}\right)"

    return R0Formula(
        text=text,
        latex=as_latex(radius, problem, names=starred),
        F=cells(transmission),
        V=cells(transition),
        F_latex=table(transmission),
        V_latex=table(transition),
        disease_free={x.name: as_text(value, problem) for x, value in solved.items() if value != 0},
        states=[
            name for name in problem.states if any(m.has(symbol(name)) for m in (transmission, transition))
        ],
        cycles=cycles,
    )


def _checked_text(radius: sp.Expr, problem: Problem, numbers: dict, expected: float) -> str:
    if not _agrees(radius, numbers, expected):
        raise NoFormula("the one found does not give the number")
    if len(text := as_text(radius, problem)) > _LONGEST:
        raise NoFormula(f"it runs to {len(text):,} characters")
    return text


def _tidy(entry: sp.Expr) -> sp.Expr:
    """The shortest of a few forms, and the one as written if that is no longer."""
    return min((entry, sp.factor_terms(entry), sp.factor(entry)), key=_clutter)


def _clutter(form: sp.Expr) -> int:
    """The count of operations, in which -a - b and a fraction within a denominator weigh heavily."""
    divisors = [power.base for power in form.atoms(sp.Pow) if power.exp.is_negative]
    nested = sum(bool(power.exp.is_negative) for divisor in divisors for power in divisor.atoms(sp.Pow))
    return sp.count_ops(form) + 10 * (nested + sum(map(_is_negative_sum, form.atoms(sp.Add))))


def _is_negative_sum(value: sp.Expr) -> bool:
    return all(term.could_extract_minus_sign() for term in value.args)


def _radius(transmission: sp.Matrix, transition: sp.Matrix, numbers: dict) -> sp.Expr:
    """The dominant root, when the characteristic polynomial is at most quadratic in a power of it."""
    rows = [i for i in range(transmission.rows) if any(transmission.row(i))]
    orders = _orders(transmission, transition, rows)
    period = math.gcd(*orders)
    if orders and max(orders) > 2 * period:
        raise NoFormula(f"it is the root of a polynomial of degree {max(orders) // period}")
    if not orders:
        return sp.S.Zero
    # Each sum, such as gamma + mu, is replaced by one symbol, so that SymPy does not multiply it out.
    sums: dict[sp.Expr, sp.Symbol] = {}
    transmission, transition = (m.applyfunc(lambda e: _packed(e, sums)) for m in (transmission, transition))
    unpacked = {name: value for value, name in sums.items()}
    generation = (transmission * transition.LUsolve(sp.eye(transition.rows)[:, rows]))[rows, :]

    def coefficient(order: int) -> sp.Expr:
        subsets = map(list, itertools.combinations(range(len(rows)), order))
        minors = sum(generation[subset, subset].det(method="laplace") for subset in subsets)
        return _tidy_sum((-1) ** (order + 1) * minors, unpacked)

    if orders == [period]:
        root = coefficient(period)
    else:
        common = sp.S.One
        if len(rows) == 2:
            entries = [_tidy_sum(entry, unpacked) for entry in generation]
            common = _common_factor(entries, numbers)
            a, b, c, d = (entry / common for entry in entries)
            spread, trace = (a - d) ** 2 + 4 * b * c, a + d
        else:
            trace = coefficient(period)
            spread = trace**2 + 4 * coefficient(2 * period)
        root = sp.Mul(sp.S.Half, *sp.Mul.make_args(common * (trace + sp.sqrt(spread))), evaluate=False)
    return root if period == 1 else sp.Pow(root, sp.Rational(1, period), evaluate=False)


def _common_factor(entries: list[sp.Expr], numbers: dict) -> sp.Expr:
    """What all the entries share, if it is positive and so can stand before a square root."""
    factors = (set(sp.Mul.make_args(entry)) for entry in entries if entry != 0)
    common = sp.Mul(*(factor for factor in set.intersection(*factors) if not factor.is_number))
    return common if common.xreplace(numbers).evalf().is_positive else sp.S.One


def _packed(entry: sp.Expr, sums: dict[sp.Expr, sp.Symbol]) -> sp.Expr:
    if entry.is_Add:
        if _is_negative_sum(entry):
            return -_packed(-entry, sums)
        return sums.setdefault(entry, sp.Dummy())
    if entry.is_Mul or (entry.is_Pow and entry.exp.is_Integer):
        return entry.func(*(_packed(part, sums) for part in entry.args))
    return entry if entry.is_Atom else sums.setdefault(entry, sp.Dummy())


def _tidy_sum(value: sp.Expr, unpacked: dict) -> sp.Expr:
    """One fraction, or a sum over the routes of transmission, whichever is shorter."""
    forms = (sp.factor(value), sp.factor_terms(sp.expand(value)))
    written = [form.xreplace(unpacked) for form in forms]
    best = min((*written, *(sp.factor_terms(form, clear=False) for form in written)), key=_clutter)
    # A loop such as relapse leaves a difference that cancels in part once its sums are written out.
    has_difference = any(t.could_extract_minus_sign() for s in forms[0].atoms(sp.Add) for t in s.args)
    return min(best, sp.factor(best), key=_clutter) if has_difference else best


def _orders(transmission: sp.Matrix, transition: sp.Matrix, rows: list[int]) -> list[int]:
    """Which coefficients of the characteristic polynomial are not 0, judged exactly at a random point."""
    draw = random.Random(0).randint
    both = transmission.row_join(transition)
    atoms = both.atoms(sp.Function, sp.Pow, sp.Min, sp.Max, sp.Float, sp.NumberSymbol)
    opaque = [atom for atom in atoms if not (atom.is_Pow and atom.exp.is_Integer)]
    parts = sorted({*opaque, *both.free_symbols}, key=sp.default_sort_key)
    point = {part: sp.Rational(draw(1, 10**6), 10**6 + 3) for part in parts}
    new, moves = (DomainMatrix.from_Matrix(m.xreplace(point)).to_field() for m in (transmission, transition))
    coefficients = (new * moves.inv()).extract(rows, rows).charpoly()
    return [order for order, value in enumerate(coefficients) if order and value != 0]


def _agrees(expression: sp.Expr, numbers: dict, expected: float) -> bool:
    value = expression.xreplace(numbers).evalf()
    return bool(value.is_number and value.is_real) and math.isclose(value, expected, rel_tol=_AGREEMENT)


@np.errstate(all="ignore")
def main() -> None:
    task = json.load(sys.stdin.buffer)
    # The count starts after the imports, which take far longer on a first run.
    limit = time.process_time() + task["seconds"]

    def stop_if_spent() -> None:
        if time.process_time() >= limit:
            os._exit(OUT_OF_TIME)

    def watch() -> None:
        while True:
            stop_if_spent()
            time.sleep(_GLANCE)

    threading.Thread(target=watch, daemon=True).start()
    with open(os.devnull, "w") as nowhere:  # noqa: PTH123
        # One vast integer operation would keep that thread from running. This timer needs no interpreter.
        faulthandler.dump_traceback_later(min(_STUCK * (task["seconds"] + 1), 1e6), exit=True, file=nowhere)
        state = sized_disease_free(build_system(load(task["problem"]), task["at"]))
        has_answered = False
        try:
            for formula in formulas(state):
                stop_if_spent()
                _say(formula.to_dict())
                has_answered = True
        except NoFormula as reason:
            if not has_answered:
                _say({"reason": str(reason), "cycles": [asdict(cycle) for cycle in reason.strains]})
    os._exit(0)  # a normal exit frees SymPy's objects one by one, while the parent waits


def _say(answer: dict[str, Any]) -> None:
    print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    main()
