"""Solving all of a problem's strategies, so that none does worse than one of its own subsets."""

from __future__ import annotations

from collections.abc import Mapping

from transcribe.batch.runner import Batch, BatchSettings
from transcribe.batch.worker import Record, failed
from transcribe.problem.problem import Problem
from transcribe.studies.runs import make_job, problem_text
from transcribe.studies.strategies.combinations import (
    can_imitate,
    list_strategies,
    solve_strategy,
    switched_off,
)


def solve_all(
    batch: Batch, problems: Mapping[str, Problem], settings: BatchSettings
) -> dict[str, dict[str, Record]]:
    """Each strategy's record, by scenario and name. One that a subset beats is solved again from there."""
    plans = {scenario: list_strategies(problem) for scenario, problem in problems.items()}
    texts = {scenario: problem_text(problem) for scenario, problem in problems.items()}
    records: dict[str, dict[str, Record]] = {scenario: {} for scenario in problems}
    everything = [(scenario, name, used) for scenario, plan in plans.items() for name, used in plan.items()]

    def add(scenario: str, name: str, subset: str | None) -> None:
        changes = switched_off(problems[scenario], plans[scenario][name])
        start = None if subset is None else records[scenario][subset]["solution"]
        batch.add(
            (scenario, name, subset), make_job(solve_strategy, texts[scenario], changes, start, settings)
        )

    def better_subset(scenario: str, name: str) -> str | None:
        return _better_subset(problems[scenario], plans[scenario], records[scenario], name)

    for scenario, name, _ in everything:
        add(scenario, name, None)
    for (scenario, name, _), record in batch.finished():
        records[scenario][name] = record
    # Smaller strategies first, since their repairs may in turn beat larger ones.
    for size in sorted({len(used) for *_, used in everything}):
        for scenario, name, used in everything:
            if len(used) == size and (subset := better_subset(scenario, name)) is not None:
                add(scenario, name, subset)
        for (scenario, name, subset), record in batch.finished():
            records[scenario][name] = record
            if record["status"] in ("optimal", "infeasible") and better_subset(scenario, name) is not None:
                record = failed(
                    "not-verified", f"no answer was found as good as that of its subset {subset}."
                )
            records[scenario][name] = {**record, "restarted_from": subset}
    return records


def _better_subset(
    problem: Problem, plan: Mapping[str, tuple[str, ...]], records: Mapping[str, Record], name: str
) -> str | None:
    """The best of a strategy's subsets, if that beats it by more than their errors or it has no answer."""
    assert problem.objective
    sign, own = problem.objective.sign, records[name]
    subsets = [
        s for s in plan if records[s]["status"] == "optimal" and can_imitate(problem, plan[name], plan[s])
    ]
    best = min(subsets, key=lambda subset: sign * records[subset]["objective"], default=None)
    if best is None or own["status"] != "optimal":
        return best
    loss = sign * (own["objective"] - records[best]["objective"])
    return best if loss > own["objective_error"] + records[best]["objective_error"] else None
