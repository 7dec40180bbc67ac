"""A fit in the terminal."""

import math

from transcribe.fitting.result import Fit
from transcribe.output.terminal.console import number, say, table


def print_fit(fit: Fit) -> None:
    problem = fit.problem
    say(problem.title or problem.name, "bold")
    method = "Poisson likelihood" if fit.loss == "poisson" else "least squares"
    say(f"Fitted by {method} to {fit.observations} observations.")
    say()
    rows = []
    for name, estimate in fit.parameters.items():
        is_state = name in problem.states
        label = problem.states[name].label if is_state else problem.parameters[name].label
        ends = (number(end, 4) if math.isfinite(end) else "none" for end in (estimate.low, estimate.high))
        remark = "; ".join(filter(None, ["not identifiable" * (not estimate.identifiable), label]))
        rows.append((f"initial {name}" if is_state else name, estimate.value, *ends, remark))
    table(["", "Estimate", "Low", "High", ""], rows, "lrrrl")
    say(f"Low and high are {100 * fit.level:g}% profile-likelihood limits.", "dim")
    say()
    summary = fit.to_dict()["series"]
    series = [
        (
            each.column,
            f"{each.expression} over each period" if each.is_count else each.expression,
            len(each.times),
            number(summary[each.column]["rms_error"], 4),
        )
        for each in fit.series
    ]
    table(["Column", "Observes", "Values", "RMS error"], series, "llrr")
    say(f"{fit.starts_agreeing} of {fit.starts} starts led to this fit.", "dim")
    for warning in fit.warnings:
        say(f"Warning: {warning}", "yellow")
