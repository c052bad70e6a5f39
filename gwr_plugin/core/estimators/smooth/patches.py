"""Patches: the areas of a map within which a field has one value."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, cKDTree

from ...arrays import Array, spread_sample

AGREEMENT_SAMPLE, AGREEMENT_NEIGHBOURS, FEWEST_UNITS = 4000, 2, 8
# Cohen's kappa between neighbours, from which a field is patchy. Houses' storeys and classes reach about a half.
KAPPA_OF_FEW_VALUES, KAPPA_OF_MANY_VALUES, KAPPA_Z = 0.75, 0.5, 3.0
MANY_VALUES = 0.15  # the chance that two units agree, below which a value is taken to belong to one patch
CONTOUR_VALUES, CONTOUR_SHARE = 5, 0.8  # a rounded smooth field passes from each value to the next
# Among compact districts of m units, about 1.25 / √m of the edges cross a border. Cells are made larger than that
# implies, since real districts are uneven, and lie across the cells.
BORDER_EDGES = 1.7
MOST_CELLS = 80


def are_patchy(centres: Array, codes: Array, is_ordered: bool) -> bool:
    """Return whether neighbouring units nearly always share their code, and not only through rounding."""
    if len(codes) < FEWEST_UNITS or not codes.any():
        return False
    sample = spread_sample(len(codes), AGREEMENT_SAMPLE)
    nearest = cKDTree(centres).query(centres[sample], AGREEMENT_NEIGHBOURS + 1)[1][:, 1:]
    steps, chance = np.abs(codes[nearest] - codes[sample, None]), _chance_of_agreeing(codes)
    kappa = (np.mean(steps == 0) - chance) / (1 - chance)
    least = KAPPA_OF_MANY_VALUES if has_many_values(codes) else KAPPA_OF_FEW_VALUES
    if kappa < max(least, KAPPA_Z * np.sqrt(chance / (1 - chance) / len(sample))):
        return False
    is_gradual = codes.max() + 1 >= CONTOUR_VALUES and np.sum(steps == 1) > CONTOUR_SHARE * np.sum(steps > 0)
    return not (is_ordered and is_gradual)


def has_many_values(codes: Array) -> bool:
    return _chance_of_agreeing(codes) < MANY_VALUES


def connected_parts(centres: Array, codes: Array) -> tuple[Array, float]:
    """Return the parts that Delaunay edges between equal codes connect, and the share of edges between unequal ones."""
    # Joggling lets Qhull take points on a line or a lattice.
    triangles = Delaunay((centres - centres.mean(axis=0)) / np.ptp(centres, axis=0).max(), qhull_options="QJ").simplices
    one, other = triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()
    same = codes[one] == codes[other]
    links = coo_matrix((np.ones(same.sum()), (one[same], other[same])), (len(codes), len(codes)))
    return connected_components(links, directed=False)[1], float(np.mean(~same))


def cells_of_patches(centres: Array, codes: Array) -> Array:
    """Return compact cells, each within one patch, of about the size of the districts that made the patches.

    Adjacent districts with one value run together. But the shorter the patches' borders, the larger the districts.
    """
    parts, crossing = connected_parts(centres, codes)
    size = max((BORDER_EDGES * (1 - _chance_of_agreeing(codes)) / crossing) ** 2, len(codes) / MOST_CELLS)
    order = np.argsort(parts, kind="stable")
    cells, count, waiting = np.empty(len(codes), int), 0, np.split(order, np.cumsum(np.bincount(parts))[:-1])
    while waiting:
        if len(units := waiting.pop()) > np.sqrt(2) * size:
            along = centres[units, np.ptp(centres[units], axis=0).argmax()]
            waiting += np.array_split(units[np.argsort(along, kind="stable")], 2)
        else:
            cells[units], count = count, count + 1
    return cells


def _chance_of_agreeing(codes: Array) -> float:
    return float(np.sum(np.square(np.bincount(codes) / len(codes))))
