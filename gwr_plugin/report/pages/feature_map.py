"""The reports' map of a result's features: polygons as polygons, and anything else as dots."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.arrays import Array, spread_sample
from ...core.data.dataset import Dataset
from ...core.engine.neighbours.points import EARTH_RADIUS
from ...core.estimands.steps import round_number
from ..graphics.palette import GREY, NO_VALUE, SURE, MapStyle, pale
from ..sentences.accuracy import distance_words
from .charts import MOST_POINTS, dot_size
from .document import Chart

SMALLEST_DOT = 2.0
MOST_OUTLINED, BAR_SHARE = 3000, 0.2  # polygons that get a border; and the scale bar's share of the map's width


def feature_map(
    style: MapStyle, data: Dataset, columns: Mapping[str, Array], unit: str = "", rows: Array | None = None
) -> Chart:
    """Return the map of all the features, or of those under a mask. Given the coordinates' unit, it has a scale bar."""
    coordinates = data.map_coordinates

    def draw(axes: Any) -> None:
        located = np.flatnonzero(np.isfinite(coordinates).all(axis=1) & (True if rows is None else rows))
        some = located[spread_sample(len(located), MOST_POINTS)]
        values = columns[style.column][some]
        if style.categories:
            groups = [(values == value, colour, label) for value, colour, label in style.categories]
            if style.certainty:
                unsure = columns[style.certainty][some] < SURE
                groups += [(chosen & unsure, pale(colour), "") for chosen, colour, _ in groups]
        else:
            grey = columns[style.significance][some] == 0 if style.significance else np.zeros(len(some), bool)
            grey |= style.no_effect and np.isfinite(values)
            groups = [(~grey & (values > c.low) & (values <= c.high), c.colour, c.label) for c in style.classes[::-1]]
            groups += [(grey, GREY, "Not significant"), (np.isnan(values), NO_VALUE, "No value")]
        colours, size = np.full(len(some), NO_VALUE), max(dot_size(len(some) // 2), SMALLEST_DOT)
        for chosen, colour, label in groups:
            colours[chosen] = colour
            if chosen.any() and label:
                axes.scatter(
                    [],
                    [],
                    s=30,
                    marker="s" if data.outlines else "o",
                    color=colour,
                    label=label,
                    edgecolors="#777777",
                    linewidths=0.25,
                )
        # Grey underneath; the rest in the data's order, so that neither sign hides the other.
        order = np.argsort(~np.isin(colours, (GREY, NO_VALUE)), kind="stable")
        if data.outlines:
            _fill_polygons(axes, data, some[order], colours[order])
        else:
            outline = 0.25 if size > 6 else 0.08 * (len(some) <= 2 * MOST_OUTLINED)
            axes.scatter(
                *coordinates[some[order]].T, s=size, c=colours[order], edgecolors="#777777", linewidths=outline
            )
        axes.legend(fontsize=7, frameon=False, loc="center left", bbox_to_anchor=(1, 0.5), handletextpad=0.1)
        axes.set_aspect("equal", "datalim")
        axes.axis("off")
        if unit and np.ptp(coordinates[some, 0]):
            _scale_bar(axes, coordinates[some], np.radians(EARTH_RADIUS) if data.geographic else 1.0, unit)

    return Chart(style.caption, draw, (5.4, 3.3))


def _fill_polygons(axes: Any, data: Dataset, rows: Array, colours: Array) -> None:
    from matplotlib.collections import PathCollection
    from matplotlib.path import Path

    rings = [data.outlines[row] for row in rows]
    corners = np.split(
        data.as_drawn(np.vstack([ring for own in rings for ring in own] or [np.empty((0, 2))])),
        np.cumsum([sum(map(len, own)) for own in rings])[:-1],
    )
    paths = []
    for own, places in zip(rings, corners):
        codes = np.full(len(places), Path.LINETO, Path.code_type)
        codes[np.cumsum([0, *map(len, own)])[:-1]] = Path.MOVETO
        paths.append(Path(places, codes if own else None))
    borders = "#00000040" if len(paths) <= MOST_OUTLINED else "face"
    axes.add_collection(PathCollection(paths, facecolors=colours, edgecolors=borders, linewidths=0.15), autolim=False)
    axes.update_datalim(np.vstack(corners))
    axes.margins(0.01)
    axes.autoscale_view()


def _scale_bar(axes: Any, places: Array, per_coordinate: float, unit: str) -> None:
    length, left = round_number(BAR_SHARE * per_coordinate * float(np.ptp(places[:, 0]))), places[:, 0].min()
    along_the_bottom, right = axes.get_xaxis_transform(), left + length / per_coordinate
    axes.plot(
        [left, right],
        [-0.02] * 2,
        "|-",
        color="#222222",
        linewidth=0.8,
        markersize=4,
        transform=along_the_bottom,
        clip_on=False,
    )
    axes.text(right, -0.02, f"  {distance_words(length, unit)}", fontsize=7, va="center", transform=along_the_bottom)
