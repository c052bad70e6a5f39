"""Results as named columns."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .arrays import Array

if TYPE_CHECKING:
    import pandas

Columns = dict[str, Array]


class Tabular:
    """A result with named columns of equal length."""

    def columns(self) -> Columns:
        raise NotImplementedError

    def to_frame(self) -> pandas.DataFrame:
        import pandas

        return pandas.DataFrame(self.columns())


def term_columns(names: list[str], per_term: dict[str, Array]) -> Columns:
    return {f"{kind}_{name}": values[:, i] for i, name in enumerate(names) for kind, values in per_term.items()}


def table_of(rows: list[dict[str, Any]]) -> Columns:
    """Records as columns: text where any value is text, else numbers."""
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    return {
        name: np.array(values, object if any(isinstance(value, str) for value in values) else float)
        for name, values in columns.items()
    }
