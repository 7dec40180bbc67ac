"""Writing files: whole or not at all, as strict JSON or as CSV that is safe in a spreadsheet."""

import csv
import io
import json
import math
import os
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from transcribe.errors import InputError, Place

_FORMULA_SIGNS = ("=", "+", "-", "@")
_written: ContextVar[list[Path] | None] = ContextVar("written", default=None)


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> Path:
    """Replace the file at `path` in one step, creating its folder. Text is written as UTF-8."""
    target = Path(path)
    draft = target.parent / f".{uuid.uuid4().hex}.part"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
        draft.replace(target)
    except OSError as error:
        raise unwritable(target, error) from error
    finally:
        with suppress(OSError):
            draft.unlink()
    if (written := _written.get()) is not None:
        written.append(target)
    return target


@contextmanager
def noting_writes() -> Iterator[list[Path]]:
    """A list that gains each file written within the block."""
    written: list[Path] = []
    token = _written.set(written)
    try:
        yield written
    finally:
        _written.reset(token)


def unwritable(path: str | os.PathLike[str], error: OSError) -> InputError:
    remedy = "Choose another place for the output."
    if isinstance(error, PermissionError) and os.path.isfile(path):  # noqa: PTH113 (this one never raises)
        remedy = "If it is open in another program, such as Excel, close it. Or choose another place."
    return InputError(f"cannot be written ({error.strerror})", remedy, Place(str(path)))


def json_text(data: Any, indent: int | None = 2) -> str:
    """Strict JSON: arrays become lists, and a number that is not finite becomes null."""
    return json.dumps(plain(data), indent=indent, allow_nan=False) + "\n"


def plain(data: Any) -> Any:
    """The data in JSON's own types."""
    if hasattr(data, "tolist"):
        if getattr(getattr(data, "dtype", None), "kind", "") == "f" and (abs(data) < math.inf).all():
            return data.tolist()
        data = data.tolist()
    if isinstance(data, Mapping):
        return {key: plain(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [plain(value) for value in data]
    if isinstance(data, float):
        return float(data) if math.isfinite(data) else None
    return data


def csv_text(columns: Mapping[str, Iterable[Any]]) -> str:
    """A CSV table at full precision, in which no text can be taken for a spreadsheet formula."""
    buffer = io.StringIO()
    rows = [list(columns), *zip(*(_cells(column) for column in columns.values()), strict=True)]
    csv.writer(buffer, lineterminator="\n").writerows([_inert(cell) for cell in row] for row in rows)
    return buffer.getvalue()


def _cells(column: Iterable[Any]) -> list[Any]:
    return plain(column if hasattr(column, "dtype") else list(column))  # an array converts at once


def original_text(cell: str) -> str:
    """A cell of `csv_text` without the apostrophe that kept it from being a formula."""
    return cell[1:] if _inert(cell[1:]) == cell else cell


def _inert(cell: Any) -> Any:
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_SIGNS)
    return f"'{cell}" if is_formula else cell
