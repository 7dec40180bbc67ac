"""Every combination of the controls, optimised and ranked by cost-effectiveness."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Unpack

from transcribe.batch.runner import BatchOptions, BatchSettings, open_batch
from transcribe.batch.worker import Record
from transcribe.errors import InputError
from transcribe.files import plain
from transcribe.problem.problem import Problem
from transcribe.solution.solution import Solution
from transcribe.studies.baseline import doing_nothing
from transcribe.studies.economics import cost_and_burden, require_economics
from transcribe.studies.runs import Run, constraint_columns, run_fields, unpack
from transcribe.studies.strategies.combinations import list_strategies
from transcribe.studies.strategies.dominance import CostEffect, check_wtp
from transcribe.studies.strategies.ranking import Ranked, rank_named
from transcribe.studies.strategies.solving import solve_all
from transcribe.studies.tabular import Row, Tabular, joined

RANKED = ("frontier", "dominated", "extended-dominated")
# A strategy that spends nothing does so only to within the solver's accuracy, relative to the dearest one.
_COST_NOISE = 1e-9
_FIRST_COLUMNS = (
    *("scenario", "name", "controls", "status", "objective"),
    *("cost", "effect", "share_averted", "acer", "icer"),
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
        """The strategy's states and controls over time, if it was solved."""
        return None if self._packed is None else unpack(self._packed)


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """One problem's strategies in order of cost, and its baseline: doing nothing, if any was solved."""

    name: str
    problem: Problem = field(repr=False)
    strategies: tuple[Strategy, ...] = field(repr=False)
    baseline: Solution | None = field(default=None, repr=False, compare=False)
    baseline_cost: float | None = None
    baseline_burden: float | None = None
    best: str | None = None

    @property
    def baseline_note(self) -> str:
        """A caveat on the baseline, if there is one."""
        return " ".join(self.baseline.warnings) if self.baseline else ""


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
        return "optimal" if all(scenario.baseline for scenario in self.scenarios) else "infeasible"

    def to_dict(self) -> dict[str, Any]:
        keys = ("name", "baseline_cost", "baseline_burden", "baseline_note", "best")
        scenarios = [{key: getattr(scenario, key) for key in keys} for scenario in self.scenarios]
        rows = [_as_dict(strategy) for strategy in self.strategies]
        verdict = {"status": self.status, "wtp": self.wtp, "best": self.best}
        return plain({**verdict, "scenarios": scenarios, "strategies": rows})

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
    **options: Unpack[BatchOptions],
) -> Strategies:
    """Optimise and rank every combination of the controls, or the strategies that the file names.

    Each of several problems is ranked on its own; a mapping gives them names. `wtp`, the willingness to
    pay for one unit of effect, picks the best strategy.
    """
    settings = BatchSettings(**options)
    check_wtp(wtp)
    named = _named(problems)
    for problem in named.values():
        problem.require_solvable()
        require_economics(problem)
    with open_batch(settings, "Strategies", sum(len(list_strategies(p)) for p in named.values())) as batch:
        records = solve_all(batch, named, settings)
    return Strategies(tuple(_ranked(name, named[name], records[name], wtp, settings) for name in named), wtp)


def tie_errors(records: Mapping[str, Record]) -> dict[str, tuple[float, float]]:
    """Each strategy's errors of cost and of effect, within which differences are ties. 0 if unsolved."""
    solved = {name: record for name, record in records.items() if record["status"] == "optimal"}
    noise = _COST_NOISE * max((abs(record["cost"]) for record in solved.values()), default=0.0)
    errors = {name: (max(own["cost_error"], noise), own["burden_error"]) for name, own in solved.items()}
    return dict.fromkeys(records, (0.0, 0.0)) | errors


def _ranked(
    scenario: str, problem: Problem, records: Mapping[str, Record], wtp: float | None, settings: BatchSettings
) -> Scenario:
    assert problem.objective
    plan, sign = list_strategies(problem), problem.objective.sign
    rows = {name: _unranked(scenario, name, used, records[name]) for name, used in plan.items()}
    solved = [name for name in plan if records[name]["status"] == "optimal"]
    if not solved:
        return Scenario(
            name=scenario, problem=problem, strategies=tuple(Strategy(**r) for r in rows.values())
        )

    # The strategy without controls saves the baseline a solve. Failing that, it is set beside the best.
    reference = min(solved, key=lambda name: (bool(plan[name]), sign * records[name]["objective"]))
    baseline = doing_nothing(
        unpack(records[reference]["solution"]),
        latest_end=max(records[name]["end_time"] for name in solved),
        **settings.solver_options,
    )
    base_cost, base_burden = cost_and_burden(baseline).tolist()
    if not any(control.bounds.is_fixed and control.bounds.min for control in problem.controls.values()):
        for name in (name for name, used in plan.items() if not used):
            rows[name] |= {"cost": base_cost, "burden": base_burden}  # doing nothing is the baseline itself
    for row in rows.values():
        if "burden" in row:
            row["effect"] = base_burden - row["burden"]
            row["share_averted"] = row["effect"] / base_burden if base_burden > 0 else None
    errors = tie_errors(records)
    for name in solved:
        rows[name]["cost_error"], rows[name]["effect_error"] = errors[name]

    points = [CostEffect(*(rows[name][key.name] for key in fields(CostEffect))) for name in solved]
    ranking = rank_named(solved, points, wtp, base_cost)
    for ranked in ranking.strategies:
        rows[ranked.name] |= {key.name: getattr(ranked, key.name) for key in fields(Ranked)}
    order = [ranked.name for ranked in ranking.strategies] + [name for name in plan if name not in solved]
    return Scenario(
        name=scenario,
        problem=problem,
        strategies=tuple(Strategy(**rows[name]) for name in order),
        baseline=baseline,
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
        "restarted_from": record.get("restarted_from"),
        "_packed": record.get("solution"),
    }


def _as_dict(strategy: Strategy) -> Row:
    keys = (*_FIRST_COLUMNS, *(key.name for key in fields(Strategy) if not key.name.startswith("_")))
    return {key: getattr(strategy, key) for key in keys}
