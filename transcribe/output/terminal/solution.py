"""A solution in the terminal: the answer first, then the evidence."""

from transcribe.errors import SolveError
from transcribe.output.terminal.console import heading, number, say, table
from transcribe.problem.problem import Range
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
    _print_constraints(solution)
    _print_arcs(solution)

    heading("Evidence")
    rows = [(c.name, f"{c.error:.1e}", f"{c.limit:.0e}", c.description) for c in solution.checks]
    table(["Check", "Error", "Allowed", "How"], rows, "lrrl")
    intervals = len(solution.trajectory.edges) - 1
    say()
    effort = f"{intervals} intervals, {solution.iterations} iterations, {solution.seconds:.2f} s"
    say(f"{solution.method.capitalize()} method, {solution.solver}: {effort}", "dim")


def _economics(solution: Solution) -> str:
    try:
        cost, burden = cost_and_burden(solution)
    except SolveError as error:  # the optimum does not rest on them
        return f"Warning: {error}"
    return f"Cost: {number(cost, 5)}; burden: {number(burden, 5)}"


def _print_constraints(solution: Solution) -> None:
    rows = []
    for name, outcome in solution.constraints.items():
        constraint = solution.problem.constraints[name]
        limit = f"{_limit(constraint.bounds)} {constraint.unit}".rstrip()
        for period in outcome.periods:
            title = (
                f"{name}, {number(period.start)} to {number(period.end)}"
                if len(outcome.periods) > 1
                else name
            )
            # The barrier leaves a trace of a price on a limit that does not bind.
            is_trace = (
                abs(period.shadow_price * period.value) < 0.01 * solution.tolerance * abs(solution.objective)
                and period.value != 0
                and _is_slack(period.value, constraint.bounds)
            )
            rows.append((title, period.value, limit, number(0.0 if is_trace else period.shadow_price, 4)))
    if rows:
        say()
        table(["Constraint", "Value", "Limit", "Shadow price"], rows)
        say("A shadow price is the change in the objective per unit added to the limit.", "dim")


def _print_arcs(solution: Solution) -> None:
    problem, rows = solution.problem, []
    for name, arcs in solution.arcs.items():
        if name not in problem.controls:
            spans = [f"from {number(arc.start, 5)} to {number(arc.end, 5)}" for arc in arcs[:_MOST_ARCS]]
            rows.append(
                (
                    name,
                    f"binds {', '.join(spans)}{', ...' * (len(arcs) > _MOST_ARCS)}"
                    if arcs
                    else "never binds",
                )
            )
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


def _is_slack(value: float, bounds: Range) -> bool:
    return min(value - bounds.min, bounds.max - value) > 1e-4 * abs(value)


def _limit(bounds: Range) -> str:
    if bounds.is_fixed:
        return f"= {number(bounds.min)}"
    sides = [
        f"{word} {number(value)}"
        for word, value in (("min", bounds.min), ("max", bounds.max))
        if abs(value) < float("inf")
    ]
    return ", ".join(sides)
