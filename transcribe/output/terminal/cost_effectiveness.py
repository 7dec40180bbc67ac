"""Rankings and strategy comparisons, in the terminal."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from transcribe.output.tables.strategies import standing, strategies_table
from transcribe.output.terminal.console import heading, number, say, show, table
from transcribe.output.totals_in_words import idleness

if TYPE_CHECKING:
    from transcribe.studies.strategies.ranking import Ranked, Ranking
    from transcribe.studies.strategies.strategies import Scenario, Strategies, Strategy


def print_ranking(ranking: Ranking) -> None:
    rows = [
        (s.name, s.cost, s.effect, number(s.acer, 5), number(s.icer, 5), standing(s))
        for s in ranking.strategies
    ]
    table(("Strategy", "Cost", "Effect", "ACER", "ICER", "Status"), rows, "lrrrrl")
    say()
    say(_verdict(ranking.strategies, ranking.wtp, ranking.best))
    if all(strategy.cost > 0 for strategy in ranking.strategies):
        say("The cheapest is the reference. If doing nothing is an option, give it a row.")


def print_strategies(study: Strategies) -> None:
    several = len(study.scenarios) > 1
    say(f"Strategies in {len(study.scenarios)} scenarios" if several else _title(study.scenarios[0]), "bold")
    show(strategies_table(study))
    say()
    controls = {
        s.problem.bare_name(name): c.label
        for s in study.scenarios
        for name, c in s.problem.controls.items()
        if c.label
    }
    if controls:
        say("; ".join(f"{name}: {label}" for name, label in controls.items()), "dim")
    for scenario in study.scenarios:
        if scenario.baseline_burden is not None:
            prefix = f"{scenario.name}: " if several else ""
            baseline = f"With {idleness(scenario.problem)} the burden is {number(scenario.baseline_burden)}."
            say(f"{prefix}{baseline} {_verdict(scenario.strategies, study.wtp, scenario.best)}")
            if scenario.baseline_note:
                say(f"{prefix}{scenario.baseline_note}", "yellow")
    if any((s.effect or 0) < -(s.effect_error or 0) for s in study.strategies):
        say("An effect below 0 means a higher burden than doing nothing gives.")
    if study.status == "incomplete":
        say(
            "The ranking leaves out the strategies that were not solved, any of which could change it.",
            "bold",
        )
    notes = [
        (s, s.message or f"solved again from its subset {s.restarted_from}.")
        for s in study.strategies
        if s.message or s.restarted_from
    ]
    if notes:
        heading("Notes")
    for strategy, note in notes:
        say(f"{strategy.scenario}, {strategy.name}: {note}" if several else f"{strategy.name}: {note}")


def _title(scenario: Scenario) -> str:
    return scenario.problem.title or scenario.name


def _verdict(strategies: Sequence[Ranked] | Sequence[Strategy], wtp: float | None, best: str | None) -> str:
    frontier = [strategy for strategy in strategies if strategy.status == "frontier"]
    names = [strategy.name for strategy in frontier]
    if best is None:
        return f"The frontier is {', '.join(names)}."
    place = names.index(best)
    verdict = f"At a willingness to pay of {number(wtp)}, the best is {best}."
    for step_up in frontier[place + 1 : place + 2]:
        verdict += (
            f" Going on to {step_up.name} costs {number(step_up.icer, 4)} for each further unit of effect."
        )
    return verdict
