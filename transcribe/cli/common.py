"""The options and habits that commands share. A command returns its exit status, or None for 0."""

import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import click

from transcribe.cli.folder import out_option as out_option
from transcribe.errors import InputError, Place
from transcribe.files import json_text, write_atomically
from transcribe.problem.load import load
from transcribe.problem.problem import Problem

set_option = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="NAME=VALUE",
    help="Change a parameter, a constraint's limit, or any key by its dotted path. May be repeated.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")
tol_option = click.option(
    "--tol", type=float, default=1e-6, show_default=True, help="Relative accuracy of the objective."
)
time_limit_option = click.option(
    "--time-limit",
    type=float,
    default=300.0,
    show_default=True,
    metavar="SECONDS",
    help="For each solve; inf for none.",
)


def assignments(texts: Iterable[str], flag: str) -> dict[str, str]:
    """The NAME=VALUE pairs given to a flag."""
    pairs = {}
    for text in texts:
        # A label in square brackets may hold the sign, as in beta[>=75]=0.1.
        parts = re.fullmatch(r"((?:\[[^]]*]|[^=])*+)=(.*)", text, re.DOTALL)
        name, value = parts.groups() if parts else ("", "")
        if not (name.strip() and value.strip()):
            raise InputError(
                f"expected NAME=VALUE, got {text!r}", f"Write it as {flag} beta=0.3.", Place(flag)
            )
        pairs[name.strip()] = value.strip()
    return pairs


def load_problem(file: str, settings: Iterable[str]) -> Problem:
    return load(file, assignments(settings, "--set"))


def emit(result: dict[str, Any], as_json: bool, out: Path | None, name: str = "result.json") -> None:
    """Write the result object into `out` and print it, each if asked."""
    if out:
        write_atomically(out / name, json_text(result))
    if as_json:
        click.echo(json_text(result), nl=False)


def say_written(names: Iterable[str], out: Path, result: str = "result.json") -> None:
    click.echo(f"\nWrote {', '.join([result, *names])} in {out}")


@contextmanager
def quiet_output(as_json: bool) -> Iterator[None]:
    """Under --json, send what a solver prints to standard error, so that the output stays one object."""
    with redirect_stdout(sys.stderr if as_json else sys.stdout):
        yield
