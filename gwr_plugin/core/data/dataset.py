"""The input of every analysis: locations, a table of fields, and the role of each field."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array, mean_longitude
from ..errors import Refusal
from ..limits import require_features
from ..missing_values import GEOMETRY_AXES, field_and_code
from ..options import one_or_several
from ..words import counted, listing
from .geometry import MERCATOR_WARNING, is_mercator, locations_of, main_part_warnings
from .table import Table

OK = "ok"
LARGEST_DEGREES = (360, 90)  # longitudes may run from 0 to 360
LARGEST_COORDINATE = 1e30  # beyond it stand only codes for "no value"
ORIGIN_WITHIN, CONTINENT = 0.5, 30  # a share of a local grid's own span; a span in degrees


@dataclass(frozen=True, repr=False)
class Dataset:
    """The input of every function: locations, and fields in their roles.

    Make one with `from_frame`, `from_arrays` or `example`.

    Examples
    --------
    >>> Dataset.example()
    <Dataset of 58 features: 'water' on 'clay'>
    """

    coordinates: Array  # (n, 2), NaN where there is no location
    table: Table
    dependent: str = ""
    explanatory: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()
    exposure: str = ""
    geographic: bool = False  # coordinates are longitude and latitude, in degrees
    coordinate_fields: tuple[str, ...] = ()  # if the coordinates came from the table
    outlines: Sequence[Sequence[Array]] = ()  # each polygon's rings, for drawing

    def __post_init__(self) -> None:
        if self.coordinates.ndim != 2 or self.coordinates.shape[1] != 2:
            raise Refusal(f"The coordinates have the shape {self.coordinates.shape}. Give one row of x and y each.")
        require_features(len(self))
        self.table.require_length(len(self))
        beyond = np.flatnonzero(
            (np.abs(self.coordinates) > (LARGEST_DEGREES if self.geographic else LARGEST_COORDINATE)).any(axis=1)
        )
        beyond = beyond[np.isfinite(self.coordinates[beyond]).all(axis=1)]
        if len(beyond):
            x, y = self.coordinates[beyond[0]]
            where = f"{self.table.name_row(beyond[0])} is at ({x:g}, {y:g})"
            if not self.geographic:
                raise Refusal(f"The location of {where}, which is no real place. Correct or remove it.")
            raise Refusal(
                f"The CRS is geographic, but {where}, which is not a longitude and latitude in degrees. If these are "
                "metres or feet, assign the projected CRS that they are in; if X and Y are swapped, swap them back; "
                "if it is a row of totals, delete it."
            )

    @classmethod
    def from_arrays(
        cls,
        coordinates: Any,
        dependent: Any = None,
        explanatory: Any = None,
        *,
        names: Sequence[str] | None = None,
        categorical: Mapping[str, Any] | None = None,
        exposure: Any = None,
        geographic: bool = False,
        others: Mapping[str, Any] | None = None,
    ) -> Dataset:
        """Make a data set from arrays with a row for each feature.

        Parameters
        ----------
        coordinates : array of shape (n, 2)
            East, then north.
        dependent : array of shape (n,), optional
            The outcome. Places to predict at need none.
        explanatory : array of shape (n, k) or dict of columns, optional
            The numeric fields, with no intercept column.
        names : sequence of str, optional
            The names of an array's columns. By default they are x1, x2 and so on.
        categorical : dict of columns, optional
            Fields whose values are classes.
        exposure : array of shape (n,), optional
            The population or the expected count, in a model of counts.
        geographic : bool
            Whether the coordinates are longitude and latitude, in degrees.
        others : dict of columns, optional
            Further fields that `Options` names, such as weights, trials or times.

        Returns
        -------
        Dataset
            The arrays as a table.

        Examples
        --------
        >>> Dataset.from_arrays([[0, 5], [1, 3]], [9, 7], {"area": [3, 1]})
        <Dataset of 2 features: 'dependent' on 'area'>
        """
        if explanatory is None:
            explanatory = {}
        elif not hasattr(explanatory, "keys"):
            matrix = np.asanyarray(explanatory)
            matrix = matrix[:, None] if matrix.ndim == 1 else matrix
            names = names or [f"x{index + 1}" for index in range(matrix.shape[1])]
            if len(set(names)) != matrix.shape[1]:
                raise Refusal(f"There are {matrix.shape[1]} explanatory columns. Give as many different names.")
            explanatory = dict(zip(names, matrix.T))
        numeric = {str(name): explanatory[name] for name in explanatory}
        columns = {**(others or {}), **numeric, **(categorical or {})}
        roles = {}
        for role, values in (("dependent", dependent), ("exposure", exposure)):
            if values is not None:
                roles[role] = f"({role})" if role in columns else role
                columns[roles[role]] = np.ravel(values) if np.ndim(values) == 2 else values
        return cls(
            np.asarray(coordinates, dtype=float),
            Table(columns),
            roles.get("dependent", ""),
            tuple(numeric),
            tuple(categorical or ()),
            roles.get("exposure", ""),
            geographic,
        )._checked_for_degrees()

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        dependent: str = "",
        explanatory: Sequence[str] = (),
        *,
        x: str = "",
        y: str = "",
        categorical: Sequence[str] = (),
        exposure: str = "",
        geographic: bool = False,
    ) -> Dataset:
        """Make a data set from a pandas data frame, a GeoDataFrame or a dict of columns.

        Parameters
        ----------
        frame : DataFrame or dict
            The table. Rows with missing values are kept, and get NaN in the results.
        dependent : str
            The field to explain.
        explanatory : str or sequence of str
            Numeric fields.
        x : str
            The first coordinate field. Without `x` and `y`, a GeoDataFrame gives its centroids and its CRS.
        y : str
            The second coordinate field.
        categorical : str or sequence of str
            Fields whose values are classes.
        exposure : str
            The population or the expected count, in a model of counts.
        geographic : bool
            Whether the coordinates are longitude and latitude, in degrees.

        Returns
        -------
        Dataset
            The table, with its fields in those roles.

        Examples
        --------
        >>> table = {"east": [0, 1, 2], "north": [5, 3, 4], "price": [9, 7, 8], "area": [3, 1, 2]}
        >>> Dataset.from_frame(table, "price", ["area"], x="east", y="north")
        <Dataset of 3 features: 'price' on 'area'>
        """
        shapes = getattr(frame, "geometry", None) if hasattr(frame, "crs") else None
        table = Table({str(name): frame[name] for name in frame if shapes is None or name != shapes.name})
        if x and y:
            coordinates, known_crs = np.column_stack([table.numbers(x), table.numbers(y)]), False
        elif shapes is None or x or y:
            raise Refusal("The frame has no locations. Name its coordinate columns as x and y, or give a GeoDataFrame.")
        else:
            known_crs = frame.crs is not None
            geographic = frame.crs.is_geographic if known_crs else geographic
            coordinates, on_main_part = locations_of(shapes, geographic)
            table.messages.warnings += main_part_warnings(list(map(table.name_row, on_main_part)))
            if is_mercator(frame.crs):
                table.messages.warnings.append(MERCATOR_WARNING)

        def resolve(names: Sequence[str]) -> tuple[str, ...]:
            return tuple(map(table.resolve, one_or_several(names)))

        data = cls(
            coordinates,
            table,
            dependent and table.resolve(dependent),
            resolve(explanatory),
            resolve(categorical),
            exposure and table.resolve(exposure),
            geographic,
            resolve([x, y]) if x else (),
        )
        return data if known_crs else data._checked_for_degrees()

    def _checked_for_degrees(self) -> Dataset:
        if not self.geographic and looks_like_degrees(self.coordinates):
            self.table.messages.warnings.append(
                "The coordinates look like degrees, but distances are measured on a flat plane. "
                "If they are longitudes and latitudes, pass geographic=True."
            )
        return self

    @classmethod
    def example(cls) -> Dataset:
        """Return the soil's water and clay at 58 points of a field (Clarke and Dane 1991), in metres.

        Returns
        -------
        Dataset
            The table, with water as the dependent field.

        Examples
        --------
        >>> len(Dataset.example())
        58
        """
        soil: Array = np.genfromtxt(
            Path(__file__).resolve().parents[2] / "examples" / "soil.csv", delimiter=",", names=True
        )
        return cls.from_frame({name: soil[name] for name in ("u", "v", "water", "clay")}, "water", "clay", x="u", y="v")

    def __repr__(self) -> str:
        fields = listing([*self.explanatory, *self.categorical]) or "no field"
        return f"<Dataset of {counted(len(self))}: {repr(self.dependent) if self.dependent else 'nothing'} on {fields}>"

    def __len__(self) -> int:
        return len(self.coordinates)

    @property
    def map_coordinates(self) -> Array:
        """The coordinates for drawing. Degrees get an equirectangular projection that is centred on the data."""
        return self.as_drawn(self.coordinates)

    def as_drawn(self, coordinates: Array) -> Array:
        """Return any coordinates in the projection of `map_coordinates`."""
        if not self.geographic:
            return coordinates
        middle = mean_longitude(self.coordinates[:, 0])
        east = (coordinates[:, 0] - middle + 180) % 360 - 180
        return np.column_stack([east * np.cos(np.radians(np.nanmedian(self.coordinates[:, 1]))), coordinates[:, 1]])

    def with_missing_values(self, entries: Sequence[str]) -> Dataset:
        """Return the data set with these codes read as missing, in its coordinate fields too."""
        data = self
        if entries and tuple(entries) != self.table.missing_values:
            table = self.table.with_missing_values(entries)
            located = [table.numbers(name) for name in self.coordinate_fields]
            data = replace(self, table=table, coordinates=np.column_stack(located) if located else self.coordinates)
        for field, code in map(field_and_code, entries):
            if field in GEOMETRY_AXES:
                is_coded = data.coordinates[:, [GEOMETRY_AXES.index(field)]] == code
                data = replace(data, coordinates=np.where(is_coded, np.nan, data.coordinates))
        return data

    def named_by(self, field: str) -> Dataset:
        """Return the data set with its features named by this field in messages, unless that is empty."""
        return replace(self, table=self.table.named_by(field)) if field else self

    def require_alike_coordinates(self, targets: Dataset) -> None:
        if targets.geographic != self.geographic:
            raise Refusal("The targets and the data must both be in degrees, or both be projected.")

    def holds(self, field: str, of: Dataset) -> bool:
        """Return whether this data set has a counterpart of the other one's field."""
        return bool(of.table.counterpart(field, self.table.names))

    def row_status(self, missing: Mapping[str, Array]) -> Array:
        """Return 'ok' for each row, or why it cannot be used. `missing` has a mask for each field."""
        status = ok_status(len(self))
        for name, mask in missing.items():
            add_status(status, mask, f"missing {name}")
        add_status(status, ~np.isfinite(self.coordinates).all(axis=1), "no location")
        return status


def ok_status(count: int) -> Array:
    status = np.empty(count, object)
    status.fill(OK)
    return status


def add_status(status: Array, rows: Array, reason: str) -> None:
    """Add a reason to the status of the rows under a mask, in place."""
    if rows.any():
        earlier = status[rows].tolist()
        later = {text: reason if text == OK else f"{text}; {reason}" for text in set(earlier)}
        status[rows] = np.array([later[text] for text in earlier], object)


def looks_like_degrees(coordinates: Array) -> bool:
    """Return whether the coordinates are probably longitudes and latitudes.

    Field plots and lattices can lie in the same range, but they start near their origin, or are whole numbers.
    """
    known = coordinates[np.isfinite(coordinates).all(axis=1)]
    if not len(known) or (np.abs(known) > LARGEST_DEGREES).any() or (known == np.round(known)).all():
        return False
    low, high = known.min(axis=0), known.max(axis=0)
    span, gap = (high - low).max(), np.maximum(low, -high).max()
    return bool(gap > ORIGIN_WITHIN * span or (span > CONTINENT and low.min() < -CONTINENT and low[0] >= -180))
