"""What the results of all studies share: one main table, for pandas, CSV and notebooks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]


class Tabular:
    def _rows(self) -> list[Row]:
        raise NotImplementedError

    def table(self) -> pd.DataFrame:
        """The study's main table."""
        import pandas as pd

        return pd.DataFrame(columns_of(self))

    def _repr_html_(self) -> str:
        # MathJax would read the text between two of a user's dollar signs as a formula.
        return self.table().to_html(
            index=False, max_rows=80, na_rep="", classes="tex2jax_ignore mathjax_ignore"
        )


def columns_of(result: Tabular) -> dict[str, list[Any]]:
    """The main table without pandas."""
    return as_columns(result._rows())


def as_columns(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """Rows as columns, with None where a row lacks a key."""
    keys = dict.fromkeys(key for row in rows for key in row)
    return {key: [row.get(key) for row in rows] for key in keys}


def joined(*parts: Mapping[str, Any]) -> Row:
    """One row from several. A key that is taken, as by a user's parameter named `cost`, gains underscores."""
    row: Row = {}
    for part in parts:
        for key, value in part.items():
            while key in row:
                key += "_"
            row[key] = value
    return row
