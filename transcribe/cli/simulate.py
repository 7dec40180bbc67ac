"""`transcribe simulate`."""

from pathlib import Path
from typing import Any, Literal

import click

from transcribe.cli.common import assignments, emit, json_option, load_problem, out_option, set_option
from transcribe.cli.table_options import codes_option, protect_inputs, table_options
from transcribe.cli.values import read_number, read_values
from transcribe.errors import InputError, Place
from transcribe.solution.simulation.schedule import read_schedule
from transcribe.studies.simulations import MOST_VALUES, simulate_each, simulate_with_warnings
from transcribe.tables.table import read_table

_OUTPUTS = (
    "result.json",
    "trajectory.csv",
    "trajectory-by-group.csv",
    "trajectories.csv",
    "jumps.csv",
    "simulation.png",
)


@click.command("simulate")
@click.argument("file")
@click.option(
    "--control",
    "levels",
    multiple=True,
    metavar="NAME=VALUE",
    help="Hold a control at a level. May be repeated.",
)
@click.option(
    "--schedule", metavar="TABLE", help="Controls over time: a CSV or xlsx, such as a trajectory.csv."
)
@click.option(
    "--interpolate",
    type=click.Choice(["linear", "step"]),
    help="Between the schedule's rows. [default: linear; step for a control with `every`]",
)
@table_options
@codes_option
@click.option(
    "--vary",
    multiple=True,
    metavar="NAME=A,B,C",
    help="Also simulate these values of a parameter, a control or an initial value. Or FROM:TO:COUNT.",
)
@set_option
@out_option
@json_option
def simulate_command(
    *,
    file: str,
    levels: tuple[str, ...],
    schedule: str | None,
    interpolate: Literal["linear", "step"] | None,
    time: str | None,
    origin: str | None,
    sheet: str | None,
    decimal: str | None,
    codes: str | None,
    vary: tuple[str, ...],
    settings: tuple[str, ...],
    out: Path | None,
    as_json: bool,
) -> int:
    """Run the model under given controls.

    A control that is not given is at its `fixed` level, or else at 0 or its bound nearest to 0.
    The trajectory and its plot go to --out.
    """
    if schedule is None and any((interpolate, time, origin, sheet, decimal, codes)):
        raise click.UsageError(
            "--interpolate, --time, --origin, --sheet, --decimal and --codes need --schedule."
        )
    if len(vary) > 1:
        raise InputError("one name can be varied at a time", "Change the others with --set.", Place("--vary"))
    protect_inputs([file, schedule], out, _OUTPUTS)
    problem = load_problem(file, settings)
    controls: dict[str, Any] = {
        name: read_number(text, Place(f"--control {name}"))
        for name, text in assignments(levels, "--control").items()
    }
    warnings: tuple[str, ...] = ()
    if schedule is not None:
        table = read_table(schedule, sheet=sheet, decimal=decimal)
        read = read_schedule(
            problem,
            table,
            interpolate=interpolate,
            time=time,
            origin=origin,
            codes=codes,
            overridden=controls,
        )
        problem, controls, warnings = read.problem, {**read.controls, **controls}, read.warnings

    varied, variants = "", []
    for varied, text in assignments(vary, "--vary").items():
        variants = simulate_each(
            problem, varied, read_values(text, Place(f"--vary {varied}"), MOST_VALUES, problem), controls
        )
    solution = simulate_with_warnings(problem, controls, warnings, assignments(settings, "--set"))
    runs = {"vary": varied, "runs": [variant.to_dict() for variant in variants]} if variants else {}
    if out:
        from transcribe.output.files.simulation import write_simulation

        written = write_simulation(solution, varied, variants, out)
    emit({**solution.to_dict(), **runs}, as_json, out)
    if not as_json:
        from transcribe.output.terminal.simulation import print_simulation

        print_simulation(solution, varied, variants)
        click.echo(
            f"\nWrote result.json, {', '.join(written)} in {out}"
            if out
            else "\nAdd --out DIR for the trajectory and its plot."
        )
    return 0 if all(variant.solution for variant in variants) else 1
