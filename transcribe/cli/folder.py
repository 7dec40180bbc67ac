"""The folder of `--out`: a check before the work, and after it a workbook and a note of old results."""

import os
import shutil
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator
from functools import wraps
from pathlib import Path
from typing import Any

import click

from transcribe.cli.workbook import workbook
from transcribe.errors import InputError, Place
from transcribe.files import noting_writes, unwritable, write_atomically

Command = Callable[..., Any]

_OF_A_SOLUTION = "trajectory.csv trajectory-by-group.csv totals-by-*.csv jumps.csv"
# What each command may write beside result.json and its workbook, as glob patterns.
_RESULTS = {
    "solve": f"{_OF_A_SOLUTION} shadow-prices.csv solution.json solution.png solution.svg solution.pdf "
    "solution-by-*.p[nd][gf] solution-by-*.svg "
    "unverified-trajectory.csv unverified-solution.json",
    "compare": "direct.csv indirect.csv pyomo.csv direct-by-group.csv indirect-by-group.csv "
    "pyomo-by-group.csv comparison.png",
    "derive": "derivation.txt derivation.tex derivation.json check.json",
    "simulate": f"{_OF_A_SOLUTION} trajectories.csv simulation.png simulation-by-*.png",
    "analyze": "r0.tex strains.csv prcc.csv prcc.png contour.csv contour.png sensitivity.csv sensitivity.png "
    "sensitivity-by-*.csv sensitivity-by-*.png bifurcation*.csv bifurcation*.png",
    "fit": "fitted.yaml residuals.csv fit.png",
    "strategies": "strategies.csv plane.png trajectories.csv over-time*.png",
    "icer": "ranking.csv plane.png",
    "scan": "scan.csv scan.png",
    "marginal": "marginal.csv marginal-by-group.csv costates.png margins.png sensitivity.png",
    "uncertainty": "samples.csv bands.png correlations.png acceptability.png",
    "report": "report.html report-problem.yaml derivation.tex figures/*.p[nd][gf] figures/*.svg "
    "tables/*.csv tables/*.tex",
}

_out = click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Write the results into this folder.",
)
_xlsx = click.option(
    "--xlsx/--no-xlsx",
    default=None,
    help="Also write the tables as a workbook for Excel.  [default: if Excel would garble a CSV's letters]",
)


def out_option(command: Command) -> Command:
    """--out and --xlsx. The command takes `out`, and writes there with `write_atomically`."""
    return _out(_xlsx(_with_folder(command)))


def out_option_without_workbook(command: Command) -> Command:
    return _out(_with_folder(command))


def _with_folder(command: Command) -> Command:
    @wraps(command)
    def run(*, xlsx: bool | None = False, **arguments: Any) -> Any:
        out, name = arguments["out"], click.get_current_context().info_name or ""
        if out is None:
            if xlsx:
                raise click.UsageError("--xlsx needs --out DIR, the folder to write into.")
            return command(**arguments)
        book = out / _workbook_name(name)
        require_writable(out, _results_in(out, [name]))
        if xlsx is not False:
            _require_not_an_input(book, arguments.values())
        with noting_writes() as written:
            status = command(**arguments)
            tables = [path for path in written if path.suffix == ".csv"]
            if tables and (xlsx or (xlsx is None and not all(p.read_bytes().isascii() for p in tables))):
                write_atomically(book, workbook({path.stem: path.read_bytes().decode() for path in tables}))
                if not arguments["as_json"]:
                    click.echo(f"For Excel, the tables are also in {book}")
        if name in _RESULTS and written:
            _mention_old_results(out, written)
        return status

    return run


def require_writable(folder: Path, replaced: Iterable[Path] = ()) -> None:
    """Try what writing will do, and leave no trace, so that a run that fails makes no folder."""
    whole = Path(os.path.abspath(folder))  # noqa: PTH100 (`resolve` would hide a broken link)
    existing = next((each for each in (whole, *whole.parents) if os.path.lexists(each)), whole)
    trial = existing / f".{uuid.uuid4().hex[:8]}.part"
    try:
        trial.mkdir()
        (trial / whole.relative_to(existing)).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise unwritable(folder, error) from error
    finally:
        shutil.rmtree(trial, ignore_errors=True)
    for path in replaced:
        # Windows cannot replace a file that is read-only, or open in Excel.
        if path.is_dir() or sys.platform == "win32":
            try:
                path.open("r+b").close()
            except OSError as error:
                raise unwritable(path, error) from error


def _workbook_name(command: str) -> str:
    return f"{command}-tables.xlsx"


def _results_in(folder: Path, commands: Iterable[str]) -> Iterator[Path]:
    for command in commands:
        if command in _RESULTS:
            for pattern in ("result.json", _workbook_name(command), *_RESULTS[command].split()):
                yield from folder.glob(pattern)


def _require_not_an_input(book: Path, arguments: Iterable[Any]) -> None:
    for text in arguments:
        if isinstance(text, str) and os.path.realpath(text) == os.path.realpath(book):
            remedy = "Choose another --out, or add --no-xlsx."
            raise InputError("the results could overwrite this input", remedy, Place(text))


def _mention_old_results(folder: Path, written: Iterable[Path]) -> None:
    """They are not deleted, since the user may want them, or may have made a file of the same name."""
    old = sorted(
        path.relative_to(folder).as_posix() for path in {*_results_in(folder, _RESULTS)} - {*written}
    )
    if old:
        note = f"Note: left in {folder} from an earlier run, and not part of these results: {', '.join(old)}"
        click.echo(note, err=True)
