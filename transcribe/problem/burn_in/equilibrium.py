"""The one stable equilibrium at which the infection of the stated initial values persists."""

from __future__ import annotations

from typing import NoReturn

import numpy as np

from transcribe.problem.burn_in.past import PastSystem
from transcribe.problem.problem import Problem
from transcribe.problem.steady.balance import Balance, find_totals, relax, stability
from transcribe.problem.steady.newton import from_scattered_starts, is_isolated, newton_from
from transcribe.problem.undelayed import delays_hold_back
from transcribe.text.suggestions import listed

_STARTS = 40
_STARTS_IF_LARGE, _LARGE = 4, 150  # states: each step is a dense solve
_SAME = 1e-6  # the relative distance within which two equilibria are one
_RUN_INSTEAD = "Or give time.burn_in a length, to start from the end of a run."


def _refuse(problem: Problem, cause: str, remedy: str) -> NoReturn:
    problem.document.fail("time.burn_in", cause, remedy)


def endemic_state(
    problem: Problem, system: PastSystem, seed: np.ndarray, near: np.ndarray | None
) -> np.ndarray:
    """`near` is that of a problem that differs little. If it carries on, no others are sought."""
    balance = _balance(problem, system, seed)
    if near is not None:
        x = newton_from(balance, np.where(np.isin(np.arange(len(seed)), balance.free), near, seed))
        if x is not None and np.array_equal(x > 0, near > 0) and _stability(balance, x) == "stable":
            return x
    found = _equilibria(balance, seed)
    stable = [x for x in found if _stability(balance, x) == "stable"]
    endemic = [x for x in stable if not _died_out(problem, seed, x)]
    if len(endemic) == 1:
        return endemic[0]
    if endemic:
        i = int(np.argmax(abs(endemic[0] - endemic[1]) / np.maximum(endemic[0] + endemic[1], 1e-300)))
        levels = " or ".join(f"{x[i]:.6g}" for x in sorted(endemic, key=lambda x: x[i]))
        cause = f"the model has several stable equilibria, with {list(problem.states)[i]} at {levels}"
        _refuse(problem, cause, f"State the one that you mean as the initial values. {_RUN_INSTEAD}")
    if stable:
        names = listed(_died_out(problem, seed, stable[0]))
        remedy = "`transcribe analyze` gives R0, once time.burn_in is removed."
        if not problem.epidemiology:
            remedy = (
                "If that is no infection, start it at 0, or list the infected states under `epidemiology`."
            )
        _refuse(problem, f"no endemic equilibrium was found: without control, {names} dies out", remedy)
    if any(_stability(balance, x) == "unstable" for x in found if not _died_out(problem, seed, x)):
        cause = "the equilibrium that was found is unstable, so the model does not stay there"
        _refuse(problem, cause, f"It may run in cycles. {_RUN_INSTEAD}")
    remedy = f"An infection lasts only with births or waning immunity, in a steady population. {_RUN_INSTEAD}"
    _refuse(problem, "no endemic equilibrium was found", remedy)


def _balance(problem: Problem, system: PastSystem, seed: np.ndarray) -> Balance:
    """In the states that the seed holds or fills: a strain that it lacks stays absent."""
    assert problem.burn_in
    moves = np.array([name not in problem.burn_in.kept for name in problem.states])
    sizes = np.where(seed > 0, seed, (seed.max() or 1.0) * np.linspace(0.003, 0.007, len(seed)))
    present = seed != 0
    while (filling := (system.local(np.where(moves, sizes * present, seed))[0] != 0) & ~present).any():
        present = present | filling
    infected = problem.epidemiology.infected if problem.epidemiology else tuple(problem.states)
    free = np.flatnonzero(present & moves)
    if not any(list(problem.states)[i] in infected for i in free):
        remedy = f"Give {infected[0]} an initial value above 0: the burn-in begins with the stated values."
        _refuse(problem, "the initial values hold no infection that could settle", remedy)
    totals = find_totals(system, free, seed)
    if delays_hold_back(problem, totals.weights, seed):
        cause = "the equilibrium depends on how many are on their way through a delay, which is not stated"
        _refuse(problem, cause, "Write that stay as a rate, or state the initial values and their histories.")
    return Balance(system, free, totals, seed)


def _equilibria(balance: Balance, seed: np.ndarray) -> list[np.ndarray]:
    settling = relax(balance, seed)
    known = seed if settling is None else np.maximum(seed, settling)
    largest = np.full(len(seed), known.max() or 1.0)
    # People and mosquitoes differ in number, so half of the starts take each state's own size.
    own = np.where(known > 0, 10 * known, 1e-3 * largest)
    starts = (_STARTS if len(balance.free) <= _LARGE else _STARTS_IF_LARGE) // 2
    scattered = (x for sizes in (largest, own) for x in from_scattered_starts(balance, sizes, starts))
    found: list[np.ndarray] = []
    for x in (settling, *scattered):
        is_new = x is not None and not any(np.allclose(x, other, rtol=_SAME, atol=0) for other in found)
        if x is not None and is_new and is_isolated(balance, x, largest):
            found.append(x)
    return found


def _stability(balance: Balance, x: np.ndarray) -> str:
    return stability(balance.eigenvalues(x))


def _died_out(problem: Problem, seed: np.ndarray, x: np.ndarray) -> list[str]:
    """The infected states, if none is left. Where the file does not list them, any state may be one."""
    values = dict(zip(problem.states, x.tolist(), strict=True))
    if not problem.epidemiology:
        return [name for name, first in zip(values, seed, strict=True) if first > 0 and values[name] == 0]
    infected = problem.epidemiology.infected
    return [] if any(values[name] for name in infected) else list(infected[:1])
