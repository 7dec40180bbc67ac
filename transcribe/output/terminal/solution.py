"""A solution in the terminal: the answer first, then the evidence."""

from transcribe.errors import SolveError
from transcribe.output.number_formats import amount
from transcribe.output.tables.solution import checks_table, constraints_table
from transcribe.output.terminal.console import heading, number, say, show, table
from transcribe.output.totals_in_words import burden_noun
from transcribe.solution.arcs import Arc
from transcribe.solution.solution import Solution
from transcribe.studies.economics import cost_and_burden

_MOST_ARCS = 8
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
    standing = f"a local {extreme}, verified to {solution.tolerance:g}"
    say(f"Optimal objective: {number(solution.objective, 8)} ({standing})", "green")
    if not problem.time.end.is_fixed:
        say(f"End time: {number(solution.end_time)} {problem.time.unit}".rstrip())
    for name, value in solution.constants.items():
        say(f"{name} = {number(value)}")
    if problem.economics:
        say(_economics(solution))
    if len(solution.local_optima) > 1:
        say(f"Local optima: {'; '.join(number(value, 8) for value in solution.local_optima)}")
    for warning in solution.warnings:
        say(f"Warning: {warning}", "yellow")
    if solution.constraints:
        say()
        show(
            limits := constraints_table(solution, terse=True).only(
                "Constraint", "Value", "Limit", "Shadow price"
            )
        )
        say(limits.note, "dim")
    _print_arcs(solution)

    heading("Evidence")
    show(checks_table(solution.checks).only("Check", "Error", "Allowed", "How"))
    intervals = len(solution.trajectory.edges) - 1
    say()
    effort = f"{intervals} intervals, {solution.iterations} iterations, {solution.seconds:.2f} s"
    say(f"{solution.method.capitalize()} method, {solution.solver}: {effort}", "dim")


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
    for name, arcs in solution.arcs.items():
        if name not in problem.controls:
            spans = [f"from {number(arc.start, 5)} to {number(arc.end, 5)}" for arc in arcs[:_MOST_ARCS]]
            more = ", ..." * (len(arcs) > _MOST_ARCS)
            rows.append((name, f"binds {', '.join(spans)}{more}" if arcs else "never binds"))
        else:
            label = problem.controls[name].label
            rows.append((f"{name} ({label})" if label else name, _course(arcs)))
    if rows:
        say()
        table([f"Over time ({problem.time.unit})" if problem.time.unit else "Over time", ""], rows, "ll")


def _course(arcs: tuple[Arc, ...]) -> str:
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
            *(f"{_ARC_WORDS[arc.kind]} until {number(arc.end, 4)}" for arc in arcs[:-1]),
            f"then {_ARC_WORDS[arcs[-1].kind]}",
        ]
    )
