"""What the commands share that read a table over time."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click

from transcribe.errors import InputError, Place

_OPTIONS = (
    click.option(
        "--time", metavar="COLUMN", help="The table's column of times or dates, if not t, time, date..."
    ),
    click.option(
        "--origin", metavar="DATE", help="The date at which t is 0. By default the table begins at the start."
    ),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
    click.option(
        "--decimal", type=click.Choice([".", ","]), help="The decimal mark, if the table leaves it in doubt."
    ),
)

codes_option = click.option(
    "--codes",
    type=click.Choice(["month", "iso-week", "cdc-week"]),
    help="What periods such as 202401 are, if the table leaves it in doubt.",
)


def table_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def protect_inputs(inputs: Iterable[str | Path | None], out: Path | None, outputs: Iterable[str]) -> None:
    """Refuse to write a result over a file that it is made from."""
    targets = [out / name for name in outputs if (out / name).exists()] if out else []
    for source in (Path(each) for each in inputs if each):
        if source.exists() and any(map(source.samefile, targets)):
            raise InputError(
                "the results would overwrite this input", "Choose another --out.", Place(str(source))
            )
