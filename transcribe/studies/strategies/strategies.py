"""Every combination of the controls, optimised and ranked by cost-effectiveness."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Unpack

from transcribe.batch.runner import Options, Settings, open_batch
from transcribe.batch.worker import Record
from transcribe.errors import InputError
from transcribe.files import plain
from transcribe.problem.problem import Problem
from transcribe.solution.solution import Solution
from transcribe.studies.economics import cost_and_burden, require_economics, without_controls
from transcribe.studies.runs import Run, constraint_columns, run_fields, unpack
from transcribe.studies.strategies.combinations import list_strategies
from transcribe.studies.strategies.dominance import Point, check_wtp
from transcribe.studies.strategies.ranking import Ranked, rank_named
from transcribe.studies.strategies.subsets import solve_all
from transcribe.studies.tabular import Row, Tabular, joined

RANKED = ("frontier", "dominated", "extended-dominated")
_NOISE = 1e-9
_FIRST_COLUMNS = (
    "scenario",
    "name",
    "controls",
    "status",
    "objective",
    "cost",
    "effect",
    "share_averted",
    "acer",
    "icer",
)


@dataclass(frozen=True, kw_only=True)
class Strategy(Run):
    """`status` is one of RANKED for a verified optimum, and otherwise says why there is none."""

    scenario: str
    name: str
    controls: tuple[str, ...]
    effect: float | None = None
    share_averted: float | None = None
    acer: float | None = None
    icer: float | None = None
    tied_with: str | None = None
    cost_error: float | None = None
    effect_error: float | None = None
    restarted_from: str | None = None  # the subset from whose answer this one was solved again
    _packed: str | None = field(default=None, repr=False, compare=False)

    @property
    def solution(self) -> Solution | None:
        return None if self._packed is None else unpack(self._packed)


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """One problem's strategies in order of cost, and its baseline, which has every control at 0."""

    name: str
    problem: Problem = field(repr=False)
    strategies: tuple[Strategy, ...] = field(repr=False)
    baseline_cost: float | None
    baseline_burden: float | None
    best: str | None


@dataclass(frozen=True, repr=False)
class Strategies(Tabular):
    scenarios: tuple[Scenario, ...]
    wtp: float | None

    @property
    def strategies(self) -> tuple[Strategy, ...]:
        return tuple(strategy for scenario in self.scenarios for strategy in scenario.strategies)

    @property
    def best(self) -> str | None:
        """The strategy that is best at `wtp` in every scenario, if there is one."""
        names = {scenario.best for scenario in self.scenarios}
        return names.pop() if len(names) == 1 else None

    @property
    def status(self) -> str:
        """Optimal; incomplete if a solve failed; infeasible if all of a scenario's strategies are."""
        if any(strategy.status not in (*RANKED, "infeasible") for strategy in self.strategies):
            return "incomplete"
        return (
            "infeasible"
            if any(scenario.baseline_burden is None for scenario in self.scenarios)
            else "optimal"
        )

    def to_dict(self) -> dict[str, Any]:
        keys = ("name", "baseline_cost", "baseline_burden", "best")
        scenarios = [{key: getattr(scenario, key) for key in keys} for scenario in self.scenarios]
        rows = [_as_dict(strategy) for strategy in self.strategies]
        return plain(
            {
                "status": self.status,
                "wtp": self.wtp,
                "best": self.best,
                "scenarios": scenarios,
                "strategies": rows,
            }
        )

    def _rows(self) -> list[Row]:
        rows = []
        for strategy in self.strategies:
            row = {**_as_dict(strategy), "controls": "+".join(strategy.controls)}
            del row["constraints"], row["constants"]
            rows.append(joined(row, constraint_columns(strategy.constraints), strategy.constants))
        return rows

    def __repr__(self) -> str:
        names = ", ".join(scenario.name for scenario in self.scenarios)
        return f"<Strategies of {names}: {len(self.strategies)} strategies, {self.status}>"


def strategies(
    problems: Problem | Iterable[Problem] | Mapping[str, Problem],
    *,
    wtp: float | None = None,
    **options: Unpack[Options],
) -> Strategies:
    """Optimise and rank every combination of the controls, or the strategies that the file names.

    Each of several problems is ranked on its own; a mapping gives them names. `wtp`, the willingness to
    pay for one unit of effect, picks the best strategy.
    """
    settings = Settings(**options)
    check_wtp(wtp)
    named = _named(problems)
    for problem in named.values():
        problem.require_solvable()
        require_economics(problem)
    with open_batch(settings, "Strategies", sum(len(list_strategies(p)) for p in named.values())) as batch:
        records = solve_all(batch, named, settings)
    return Strategies(tuple(rank_scenario(name, named[name], records[name], wtp) for name in named), wtp)


def rank_scenario(
    scenario: str, problem: Problem, records: Mapping[str, Record], wtp: float | None
) -> Scenario:
    plan = list_strategies(problem)
    rows = {name: _unranked(scenario, name, used, records[name]) for name, used in plan.items()}
    solved = [name for name in plan if records[name]["status"] == "optimal"]
    if not solved:
        unranked = tuple(Strategy(**row) for row in rows.values())
        return Scenario(
            name=scenario,
            problem=problem,
            strategies=unranked,
            baseline_cost=None,
            baseline_burden=None,
            best=None,
        )

    reference = solved[0] if not plan[solved[0]] else max(solved, key=lambda name: records[name]["end_time"])
    base_cost, base_burden = cost_and_burden(
        without_controls(unpack(records[reference]["solution"]))
    ).tolist()
    if not any(control.bounds.is_fixed and control.bounds.min for control in problem.controls.values()):
        for name in (name for name, used in plan.items() if not used):
            rows[name] |= {"cost": base_cost, "burden": base_burden}  # doing nothing is the baseline itself
    for row in rows.values():
        if "burden" in row:
            row["effect"] = base_burden - row["burden"]
            row["share_averted"] = row["effect"] / base_burden if base_burden > 0 else None
    # A strategy that spends nothing does so only to within the solver's accuracy, relative to the others.
    noise = _NOISE * max(abs(rows[name]["cost"]) for name in solved)
    for name in solved:
        rows[name]["cost_error"] = max(rows[name]["cost_error"], noise)

    points = [Point(*(rows[name][key.name] for key in fields(Point))) for name in solved]
    ranking = rank_named(solved, points, wtp, base_cost)
    for ranked in ranking.strategies:
        rows[ranked.name] |= {key.name: getattr(ranked, key.name) for key in fields(Ranked)}
    order = [ranked.name for ranked in ranking.strategies] + [name for name in plan if name not in solved]
    return Scenario(
        name=scenario,
        problem=problem,
        strategies=tuple(Strategy(**rows[name]) for name in order),
        baseline_cost=base_cost,
        baseline_burden=base_burden,
        best=ranking.best,
    )


def _named(problems: Problem | Iterable[Problem] | Mapping[str, Problem]) -> dict[str, Problem]:
    given: Sequence[Any] = list(problems) if isinstance(problems, Iterable) else [problems]
    given = list(problems.values()) if isinstance(problems, Mapping) else given
    if not given or not all(isinstance(problem, Problem) for problem in given):
        raise InputError("expected a problem, or several", "Open each with transcribe.load.")
    if isinstance(problems, Mapping):
        return dict(problems)
    seen: Counter[str] = Counter()
    named = {}
    for problem in given:
        seen[problem.name] += 1
        named[problem.name if seen[problem.name] == 1 else f"{problem.name} ({seen[problem.name]})"] = problem
    return named


def _unranked(scenario: str, name: str, used: tuple[str, ...], record: Record) -> dict[str, Any]:
    return {
        **run_fields(record),
        "scenario": scenario,
        "name": name,
        "controls": used,
        "cost_error": record.get("cost_error"),
        "effect_error": record.get("burden_error"),
        "restarted_from": record.get("restarted_from"),
        "_packed": record.get("solution"),
    }


def _as_dict(strategy: Strategy) -> Row:
    keys = (*_FIRST_COLUMNS, *(key.name for key in fields(Strategy) if not key.name.startswith("_")))
    return {key: getattr(strategy, key) for key in keys}
