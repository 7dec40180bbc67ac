"""What the study commands share: the options of a batch, and how a result is delivered."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from transcribe.batch.runner import WORKER_WAIT
from transcribe.cli.common import emit, time_limit_option, tol_option
from transcribe.files import csv_text, write_atomically
from transcribe.studies.tabular import columns_of

wtp_option = click.option(
    "--wtp", type=float, metavar="AMOUNT", help="The willingness to pay for one unit of effect."
)

_SOLVER_OPTIONS = (
    click.option("--method", type=click.Choice(["direct", "indirect"]), default="direct", show_default=True),
    click.option("--backend", type=click.Choice(["casadi", "pyomo"]), default="casadi", show_default=True),
    tol_option,
    time_limit_option,
)
_BATCH_OPTIONS = (
    click.option("--workers", type=int, metavar="N", help="Local processes.  [default: one for each core]"),
    click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster of this scheduler."),
    click.option(
        "--worker-wait",
        type=float,
        default=WORKER_WAIT,
        show_default=True,
        metavar="SECONDS",
        help="Give up when the scheduler has had no workers for so long.",
    ),
)


def solver_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in reversed(_SOLVER_OPTIONS):
        command = option(command)
    return command


def batch_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in reversed(_BATCH_OPTIONS):
        command = option(command)
    return solver_options(command)


def journal_in(out: Path | None) -> Path | None:
    """The batch's journal, if it has a folder. From here on, Ctrl-C says how to resume."""
    journal = None if out is None else out / "journal.jsonl"
    click.get_current_context().obj.append(
        f"The finished runs are kept in {journal}. Run the same command again to resume."
        if journal
        else "No runs were kept. Add --out DIR, and the same command will resume where it stopped."
    )
    return journal


def deliver(
    result: Any,
    show: Callable[[Any], None],
    *,
    table_name: str,
    draw: Callable[[Any], dict[str, Any]],
    out: Path | None,
    as_json: bool,
) -> int:
    """Print the result, and write it with its table and the figures or texts that `draw` gives by file name.

    The exit status is 1 if a solve is missing from it.
    """
    summary = result.to_dict()
    is_whole = summary["status"] in ("optimal", "done")
    if not is_whole:
        cause = (
            "no strategy is feasible"
            if summary["status"] == "infeasible"
            else "not every run has a verified optimum"
        )
        summary["message"] = f"{cause}; each run's status and message say why."
    remark = "Add --out DIR for the table and the plots."
    if out:
        from transcribe.drawing import save_figure

        written = [write_atomically(out / table_name, csv_text(columns_of(result)))]
        written += [
            write_atomically(out / name, part) if isinstance(part, str) else save_figure(part, out / name)
            for name, part in draw(result).items()
        ]
        remark = f"Wrote result.json, {', '.join(path.name for path in written)} in {out}"
    emit(summary, as_json, out)
    if not as_json:
        show(result)
        click.echo(f"\n{remark}")
    if not is_whole:
        click.echo(f"{summary['status'].capitalize()}: {summary['message']}", err=True)
    return 0 if is_whole else 1
