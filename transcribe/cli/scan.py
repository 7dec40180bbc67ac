import math
import re
from pathlib import Path
from typing import Any

import click

from transcribe.cli.batches import batch_options, deliver, journal_in
from transcribe.cli.common import assignments, json_option, load_problem, out_option, set_option
from transcribe.errors import InputError, Place


@click.command("scan")
@click.argument("file")
@click.option(
    "--vary",
    multiple=True,
    required=True,
    metavar="NAME=FROM:TO:COUNT",
    help="A parameter, a constraint's limit or a dotted path. NAME=A,B,C lists values. Twice for a grid.",
)
@batch_options
@set_option
@out_option
@json_option
def scan_command(
    file: str,
    vary: tuple[str, ...],
    settings: tuple[str, ...],
    out: Path | None,
    as_json: bool,
    **options: Any,
) -> int:
    """Follow the optimum along a budget or a parameter, or over a grid of two.

    With --out, an interrupted run resumes.
    """
    from transcribe.output.scan import print_scan
    from transcribe.studies.scan import scan

    axes = {name: _values(name, text) for name, text in assignments(vary, "--vary").items()}
    if len(axes) < len(vary):
        raise InputError("a name is varied twice", "Give each name once.", Place("--vary"))
    result = scan(load_problem(file, settings), axes, journal=journal_in(out), **options)
    if out:
        from transcribe.drawing import save_figure
        from transcribe.output.scan_plot import plot_scan

        save_figure(plot_scan(result), out / "scan.png")
    return deliver(result, print_scan, "scan.csv", out, as_json)


def _values(name: str, text: str) -> list[float]:
    from transcribe.studies.scan import MOST_POINTS

    place, fields = Place(f"--vary {name}"), text.split(":")
    remedy = (
        "Write FROM:TO:COUNT, as in 5000:25000:5, or a list, as in 0.1,0.2,0.5. The decimal mark is a point."
    )
    try:
        if len(fields) == 1:
            return [_number(item) for item in text.split(",")]
        first, last, count = map(_number, fields)
    except ValueError:
        raise InputError(f"cannot read {text!r}", remedy, place) from None
    if not (count.is_integer() and (1 if first == last else 2) <= count <= MOST_POINTS):
        raise InputError(
            f"COUNT must be a whole number from 2 to {MOST_POINTS:,}, got {fields[2]}", remedy, place
        )
    # Rounding makes the third of 0:1:11 the 0.2 that the user means.
    inner = [float(f"{first + (last - first) * k / (count - 1):.15g}") for k in range(1, int(count) - 1)]
    return [first, *inner, last][: int(count)]


def _number(text: str) -> float:
    """A number or an expression of numbers, such as 1/14."""
    from transcribe.problem.expression import evaluate
    from transcribe.problem.parser import parse

    if re.fullmatch(r"0\d\d", text):  # the rest of 20,000 rather than an item of a list
        raise ValueError(text)
    try:
        value = evaluate(parse(text), {})
    except (KeyError, ArithmeticError) as error:
        raise ValueError(text) from error
    if not math.isfinite(value):
        raise ValueError(text)
    return value
