"""`transcribe fit`."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

from transcribe.cli.common import emit, json_option, load_problem, out_option, set_option
from transcribe.cli.table_options import codes_option, protect_inputs, table_options
from transcribe.cli.values import read_number
from transcribe.errors import InputError, Place

_OUTPUTS = ("result.json", "fitted.yaml", "residuals.csv", "fit.png")


@click.command("fit")
@click.argument("file")
@click.argument("data")
@click.option(
    "--estimate",
    multiple=True,
    metavar="NAME[=LOW:HIGH]",
    help="Parameters, or states for their initial values: a,b or repeated. [default: those to `optimize`]",
)
@click.option(
    "--observe",
    multiple=True,
    metavar="COLUMN=EXPRESSION",
    help="What a column measures. [default: the state or definition of its name]",
)
@click.option(
    "--count",
    multiple=True,
    metavar="COLUMN=FLOW",
    help="A column of counts per period, and the rate that it adds up.",
)
@click.option(
    "--periods",
    type=click.Choice(["ending", "starting"]),
    default="ending",
    help="Whether a count's period ends or starts at its row's time. [default: as headed, or else ending]",
)
@click.option(
    "--loss",
    type=click.Choice(["least-squares", "poisson", "negative-binomial"]),
    default="least-squares",
    show_default=True,
    help="What the fit minimises. negative-binomial suits counts.",
)
@click.option(
    "--totals",
    type=click.Choice(["running", "per-period"]),
    help="What the columns of counts hold. [default: per-period]",
)
@click.option(
    "--suppressed",
    type=click.Choice(["skip", "middle"]),
    help="Leave out cells such as <5, or take the middle of their range.",
)
@click.option(
    "--where",
    multiple=True,
    metavar="COLUMN=LABEL",
    help="Keep the rows with this label, such as one district's. May be repeated.",
)
@click.option(
    "--sum-over",
    multiple=True,
    metavar="COLUMN",
    help="Add up the rows of each time over this column's labels.",
)
@click.option(
    "--match",
    multiple=True,
    metavar="COLUMN=DIMENSION",
    help="The column that holds a dimension's labels. [default: the one of its name]",
)
@click.option("--replicates", is_flag=True, help="Rows with the same time measure the same thing.")
@codes_option
@table_options
@click.option("--level", type=float, default=0.95, show_default=True, help="Confidence of the intervals.")
@click.option(
    "--starts", type=int, default=6, show_default=True, help="How many points the search starts from."
)
@click.option("--seed", type=int, default=0, show_default=True, help="For drawing the starts.")
@click.option(
    "--time-limit", type=float, default=300.0, show_default=True, metavar="SECONDS", help="For the whole fit."
)
@set_option
@out_option
@json_option
def fit_command(
    *,
    file: str,
    data: str,
    estimate: tuple[str, ...],
    observe: tuple[str, ...],
    count: tuple[str, ...],
    where: tuple[str, ...],
    match: tuple[str, ...],
    settings: tuple[str, ...],
    out: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Estimate parameters and initial values of FILE from the observations in DATA, a CSV or xlsx.

    A scenario with the fitted values, the residuals and a plot go to --out.
    """
    from transcribe.fitting.fit import fit

    problem = load_problem(file, settings)
    protect_inputs([data, *{place.file for place in problem.places.values()}], out, _OUTPUTS)
    observed, counts = _columns(observe, "--observe"), _columns(count, "--count")
    options |= {"where": _labels(where), "match": _columns(match, "--match")}
    if click.get_current_context().get_parameter_source("periods") == click.core.ParameterSource.DEFAULT:
        options["periods"] = None  # the time column's heading may say
    result = fit(problem, data, estimate=_unknowns(estimate), observe=observed, counts=counts, **options)
    if out:
        from transcribe.output.files.fit import write_fit

        written = write_fit(result, file, out)
    emit(result.to_dict(), as_json, out)
    if not as_json:
        from transcribe.output.terminal.fit import print_fit

        print_fit(result)
        hint = "Add --out DIR for a scenario with these values, and a plot."
        click.echo(f"\nWrote result.json, {', '.join(written)} in {out}" if out else f"\n{hint}")


def _columns(texts: Iterable[str], flag: str) -> dict[str, str]:
    """COLUMN=EXPRESSION, or a name that is both."""
    columns = {}
    for text in texts:
        column, _, expression = (part.strip() for part in text.rpartition("="))
        if (column or expression) in columns:
            raise InputError(
                f"the column {column or expression!r} is given twice", "Give it once.", Place(flag)
            )
        columns[column or expression] = expression
    return columns


def _labels(texts: Iterable[str]) -> dict[str, list[str]]:
    labels: dict[str, list[str]] = {}
    for text in texts:
        column, sign, label = (part.strip() for part in text.partition("="))
        if not sign:
            raise InputError(
                f"expected COLUMN=LABEL, got {text!r}", "Write district=Kisumu.", Place("--where")
            )
        labels.setdefault(column, []).append(label)
    return labels


def _unknowns(texts: Iterable[str]) -> dict[str, tuple[float | None, float | None]]:
    unknowns = {}
    remedy = "Write NAME, or NAME=LOW:HIGH with either side optional. --set NAME=VALUE changes the guess."
    for item in (item for text in texts for item in re.split(r",(?![^\[]*\])", text)):
        name, sign, bounds = (part.strip() for part in item.partition("="))
        place, ends = Place(f"--estimate {name}"), (bounds if sign else ":").split(":")
        if len(ends) != 2:
            raise InputError(f"expected LOW:HIGH, got {bounds!r}", remedy, place)
        low, high = (_bound(end.strip(), place, remedy) for end in ends)
        unknowns[name] = (low, high)
    return unknowns


def _bound(text: str, place: Place, remedy: str) -> float | None:
    if text in ("inf", "-inf"):
        return float(text)
    return read_number(text, place, remedy) if text else None
