"""What a user says about how a table of observations is laid out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from transcribe.errors import InputError
from transcribe.tables.calendar_columns import CODES
from transcribe.text.suggestions import quoted

_CHOICES = {
    "periods": (None, "ending", "starting"),
    "codes": (None, *CODES),
    "totals": (None, "running", "per-period"),
    "suppressed": (None, "skip", "middle"),
}


@dataclass(frozen=True, kw_only=True)
class TableLayout:
    """Each field is the option of `fit` that has its name."""

    time: str | None = None
    origin: str | date | None = None
    periods: str | None = None
    codes: str | None = None
    totals: str | None = None
    suppressed: str | None = None
    where: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    sum_over: Sequence[str] = ()
    match: Mapping[str, str] = field(default_factory=dict)
    replicates: bool = False

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                raise InputError(f"{name} must be {' or '.join(filter(None, choices))}, got {quoted(value)}")
