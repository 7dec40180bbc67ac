"""A fit in the terminal."""

import math

from transcribe.fitting.result import Fit
from transcribe.output.terminal.console import number, say, table

_METHODS = {
    "least-squares": "least squares",
    "poisson": "Poisson likelihood",
    "negative-binomial": "negative binomial likelihood",
}
_PERIODS = {
    "ending": "ending at its row's time (see --periods)",
    "starting": "starting at its row's time (see --periods)",
    "named": "that its row names",
}
_STRONG = 0.9  # a correlation worth pointing out


def print_fit(fit: Fit) -> None:
    problem = fit.problem
    say(problem.title or problem.name, "bold")
    say(f"Fitted by {_METHODS[fit.loss]} to {fit.observations} observations.")
    if fit.periods:
        say(f"Each count is read as that of the period {_PERIODS[fit.periods]}.")
    say()
    rows: list[tuple[object, ...]] = []
    for name, estimate in fit.parameters.items():
        is_state = name in problem.states
        label = problem.states[name].label if is_state else problem.parameters[name].label
        ends = (_limit(end) for end in (estimate.low, estimate.high))
        doubt = (
            "limit not found" if math.isnan(estimate.low) or math.isnan(estimate.high) else "not identifiable"
        )
        remark = "; ".join(filter(None, [doubt * (not estimate.identifiable), label]))
        rows.append((f"initial {name}" if is_state else name, estimate.value, *ends, remark))
    table(["", "Estimate", "Low", "High", ""], rows, "lrrrl")
    say(f"Low and high are {100 * fit.level:g}% profile-likelihood limits.", "dim")
    for first, partners in fit.correlations.items():
        for second, value in partners.items():
            if abs(value) > _STRONG:
                say(f"The estimates of {first} and {second} have a correlation of {value:.3f}.", "dim")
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
    if fit.loss == "negative-binomial":
        rows = [
            (*row, _limit(each.dispersion or math.inf)) for row, each in zip(series, fit.series, strict=True)
        ]
        table(["Column", "Observes", "Values", "RMS error", "Dispersion"], rows, "llrrr")
        say(
            "The dispersion is k in the variance mean + mean^2/k. With none, the counts are Poisson's.", "dim"
        )
    else:
        table(["Column", "Observes", "Values", "RMS error"], series, "llrr")
    say(f"{fit.starts_agreeing} of {fit.starts} starts led to this fit.", "dim")
    for warning in fit.warnings:
        say(f"Warning: {warning}", "yellow")


def _limit(value: float) -> str:
    return "unknown" if math.isnan(value) else number(value, 4) if math.isfinite(value) else "none"
