"""The division of a wide window into parts that are small against their radii, and so can share cells' moments."""

from __future__ import annotations

from collections.abc import Iterator

from ..neighbours.windows import Window
from .boundary_cells import BoundaryCells
from .polynomial import MOST_ARC_POWERS, arc_powers

# In bandwidths: moments about a middle that is farther from a location could cancel more than three digits.
MOMENT_RANGE = 0.9
FEWEST_TILES = 2  # that share their cells' moments to any gain
CELL_COLUMNS = 1 << 15  # cells times columns that are worked on at once: 16 MB with their moments


def parts_with_boundaries(window: Window, start: int = 0) -> Iterator[tuple[slice, Window, BoundaryCells | None]]:
    """Halve a window until its parts are compact. A part that never is has None, and is summed pair by pair."""
    tiles, sources, rows = window.tiles, window.sources, slice(start, start + len(window))
    half = len(tiles.rows) // 2
    if sources.geographic and arc_powers(window.scale.max()) > MOST_ARC_POWERS:
        yield rows, window, None
    elif (tiles.from_middle <= MOMENT_RANGE * window.scale).all():
        radii = sources.chord(window.scale)
        yield rows, window, BoundaryCells(sources.cells, tiles, radii, radii)
    elif half < FEWEST_TILES:
        yield rows, window, None
    else:
        for tile_bounds in (tiles.bounds[: half + 1], tiles.bounds[half:]):
            yield from parts_with_boundaries(
                window.subset(slice(tile_bounds[0], tile_bounds[-1]), tile_bounds - tile_bounds[0]),
                start + int(tile_bounds[0]),
            )
