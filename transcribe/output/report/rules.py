"""The plan against the simpler rules that a programme would otherwise follow, in words and as a table."""

from collections.abc import Sequence

from transcribe.errors import SolveError
from transcribe.output.number_formats import amount, share, spoken
from transcribe.output.problem_in_words import in_a_sentence
from transcribe.output.tables.description import TEXT, Cell, ResultTable, TableRow
from transcribe.output.totals_in_words import burden_in_words
from transcribe.solution.solution import Solution
from transcribe.studies.economics import cost_and_burden
from transcribe.studies.rules import Rule

_NO_GAIN = 100  # tolerances: a smaller gap between two solves is within their errors


def is_reported(rule: Rule) -> bool:
    """Whether the rule was solved, or found to be impossible."""
    return rule.solution is not None or rule.status == "infeasible"


def main_rule(rules: Sequence[Rule]) -> Rule | None:
    """The first that was solved: equal effort, where there are groups."""
    return next((rule for rule in rules if rule.solution), None)


def gain_in_words(plan: Solution, rule: Rule) -> str:
    """Such as "38% better". A share of an objective that changes sign would mean nothing."""
    assert rule.solution and rule.gain is not None
    if abs(rule.gain) <= _NO_GAIN * plan.tolerance * abs(plan.objective):
        return "no better"
    word = "better" if rule.gain > 0 else "worse"
    if rule.share is None or plan.objective * rule.solution.objective <= 0:
        return f"{word} by {amount(abs(rule.gain), digits=3)}"
    return f"{share(abs(rule.share))} {word}"


def rule_in_words(plan: Solution, rule: Rule) -> str:
    assert rule.solution
    objective = plan.problem.objective
    assert objective
    goal = f"“{objective.label}”" if objective.label else "the objective"
    text = (
        f"With {in_a_sentence(rule.label)}, {goal} is {spoken(rule.solution.objective, objective.unit)}: "
        f"the plan is {gain_in_words(plan, rule)}"
    )
    own, other = _totals(plan)[1], _totals(rule.solution)[1]
    if own is not None and other is not None and spoken(own) != spoken(other):
        gap = burden_in_words(plan.problem, abs(other - own))
        text += f", with {gap} fewer" if own < other else f", though with {gap} more"
    return f"{text}."


def _totals(solution: Solution) -> list[float | None]:
    try:
        return cost_and_burden(solution).tolist() if solution.problem.economics else [None, None]
    except SolveError:
        return [None, None]


def rules_table(plan: Solution, rules: Sequence[Rule], idle: Solution | None) -> ResultTable:
    rows = [TableRow(["The optimal plan", plan.objective, *_totals(plan), ""], "frontier")]
    for rule in filter(is_reported, rules):
        cells: list[Cell] = [None, None, None, "(the rule is infeasible)"]
        if rule.solution:
            cells = [rule.solution.objective, *_totals(rule.solution), gain_in_words(plan, rule)]
        rows.append(TableRow([rule.label, *cells]))
    if idle:
        rows.append(TableRow(["Without control, whatever the limits", idle.objective, *_totals(idle), ""]))
    columns = {"Rule": TEXT, "Objective": 6, "Cost": 5, "Burden": 5, "The plan is": TEXT}
    note = "A percentage is of the rule's objective."
    return ResultTable("rules", "The plan and the rules", columns, rows, note)
