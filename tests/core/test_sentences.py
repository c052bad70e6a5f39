"""Whole sentences of the findings, on data whose truth is plain from their formula."""

import numpy as np
import pytest
from samples import simulate

from gwr_plugin.core import Dataset, Options, fit
from gwr_plugin.report import in_words

PLACES = simulate(400).places
A, NOISE = np.random.default_rng(11).normal(size=(2, 400))
EAST, NORTH = ((PLACES - PLACES.min(axis=0)) / np.ptp(PLACES, axis=0)).T
# The noise has no chance likeness to a curve or a varying slope, so that no sentence hangs on the luck of the draw.
SHAPES = np.c_[np.vander(A, 4), A[:, None] * np.polynomial.polynomial.polyvander2d(EAST, NORTH, [3, 3])]
NOISE -= SHAPES @ np.linalg.lstsq(SHAPES, NOISE, rcond=None)[0]
CASES = {
    "rising": (2 * A + NOISE, {}),
    "falling": (-2 * A + NOISE, {}),
    "none": (NOISE, {}),
    "steepening": (2 * A + 0.5 * A**2 + NOISE / 2, {}),
    "flattening": (2 * A - 0.5 * A**2 + NOISE / 2, {}),
    "stronger in the east": ((1 + 2 * EAST) * A + NOISE / 2, {}),
    "logged": (np.exp(0.2 * A + NOISE / 10), {"transform": "log"}),
    "held global": (2 * A + NOISE, {"global_terms": "a"}),
}
SENTENCES = {
    "rising": (
        "1 more 'a' goes with 2.01 higher 'dependent' (95% interval 1.91 to 2.10), with no sign that this differs by "
        "place (±0.17 would have shown)."
    ),
    "falling": (
        "1 more 'a' goes with 1.99 lower 'dependent' (95% interval 1.90 to 2.09), with no sign that this differs by "
        "place (±0.17 would have shown)."
    ),
    "none": ("'a' shows no effect (95% interval 0.09 lower to 0.10 higher for 1 more)."),
    "steepening": (
        "The effect of 'a' is curved: 1 more typically goes with 2.04 higher 'dependent' (95% interval 1.98 to 2.09),"
        " but 1.06 at its low values and 3.06 at high ones, with no sign that this differs by place."
    ),
    "flattening": (
        "The effect of 'a' is curved: 1 more typically goes with 1.97 higher 'dependent' (95% interval 1.92 to 2.02),"
        " but 2.99 at its low values and 0.84 at high ones, with no sign that this differs by place."
    ),
    "stronger in the east": (
        "The effect of 'a' varies over space: 1 more typically goes with 1.89 higher 'dependent' (95% interval 1.84 "
        "to 1.95), ranging from 1.26 in the north-west to 2.77 in the east."
    ),
    "logged": (
        "1 more 'a' goes with 22% higher 'dependent' (95% interval 21% to 23%), with no sign that this differs by "
        "place (±2 points would have shown)."
    ),
    "held global": (
        "1 more 'a' goes with 2.01 higher 'dependent' (95% interval 1.91 to 2.10), held the same everywhere."
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_fields_sentence(name):
    y, options = CASES[name]
    result = fit(Dataset.from_arrays(PLACES, y, {"a": A}), Options(estimator="smooth", **options))
    assert in_words(result)[0] == SENTENCES[name]
