"""The base classes of results, which print briefly and give their values as named columns."""

from __future__ import annotations

import math
import textwrap
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from .arrays import Array

if TYPE_CHECKING:
    import pandas

Columns = dict[str, Array]
LINE_WIDTH = 100


class Result:
    """A result that prints as a few lines, whatever the size of its arrays."""

    UNLISTED: ClassVar[tuple[str, ...]] = ()  # what only the package's other modules ask of it

    def __repr__(self) -> str:
        names = {*vars(self), *dir(type(self))} - set(self.UNLISTED)
        offered = ", ".join(sorted(name for name in names if not name.startswith("_") and not name.isupper()))
        return "\n".join([f"<{self._heading()}>", *textwrap.wrap(f"Has: {offered}", LINE_WIDTH)])

    def _heading(self) -> str:
        return type(self).__name__


class Summary(dict[str, Array]):
    """Named columns that print as a table."""

    def __repr__(self) -> str:
        cells = [[name, *map(_cell, values)] for name, values in self.items()]
        widths = [max(map(len, column)) for column in cells]
        return "\n".join("  ".join(map(str.rjust, row, widths)) for row in zip(*cells))

    def to_frame(self) -> pandas.DataFrame:
        import pandas

        return pandas.DataFrame(dict(self))


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.4g}"
    return str(value)


class Tabular(Result):
    """A result with named columns of equal length."""

    def columns(self) -> Columns:
        raise NotImplementedError

    def to_frame(self) -> pandas.DataFrame:
        import pandas

        return pandas.DataFrame(self.columns())


def term_columns(names: list[str], per_term: dict[str, Array]) -> Columns:
    """Return a column KIND_TERM, such as b_clay, for each term and each array of shape (row, term)."""
    return {f"{kind}_{name}": values[:, i] for i, name in enumerate(names) for kind, values in per_term.items()}


def table_of(rows: list[dict[str, Any]]) -> Columns:
    """Return records as columns, which hold text where any value is text, and else numbers."""
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    return {
        name: np.array(values, object if any(isinstance(value, str) for value in values) else float)
        for name, values in columns.items()
    }
