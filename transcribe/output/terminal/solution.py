"""A solution in the terminal: the answer first, then the evidence."""

from transcribe.errors import SolveError
from transcribe.labels import capitalised
from transcribe.output.evidence_in_words import is_local_optimum, method_in_words, search_in_words
from transcribe.output.groups_in_words import binding, rollout
from transcribe.output.number_formats import amount
from transcribe.output.problem_in_words import chosen_value, time_cell
from transcribe.output.tables.events import events_table
from transcribe.output.tables.groups import group_table
from transcribe.output.tables.solution import binds, checks_table, constraints_table, is_summary
from transcribe.output.terminal.console import heading, number, say, show, table
from transcribe.output.totals_in_words import burden_noun
from transcribe.problem.problem import Problem
from transcribe.solution.arcs import Arc
from transcribe.solution.dates import iso_date
from transcribe.solution.groups.families import Family, summarised
from transcribe.solution.solution import Solution
from transcribe.studies.economics import cost_and_burden

_MOST_ARCS = 8
_MOST_GROUPS = 20
_ARC_WORDS = {
    "min": "at min",
    "max": "at max",
    "interior": "between",
    "singular": "singular",
    "constrained": "constrained",
}


def print_solution(solution: Solution) -> None:
    problem = solution.problem
    assert problem.objective and problem.time.end
    say(problem.title or problem.name, "bold")
    extreme = "minimum" if problem.objective.sense == "minimize" else "maximum"
    objective, verified = number(solution.objective, 8), f"verified to {solution.tolerance:g}"
    if is_local_optimum(solution):
        say(f"Optimal objective: {objective} (a local {extreme}, {verified})", "green")
    else:
        say(f"Objective: {objective} ({verified}; there is no decision to test for optimality)", "green")
    if not problem.time.end.is_fixed:
        day = iso_date(problem, solution.end_time)
        say(f"End time: {number(solution.end_time)} {problem.time.unit}".rstrip() + f" ({day})" * bool(day))
    for family in summarised(problem, problem.constants):
        count = f", in {len(family.members):,} groups" * family.is_many
        say(f"{family.name} = {chosen_value(problem, family, 6)}{count}")
    if problem.economics:
        say(_economics(solution))
    if len(solution.local_optima) > 1:
        say(f"Local optima: {'; '.join(number(value, 8) for value in solution.local_optima)}")
    for warning in solution.warnings:
        say(f"Warning: {warning}", "yellow")
    if solution.constraints:
        say()
        print_constraints(solution, "Constraint", "Value", "Limit", "Shadow price")
    _print_arcs(solution)
    print_events(solution)
    print_groups(solution)

    heading("Evidence")
    show(checks_table(solution.checks).only("Check", "Error", "Allowed", "How"))
    intervals = len(solution.trajectory.edges) - 1
    say()
    effort = f"{intervals} intervals, {solution.iterations} iterations, {solution.seconds:.2f} s"
    say(f"{capitalised(method_in_words(solution))}, {solution.solver}: {effort}", "dim")
    if is_local_optimum(solution):
        say(search_in_words(solution), "dim")


def print_constraints(solution: Solution, *headers: str) -> None:
    limits = constraints_table(solution, terse=True)
    show(limits.only(*headers, *["Binds"] * is_summary(limits)))
    say(limits.note + " --out and --json give each." * is_summary(limits), "dim")


def print_events(solution: Solution) -> None:
    if events := events_table(solution, terse=True):
        say()
        show(events)


def print_groups(solution: Solution) -> None:
    for dimension in solution.problem.dimensions:
        if totals := group_table(solution, dimension, terse=True, most_rows=_MOST_GROUPS):
            say()
            show(totals)


def _economics(solution: Solution) -> str:
    problem = solution.problem
    try:
        cost, burden = cost_and_burden(solution)
    except SolveError as error:  # the optimum does not rest on them
        return f"Warning: {error}"
    assert problem.economics
    cost_about, burden_about = problem.economics.cost_description, problem.economics.burden_description
    noun = burden_noun(problem) if burden_about.label or burden_about.unit else ""
    totals = f"Cost: {amount(cost, cost_about.unit, 5)}; burden: {amount(burden, noun, 5)}"
    return totals + " (both discounted)" * bool(problem.economics.discount)


def _print_arcs(solution: Solution) -> None:
    problem, rows = solution.problem, []
    for family in summarised(problem, solution.arcs):
        name = family.name
        if family.first not in problem.controls:
            rows.append((name, _binding(solution, family)))
            continue
        label = problem.controls[family.first].label
        courses = {_course(problem, solution.arcs[member]) for member in family.members}
        if len(courses) > 1:
            lines = rollout(solution, family)
        else:
            lines = [courses.pop() + f", in all {len(family.members):,} groups" * family.is_many]
        rows.append((f"{name} ({label})" if label else name, "\n".join(lines)))
    if rows:
        say()
        unit = "" if problem.time.origin else problem.time.unit
        table([f"Over time ({unit})" if unit else "Over time", ""], rows, "ll")


def _binding(solution: Solution, family: Family) -> str:
    problem, arcs = solution.problem, solution.arcs[family.first]
    if not any(solution.arcs[member] for member in family.members):
        outcomes = {
            name: solution.constraints[name] for name in family.members if name in solution.constraints
        }
        touches = any(binds(solution, name, each.value, each.shadow_price) for name, each in outcomes.items())
        return "binds only for an instant" if touches else "never binds"
    if family.is_many:
        return binding(solution, family, time_cell)
    ends = [(time_cell(problem, arc.start), time_cell(problem, arc.end)) for arc in arcs[:_MOST_ARCS]]
    spans = [f"at {start}" if start == end else f"from {start} to {end}" for start, end in ends]
    return f"binds {', '.join(spans)}{', ...' * (len(arcs) > _MOST_ARCS)}"


def _course(problem: Problem, arcs: tuple[Arc, ...]) -> str:
    if len(arcs) > _MOST_ARCS:
        spans = dict.fromkeys((arc.kind for arc in arcs), 0.0)
        for arc in arcs:
            spans[arc.kind] += arc.end - arc.start
        shares = (f"{_ARC_WORDS[kind]} {span / sum(spans.values()):.1%}" for kind, span in spans.items())
        return f"{', '.join(shares)} of the time, in {len(arcs)} stretches (--json lists them)"
    if len(arcs) == 1:
        return f"{_ARC_WORDS[arcs[0].kind]} throughout"
    return ", ".join(
        [
            *(f"{_ARC_WORDS[arc.kind]} until {time_cell(problem, arc.end, 4)}" for arc in arcs[:-1]),
            f"then {_ARC_WORDS[arcs[-1].kind]}",
        ]
    )
