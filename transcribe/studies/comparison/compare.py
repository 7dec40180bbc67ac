"""`compare`: solve by the direct and the indirect method, and judge whether they found the same optimum."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from transcribe.errors import SolveError
from transcribe.methods import solve
from transcribe.problem.problem import Problem
from transcribe.solution.records import Check
from transcribe.solution.solution import Solution
from transcribe.solution.verification.allowances import OF_OPTIMALITY
from transcribe.studies.comparison.gaps import Gaps, gaps_between

_NAMES = {"direct": "the direct method", "indirect": "the indirect method", "pyomo": "the Pyomo back end"}
# Enough for a second opinion: sweeps cannot tell that a limit is out of reach, and would go on chasing it.
_SWEEPS_IF_INFEASIBLE = 60


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison:
    """Two answers to one problem, and the verdict on them.

    agree            both are verified, and they are the same optimum
    conditions-hold  no sweep applies, and the direct answer meets Pontryagin's conditions: the weaker check
    distinct-optima  both are verified, but their objectives differ
    not-unique       both are verified, with one objective but different controls
    not-solved       a method gave no verified answer

    A method's Solution is None unless it was verified. The gaps are between the direct and the indirect
    answer, or the last attempt of one that failed.
    """

    problem: Problem
    verdict: str
    message: str
    direct: Solution | None
    indirect: Solution | None
    pyomo: Solution | None
    failures: Mapping[str, SolveError]  # by method: direct, indirect or pyomo
    objective_gap: float | None  # relative
    control_gap: float | None  # the mean absolute gap over time, as a share of the range; the worst control's
    state_gap: float | None  # the same, as a share of the peak
    costate_gap: float | None
    conditions: tuple[Check, ...]

    @property
    def agree(self) -> bool:
        return self.verdict in ("agree", "conditions-hold")

    @property
    def attempts(self) -> dict[str, Solution]:
        """By method, its answer or else its last attempt, where there is either."""
        return _attempts({name: getattr(self, name) for name in _NAMES}, self.failures)

    def to_dict(self) -> dict[str, Any]:
        """The summary that `--json` prints."""
        methods = {name: _failure_dict(error) for name, error in self.failures.items()}
        methods |= {name: found.to_dict() for name in _NAMES if (found := getattr(self, name))}
        return {
            "name": self.problem.name,
            "agree": self.agree,
            "verdict": self.verdict,
            "message": self.message,
            "objective_gap": self.objective_gap,
            "control_gap": self.control_gap,
            "state_gap": self.state_gap,
            "costate_gap": self.costate_gap,
            "conditions": [asdict(check) | {"passed": check.passed} for check in self.conditions],
            **{name: methods[name] for name in _NAMES if name in methods},
        }

    def __repr__(self) -> str:
        return f"<Comparison of {self.problem.name}: {self.verdict}>"


def compare(
    problem: Problem,
    *,
    tol: float = 1e-6,
    time_limit: float = 300.0,
    pyomo: bool = False,
    mesh: int | Sequence[float] | None = None,
    max_sweeps: int | None = None,
) -> Comparison:
    """Solve both ways, each from its own guess. A method's failure is recorded, and not raised.

    `pyomo` adds the direct method on its other back end. `mesh` goes to the direct method and
    `max_sweeps` to the indirect one; `time_limit` is for each solve.
    """
    requests: dict[str, dict[str, Any]] = {
        "direct": {"mesh": mesh},
        "indirect": {"method": "indirect", "max_sweeps": max_sweeps},
        **({"pyomo": {"backend": "pyomo", "transcription": "collocation", "mesh": mesh}} if pyomo else {}),
    }
    solutions, failures = {}, {}
    for name, options in requests.items():
        try:
            solutions[name] = solve(problem, tol=tol, time_limit=time_limit, **options)
        except SolveError as error:
            failures[name] = error
            if (name, error.status, max_sweeps) == ("direct", "infeasible", None):
                requests["indirect"]["max_sweeps"] = _SWEEPS_IF_INFEASIBLE

    attempts = _attempts(solutions, failures)
    gaps = None
    if "direct" in attempts and "indirect" in attempts:
        gaps = gaps_between(attempts["direct"], attempts["indirect"])
    no_sweep = "indirect" in failures and failures["indirect"].status == "not-applicable"
    conditions = _conditions(solutions["direct"]) if no_sweep and "direct" in solutions else ()
    verdict, message = (
        _unsolved(failures)
        or _difference(solutions, tol)
        or (_weaker(failures["indirect"]) if no_sweep else _agreement(gaps))
    )
    return Comparison(
        problem=problem,
        verdict=verdict,
        message=message,
        direct=solutions.get("direct"),
        indirect=solutions.get("indirect"),
        pyomo=solutions.get("pyomo"),
        failures=failures,
        objective_gap=gaps.objective if gaps else None,
        control_gap=gaps.controls if gaps else None,
        state_gap=gaps.states if gaps else None,
        costate_gap=gaps.costates if gaps else None,
        conditions=conditions,
    )


def allowed_gaps(tol: float) -> tuple[float, float]:
    """Of the objective and of the controls. Near a minimum, an error e in the controls costs about e^2."""
    return 10 * tol, min(10 * tol**0.5, 0.1)


def _attempts(
    solutions: Mapping[str, Solution | None], failures: Mapping[str, SolveError]
) -> dict[str, Solution]:
    found = {name: failures[name].solution if name in failures else solutions.get(name) for name in _NAMES}
    return {name: solution for name, solution in found.items() if solution}


def _failure_dict(error: SolveError) -> dict[str, Any]:
    attempt = {"last_attempt": error.solution.to_dict()} if error.solution else {}
    return {"status": error.status, "message": error.message, "objective": None, **attempt}


def _unsolved(failures: Mapping[str, SolveError]) -> tuple[str, str] | None:
    reasons = [
        f"{_NAMES[name][0].upper()}{_NAMES[name][1:]} failed ({error.status}): {error.message.rstrip('.')}."
        for name, error in failures.items()
        if (name, error.status) != ("indirect", "not-applicable")
    ]
    return ("not-solved", " ".join(["Agreement is not shown.", *reasons])) if reasons else None


def _difference(solutions: Mapping[str, Solution], tol: float) -> tuple[str, str] | None:
    direct, (most_objective, most_controls) = solutions["direct"], allowed_gaps(tol)
    assert direct.problem.objective
    for name, other in solutions.items():
        if other is direct:
            continue
        gaps = gaps_between(direct, other)
        if not gaps.objective <= most_objective:
            sign = direct.problem.objective.sign
            better, worse = sorted(("direct", name), key=lambda key: sign * solutions[key].objective)
            return "distinct-optima", (
                "The methods disagree. Both answers are verified, so they are distinct local optima: "
                f"that of {_NAMES[better]} ({solutions[better].objective:.8g}) is better than that of "
                f"{_NAMES[worse]} ({solutions[worse].objective:.8g}). Look for others with solve --starts 20."
            )
        if not gaps.controls <= most_controls:
            return "not-unique", (
                f"The methods disagree on the controls: {_NAMES[name]} reaches the direct method's "
                f"objective, but its {gaps.worst_control} differs by {gaps.controls:.1%} of the range on "
                "average. So the optimum is not unique, or is too flat to decide that control at this "
                "tolerance: try a tighter --tol."
            )
    return None


def _agreement(gaps: Gaps | None) -> tuple[str, str]:
    assert gaps
    return "agree", (
        f"The direct and the indirect method agree: the objective to {gaps.objective:.1e}, "
        f"and the controls to {gaps.controls:.1e} of their range."
    )


def _weaker(refusal: SolveError) -> tuple[str, str]:
    reason = refusal.message.removesuffix(" Use the direct method.")
    reason = reason[0].upper() + reason[1:]
    return "conditions-hold", (
        "The direct answer meets Pontryagin's conditions, by adjoint equations that were integrated apart "
        f"from it. This is the weaker check: there is no second answer. {reason}"
    )


def _conditions(solution: Solution) -> tuple[Check, ...]:
    """The certificate's conditions of optimality, without its re-simulation."""
    return tuple(check for check in solution.checks if check.name in OF_OPTIMALITY)
