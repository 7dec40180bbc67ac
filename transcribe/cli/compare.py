"""transcribe compare"""

from pathlib import Path
from typing import Any

import click

from transcribe.cli import common
from transcribe.solution.tabulation import course
from transcribe.studies.comparison.compare import compare


@click.command("compare")
@click.argument("file")
@common.set_option
@common.out_option
@common.json_option
@common.tol_option
@common.time_limit_option
@click.option("--pyomo", is_flag=True, help="Add a third column: the direct method on the Pyomo back end.")
@click.option("--mesh", type=int, metavar="N", help="Fix the direct method's mesh at N even intervals.")
@click.option("--max-sweeps", type=int, metavar="N", help="Stop the indirect method after N sweeps.")
def compare_command(
    *, file: str, settings: tuple[str, ...], out: Path | None, as_json: bool, **options: Any
) -> int:
    """Solve FILE by the direct and the indirect method, and say whether they agree. Exits 1 if not.

    With --out, writes result.json, the overlay comparison.png, and each verified answer's trajectory
    (direct.csv, indirect.csv, pyomo.csv).
    """
    problem = common.load_problem(file, settings)
    with common.quiet_output(as_json):
        comparison = compare(problem, **options)
    written: list[str] = []
    if out:
        from transcribe.drawing import save_figure
        from transcribe.output.charts.comparison import plot_comparison
        from transcribe.output.files.solution import time_tables, write_tables

        for method, solution in comparison.attempts.items():
            if method not in comparison.failures:
                written += write_tables(time_tables(solution.problem, method, course(solution)), out)
        written.append(save_figure(plot_comparison(comparison), out / "comparison.png").name)
    common.emit(comparison.to_dict(), as_json, out)
    if not as_json:
        from transcribe.output.terminal.comparison import print_comparison

        print_comparison(comparison)
        if out:
            common.say_written(written, out)
    elif not comparison.agree:
        click.echo(comparison.message, err=True)
    return 0 if comparison.agree else 1
