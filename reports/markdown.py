"""Markdown tables, and figures small enough to commit."""

import io
from collections.abc import Iterable, Sequence
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

from transcribe.drawing import render
from transcribe.files import write_atomically
from transcribe.output.number_formats import number

FOLDER = Path(__file__).parent


def table(headers: Sequence[str], rows: Iterable[Sequence[object]], align: str = "l") -> str:
    """`align` has an l or r for the first columns; the others are to the right."""
    rule = ["---" if side == "l" else "---:" for side in align.ljust(len(headers), "r")]
    return "\n".join(f"| {' | '.join(map(_cell, row))} |" for row in [headers, rule, *rows])


def _cell(value: object) -> str:
    return "" if value is None else number(value, 5) if isinstance(value, float) else str(value)


def figure(name: str, description: str, drawn: Figure) -> str:
    save_small(drawn, FOLDER / "figures" / f"{name}.png")
    return f"![{description}](figures/{name}.png)"


def save_small(drawn: Figure, path: Path) -> None:
    """A plot has few colours, so a palette makes it a third of the size."""
    picture, buffer = Image.open(io.BytesIO(render(drawn, "png", dpi=160))).convert("RGB"), io.BytesIO()
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        buffer, "png", optimize=True
    )
    write_atomically(path, buffer.getvalue())
