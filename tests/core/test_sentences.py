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
STEADY = "There is no sign that this differs by place."
SENTENCES = {
    "rising": f"1 more 'a' goes with 2.0 higher 'dependent' (95% interval 1.9 to 2.1). {STEADY}",
    "falling": f"1 more 'a' goes with 2.0 lower 'dependent' (95% interval 1.9 to 2.1). {STEADY}",
    "none": "'a' shows no effect (95% interval 0.10 lower to 0.11 higher for 1 more).",
    # A step of 1 adds 2.5 + a to the first of these, and 1.5 - a to the second.
    "steepening": (
        f"On average, 1 more 'a' goes with 2.54 higher 'dependent' (95% interval 2.47 to 2.61). {STEADY} "
        "The relation is curved: the effect is 1.75 higher until 'a' is about 0, and 3.19 higher beyond."
    ),
    "flattening": (
        f"On average, 1 more 'a' goes with 1.44 higher 'dependent' (95% interval 1.37 to 1.51). {STEADY} "
        "The relation is curved: the effect is 2.23 higher until 'a' is about 0.1, and 0.67 higher beyond."
    ),
    "stronger in the east": (
        "On average, 1 more 'a' goes with 1.89 higher 'dependent' (95% interval 1.84 to 1.95). This varies over space, "
        "from 1.25 in the west to 2.77 in the east."
    ),
    "logged": f"1 more 'a' goes with 22% higher 'dependent' (95% interval 21% to 23%). {STEADY}",
    "held global": (
        "1 more 'a' goes with 2.0 higher 'dependent' (95% interval 1.9 to 2.1). It is held the same everywhere."
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_fields_sentence(name):
    y, options = CASES[name]
    result = fit(Dataset.from_arrays(PLACES, y, {"a": A}), Options(estimator="smooth", **options))
    assert in_words(result)[0] == SENTENCES[name]
