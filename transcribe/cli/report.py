"""`transcribe report`."""

import re
from pathlib import Path
from typing import Any

import click

from transcribe.cli import common
from transcribe.cli.batches import wtp_option
from transcribe.cli.folder import require_writable
from transcribe.files import write_atomically
from transcribe.output.terminal.console import say


@click.command("report")
@click.argument("file")
@click.option(
    "--strategies/--no-strategies", default=True, help="Rank the strategies, which is the slowest part."
)
@wtp_option
@click.option("--workers", type=int, metavar="N", help="Processes for the strategies.  [default: one a core]")
@common.tol_option
@common.time_limit_option
@common.set_option
@common.out_option
@common.json_option
def report_command(
    *, file: str, settings: tuple[str, ...], out: Path | None, as_json: bool, **options: Any
) -> int:
    """Write NAME-report.html: one page on FILE that works offline. Exits 1 if a check on it failed.

    With --out, writes report.html, result.json, each figure as PDF, SVG and PNG, and each table as CSV
    and LaTeX.
    """
    if out is None:
        require_writable(Path())
    problem = common.load_problem(file, settings)
    from transcribe.output.report.page import report

    with common.quiet_output(as_json):
        result = report(problem, **options)
    page = result.save(out / "report.html" if out else re.sub(r"[^\w.-]", "-", problem.name) + "-report.html")
    written = [write_atomically(out / path, data) for path, data in result.files.items()] if out else []
    summary = {**result.to_dict(), "page": str(page), "files": [str(path) for path in written]}
    common.emit(summary, as_json, out)
    if not as_json:
        say(problem.title or problem.name, "bold")
        for key in ("recommendation", "value_for_money", "horizon_end"):
            if summary[key]:
                say(summary[key])
        for point in summary["answer"]:
            say(f"{point['topic']}{'' if point['topic'].endswith('?') else ':'} {point['figure']}")
        for omission in summary["left_out"]:
            say(f"Left out. {omission}", "dim")
        say(f"\nWrote {page}" + (f", and its figures and tables in {out}" if out else ""))
    if result.status != "optimal":
        click.echo(f"{result.status.replace('-', ' ').capitalize()}: {result.message}", err=True)
    return 0 if result.status == "optimal" else 1
