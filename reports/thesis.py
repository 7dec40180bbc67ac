"""The page of Okello's thesis on Kenya."""

from typing import Any

import transcribe
from reports.markdown import FOLDER, figure, table
from reports.paper import (
    Blocks,
    Paper,
    analysis,
    bifurcation,
    courses,
    frontier,
    indices,
    labels,
    objective,
    optimum,
    ranked,
)
from transcribe.output.charts.cost_effectiveness import plot_strategies
from transcribe.output.charts.marginal import plot_margins
from transcribe.output.number_formats import amount, share
from transcribe.output.problem_in_words import series
from transcribe.studies.strategies.strategies import Strategies

_BUDGETS = (2500, 5000, 10_000, 20_000, 30_000, 50_000, 100_000, 200_000)


def okello(paper: Paper) -> Blocks:
    lettered = {"strategies": paper.printed["strategies"]}
    zones = {
        zone: transcribe.load(name).with_changes(lettered) for zone, name in paper.printed["zones"].items()
    }
    coverage = {f"controls.{name}.fixed": level for name, level in paper.printed["coverage"].items()}
    study = ranked(zones)
    yield from _zones(paper, study)
    yield from _printed_table(paper, study)
    yield from _budget(paper, study, transcribe.load("kenya-budget").with_changes(lettered))
    yield from _optimum(paper)

    settings = {"No control": {}, "No control, `w` = 1": {"w": 1}, "Current coverage": coverage}
    rows = [
        (zone, *(f"{analysis(p, changes).R0:.6f}" for changes in settings.values()))
        for zone, p in zones.items()
    ]
    yield "## R0"
    yield "The thesis's formula (3.17) takes `w`, the share of pregnant women, as 1."
    yield table(["Zone", *settings], rows)
    paper.judge("R0", None, f"{rows[0][1]} in the endemic zone, and {rows[0][3]} at its current coverage.")
    yield from indices(paper, settings)
    yield from bifurcation(paper)


def _money(spent: float) -> str:
    """Three digits: the objective is flat at its optimum, so it fixes the spending only roughly."""
    return amount(float(f"{spent:.3g}"))


def _standing(strategy: Any) -> str:
    if strategy.tied_with:
        return f"as {strategy.tied_with}"
    return strategy.status if strategy.icer is None else f"**ICER {amount(strategy.icer)}**"


def _by_name(strategies: Any) -> dict[str, Any]:
    return {strategy.name: strategy for strategy in strategies}


def _zones(paper: Paper, study: Strategies) -> Blocks:
    zones = {scenario.name: _by_name(scenario.strategies) for scenario in study.scenarios}
    rows = [
        (
            name,
            "+".join(used),
            *(f"{own[name].share_averted:.1%}, {_standing(own[name])}" for own in zones.values()),
        )
        for name, used in paper.printed["strategies"].items()
    ]
    yield f"## {len(zones)} zones, {len(rows)} strategies"
    yield (
        "Each cell is a verified optimum: the share of person-days of infection that it averts, and its "
        "standing. An ICER is the cost of each further person-day averted along the frontier. Costs and "
        f"effects are discounted at {365 * paper.scenario.economics.discount:.0%} a year. "
        f"{labels(paper.model)}."
    )
    yield (
        f"{objective(paper.scenario)} Spending is not in it, so a strategy may spend much for a small gain, "
        "and one with more controls may spend less."
    )
    yield table(["", "Controls", *zones], rows, "l" * (2 + len(zones)))
    yield figure(
        "okello-frontier", "Cost against effect", plot_strategies(Strategies(study.scenarios[:1], None))
    )
    yield f"Each strategy over time, in the {study.scenarios[0].name.lower()} zone:"
    yield from courses(paper, study.scenarios[0])
    orders = {tuple(s.name for s in own.values() if s.icer is not None) for own in zones.values()}
    alike = (
        "The same strategies make the frontier in every zone." if len(orders) == 1 else "It differs by zone."
    )
    first = study.scenarios[0]
    paper.judge("Strategies by zone", None, f"{first.name} frontier: {frontier(first.strategies)}. {alike}")


def _printed_table(paper: Paper, study: Strategies) -> Blocks:
    ranking = transcribe.icer(FOLDER.parent / paper.printed["table"])
    theirs, ours = _by_name(ranking.strategies), _by_name(study.scenarios[0].strategies)
    rows = [
        (name, *(cell for s in (theirs[name], ours[name]) for cell in (s.cost, s.effect, _standing(s))))
        for name in paper.printed["strategies"]
    ]
    yield "## Its table for the endemic zone, beside ours"
    yield (
        "The thesis's program integrates the costates forward from assumed starting values, with constant "
        "forces of infection and other parameters than its Table 4.1. So its Table 4.3 does not hold optima "
        "of the stated problem, and the two sides are not expected to match. Both are ranked here by the "
        "same rule, with doing nothing added."
    )
    headers = ["", "Printed cost", "Printed effect", "Standing", "Our cost", "Our effect", "Standing"]
    yield table(headers, rows, "lrrlrrl")
    yield f"The frontier of the printed numbers is {frontier(ranking.strategies)}."
    same = all(abs(ours[name].effect / theirs[name].effect - 1) < 0.01 for name, *_ in rows)
    paper.judge(
        "Costs and effects (Table 4.3)", same, "Its program solves a different problem from the stated one."
    )
    for name in paper.printed["recommends"]:
        words = [
            "on the frontier" if s[name].status == "frontier" else s[name].status for s in (theirs, ours)
        ]
        both = "and by ours" if words[0] == words[1] else f"and {words[1]} by ours"
        why = f"It is {words[0]} by the printed numbers, {both}."
        paper.judge(f"Strategy {name} is cost-effective", ours[name].status == "frontier", why)


def _budget(paper: Paper, study: Strategies, problem: transcribe.Problem) -> Blocks:
    scan, idle = transcribe.scan(problem, {"budget": _BUDGETS}, tol=1e-8), study.scenarios[0].baseline_burden
    if scan.status != "optimal":
        raise transcribe.SolveError("not-verified", "not every budget has a verified optimum.")
    rows = []
    for run in scan.runs:
        spent, price = run.constraints["budget"]["value"], run.constraints["budget"]["shadow_price"]
        parts = (f"{abs(run.spending['budget'][name]) / spent:.0%}" for name in problem.controls)
        averted = share(1 - run.burden / idle)
        rows.append(
            (amount(run.value), _money(spent), amount(run.objective), round(price, 3) + 0.0, averted, *parts)
        )
    yield "## What a budget changes"
    yield (
        "The thesis has no budget. This is the endemic zone with one, which is not discounted, and the share "
        "of the spending that each control gets. The shadow price is the objective's change for one "
        "more unit."
    )
    controls = [control.label for control in problem.controls.values()]
    yield table(["Budget", "Spent", "Objective", "Shadow price", "Averted", *controls], rows, "r")

    limited, free = ranked(problem).strategies, _by_name(study.scenarios[0].strategies)
    everything = max(limited, key=lambda s: len(s.controls))
    unlimited = free[everything.name].solution.integral("spending")
    ties = [s.name for s in limited if s.tied_with]
    text = (
        f"With {amount(problem.constraints['budget'].bounds.max)} to spend, strategy {everything.name} "
        f"averts {share(everything.share_averted)}. Without a limit it spends {_money(unlimited)} and averts "
        f"{share(free[everything.name].share_averted)}. The frontier under the budget is {frontier(limited)}."
    )
    yield text + (
        f" {series(ties)} leave controls unused, and so tie with a smaller strategy." if ties else ""
    )
    paper.judge("A budget (our addition)", None, text)


def _optimum(paper: Paper) -> Blocks:
    # Spending is printed, and has only about half the objective's digits.
    solution, second = (
        transcribe.solve(each, tol=1e-8) for each in (paper.scenario, transcribe.load("kenya-discounted"))
    )
    yield "## The optimum in the endemic zone"
    yield from optimum(paper, solution)
    yield (
        "As in the thesis, the costates price each control. It stays at its maximum while its marginal "
        "benefit exceeds its marginal cost, and between its bounds the two are equal."
    )
    yield figure("okello-margins", "Marginal benefit and cost", plot_margins(transcribe.marginal(solution)))
    paper.judge("Marginal benefits and costs", None, "Plotted below for each control.")
    spent = [_money(each.integral("spending")) for each in (solution, second)]
    text = (
        f"Its optimum is {amount(second.objective)} and spends {spent[1]}, against "
        f"{amount(solution.objective)} and {spent[0]} for the first objective."
    )
    paper.judge("The discounted objective (3.65)", None, text)
