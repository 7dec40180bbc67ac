"""transcribe solve"""

from pathlib import Path
from typing import Any

import click

from transcribe.cli import common
from transcribe.direct.collocation.schemes import SCHEMES
from transcribe.errors import SolveError
from transcribe.files import csv_text, write_atomically
from transcribe.methods import BACKENDS, METHODS, SOLVERS, TRANSCRIPTIONS, solve
from transcribe.solution.dates import with_dates
from transcribe.solution.solution import Solution
from transcribe.solution.tabulation import course


@click.command("solve")
@click.argument("file")
@common.set_option
@common.out_option
@common.json_option
@click.option("--plot", type=click.Choice(["png", "svg", "pdf"]), help="Also draw the solution, into --out.")
@common.tol_option
@common.time_limit_option
@click.option("--method", type=click.Choice(METHODS), default="direct", show_default=True)
@click.option("--backend", type=click.Choice(BACKENDS), default="casadi", show_default=True)
@click.option("--solver", type=click.Choice(SOLVERS), help="CasADi's IPOPT, or the one behind cyipopt.")
@click.option("--starts", type=int, metavar="N", help="Look for other optima from N starts; 1 for none.")
@click.option(
    "--transcription", type=click.Choice(TRANSCRIPTIONS), help="Force one of the direct method's two."
)
@click.option("--start", metavar="FILE", help="Begin from the solution.json of an earlier --out.")
@click.option("--mesh", type=int, metavar="N", help="Fix the mesh at N even intervals.")
@click.option("--degree", type=int, help="Radau nodes per interval.")
@click.option("--scheme", type=click.Choice(SCHEMES), default="radau", show_default=True)
@click.option("--ipopt", multiple=True, metavar="NAME=VALUE", help="Set one of IPOPT's options.")
@click.option("--relaxation", type=float, metavar="WEIGHT", help="Run the textbook sweep with this weight.")
@click.option("--max-sweeps", type=int, metavar="N", help="Stop the indirect method after N sweeps.")
def solve_command(
    *,
    file: str,
    settings: tuple[str, ...],
    out: Path | None,
    as_json: bool,
    plot: str | None,
    start: str | None,
    ipopt: tuple[str, ...],
    **options: Any,
) -> None:
    """Find the optimum of FILE, a path or a built-in name, and verify it.

    With --out, writes result.json, trajectory.csv and solution.json, and tables of any groups and events.
    """
    if plot and not out:
        raise click.UsageError("--plot needs --out DIR, the folder to draw into.")
    problem = common.load_problem(file, settings)
    ipopt_options = {name: _typed(text) for name, text in common.assignments(ipopt, "--ipopt").items()}
    earlier = Solution.load(start) if start else None
    try:
        with common.quiet_output(as_json):
            solution = solve(problem, start=earlier, ipopt_options=ipopt_options, **options)
    except SolveError as error:
        if error.status != "time-limit" or not error.solution:
            raise
        raise _with_plan_handed_over(error, error.solution, out) from None
    written = _write(solution, out, plot) if out else []
    common.emit(solution.to_dict(), as_json, out)
    if not as_json:
        from transcribe.output.terminal.solution import print_solution

        print_solution(solution)
        if out:
            common.say_written(written, out)


def _write(solution: Solution, out: Path, plot: str | None) -> list[str]:
    from transcribe.output.files.solution import solution_tables, write_group_figures, write_tables

    written = [*write_tables(solution_tables(solution), out), solution.save(out / "solution.json").name]
    if plot:
        from transcribe.drawing import save_figure

        picture = save_figure(solution.plot(), out / f"solution.{plot}")
        written += [picture.name, *write_group_figures(solution, picture)]
    return written


def _with_plan_handed_over(error: SolveError, plan: Solution, out: Path | None) -> SolveError:
    """The files have names of their own, so that no script takes them for a verified answer."""
    where = "With --out DIR, the plan is saved."
    if out:
        write_atomically(out / "unverified-trajectory.csv", csv_text(with_dates(plan.problem, course(plan))))
        plan.save(out / "unverified-solution.json")
        where = (
            f"The plan is in {out / 'unverified-trajectory.csv'}; "
            f"--start {out / 'unverified-solution.json'} goes on."
        )
    return SolveError(error.status, f"{error.message} {where}", plan)


def _typed(text: str) -> int | float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text
