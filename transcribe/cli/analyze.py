"""`transcribe analyze`."""

import re
from pathlib import Path
from typing import Any

import click

from transcribe.cli.common import emit, json_option, load_problem, out_option, set_option
from transcribe.epidemiology.analysis import analyze
from transcribe.epidemiology.r0.formula import SECONDS
from transcribe.epidemiology.r0.threshold import Span
from transcribe.epidemiology.size import is_large, skipped
from transcribe.errors import InputError, Place

_RANGED = "NAME[=FROM:TO]"
_OUTER_COMMA = re.compile(r",(?![^\[]*\])")  # not that in C[0-4,5-9]


@click.command()
@click.argument("file")
@click.option(
    "--threshold",
    "thresholds",
    multiple=True,
    metavar="NAME",
    help="Find the level of a parameter or control at which R0 = 1. May be repeated. [default: each control]",
)
@click.option("--contour", multiple=True, metavar=_RANGED, help="Map R0 over two of them: give it twice.")
@click.option("--bifurcation", metavar=_RANGED, help="Follow the equilibria along one, through R0 = 1.")
@click.option("--at", type=float, metavar="TIME", help="Freeze rates that depend on time at this moment.")
@click.option("--latex", is_flag=True, help="Print the formulas in LaTeX too.")
@click.option(
    "--formula-seconds",
    type=float,
    default=SECONDS,
    show_default=True,
    metavar="SECONDS",
    help="The most CPU time for R0's formula; 0 skips it.",
)
@click.option(
    "--samples",
    type=int,
    metavar="N",
    help="Draws for R0's partial rank correlations; 0 skips them. [default: 1000, given distributions]",
)
@click.option(
    "--spread",
    type=float,
    metavar="SHARE",
    help="In those draws, vary each parameter that has no distribution by up to this share, such as 0.25.",
)
@click.option("--seed", type=int, default=0, show_default=True)
@set_option
@out_option
@json_option
def analyze_command(
    file: str,
    *,
    thresholds: tuple[str, ...],
    contour: tuple[str, ...],
    bifurcation: str | None,
    latex: bool,
    settings: tuple[str, ...],
    out: Path | None,
    as_json: bool,
    **options: Any,
) -> int:
    """R0, its sensitivity, the equilibria and their stability, and checks of the equations.

    Controls are at 0 unless they are fixed, as by --set controls.u1.fixed=0.3. Plots go to --out.
    """
    name, span = _ranged(bifurcation, "--bifurcation") if bifurcation else (None, None)
    problem = load_problem(file, settings)
    if is_large(problem):
        click.echo(" ".join(skipped(problem, formula=bool(options["formula_seconds"]))), err=True)
    result = analyze(
        problem,
        thresholds=thresholds or None,
        contour=dict(_ranged(part, "--contour") for text in contour for part in _OUTER_COMMA.split(text)),
        bifurcation=name,
        span=span,
        **options,
    )
    emit(result.to_dict(), as_json, out)
    if not as_json:
        from transcribe.output.terminal.analysis import show_analysis

        show_analysis(result, latex=latex)
    if out:
        from transcribe.output.files.analysis import write_analysis

        written = ["result.json", *(path.name for path in write_analysis(result, out))]
        if not as_json:
            click.echo(f"\nWrote {', '.join(written)} in {out}")
    elif (contour or bifurcation) and not as_json:
        click.echo("\nAdd --out DIR for the plots and their tables.")
    if result.status == "no-disease-free-state":
        click.echo(f"Bad input: {result.message}", err=True)
        return 2
    return 0


def _ranged(text: str, flag: str) -> tuple[str, Span | None]:
    name, sign, ends = text.partition("=")
    if not sign:
        return name.strip(), None
    try:
        low, high = map(float, ends.split(":"))
    except ValueError:
        remedy = f"Write it as {flag} beta or {flag} beta=0:0.5."
        raise InputError(f"expected NAME or NAME=FROM:TO, got {text!r}", remedy, Place(flag)) from None
    return name.strip(), (low, high)
