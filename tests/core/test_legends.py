"""Legends have round breaks, people's units, and open ends that say so."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import simulate

from gwr_plugin.core import Options, fit
from gwr_plugin.core.inference.coverage import Coverage
from gwr_plugin.report.graphics.map_notes import map_notes
from gwr_plugin.report.graphics.maps import MapNote, style_of
from gwr_plugin.report.graphics.palette import diverging_style, sequential_style

NORMAL = np.random.default_rng(0).normal(size=500)


@given(st.floats(-3, 3), st.integers(-9, 9), st.booleans(), st.sampled_from([diverging_style, sequential_style]))
def test_breaks_are_round_and_the_classes_hold_every_value(shift, power, skewed, style):
    values = (np.exp(NORMAL) if skewed else NORMAL + shift) * 10.0**power
    classes = style("name", "column", values).classes
    assert 3 <= len(classes) <= 8
    assert (classes[0].low, classes[-1].high) == (-math.inf, math.inf)
    assert (classes[0].label[:6], classes[-1].label[:5]) == ("Up to ", "Over ")
    assert [kind.high for kind in classes[:-1]] == [kind.low for kind in classes[1:]]
    assert [kind.high for kind in classes[:-1]] == [float(f"{kind.high:.2e}") for kind in classes[:-1]]
    assert len({kind.colour for kind in classes}) == len(classes)
    if style is diverging_style:
        for kind in (kind for kind in classes if ((values > kind.low) & (values <= kind.high)).any()):
            red, _, blue = bytes.fromhex(kind.colour[1:])
            assert {red > blue} == set(values[(values > kind.low) & (values <= kind.high)] > 0)


@pytest.mark.parametrize("value", [0.0, -2.0, 3.0, math.nan])
def test_one_value_or_none_gets_one_class(value):
    for style in (diverging_style, sequential_style):
        assert style("name", "column", np.full(9, value)).classes[0].label.startswith(("All values", "Up to"))


@pytest.mark.parametrize(
    ("family", "options", "column", "title"),
    [
        ("gaussian", {"standardize": True}, "b_x1", "Change in 'dependent' for 1 more 'x1'"),
        ("poisson", {}, "ratio_x1", "Rate ratio for 1 more 'x1'"),
        ("logistic", {"link": "probit"}, "b_x1", "Change in the chance of 'dependent', in points, for 1 more 'x1'"),
    ],
)
def test_a_class_holds_the_effects_that_its_label_names(family, options, column, title):
    result = fit(simulate(400, family).data, Options(family=family, bandwidth=200, **options))
    style, effect = style_of(column, result.columns(), map_notes(result)), result.term_effects[0]
    told, stored = (
        effect.scale.effect(result.coefficients[:, 1] * effect.per_coefficient + effect.shift),
        result.columns()[column],
    )
    assert style.title == title
    for kind in style.classes[1:-1]:
        low, high = (float(end.replace("−", "-")) for end in kind.label.split(" to "))
        np.testing.assert_array_equal((stored > kind.low) & (stored <= kind.high), (told > low) & (told <= high))


def test_the_uncertainty_is_half_an_interval():
    result = fit(simulate(200).data, Options(bandwidth=100, standardize=True))
    measure, factor = map_notes(result)["se_x1"].measure, result.term_effects[0].per_coefficient
    assert measure.shown(0.1) == pytest.approx(0.1 * result.margin * factor)


def test_an_effect_that_was_found_is_never_all_grey():
    columns = {"b_a": NORMAL, "sig_a": np.zeros(500)}
    masks = [
        style_of("b_a", columns, {"b_a": MapNote("Verdict", no_effect=none)}).significance for none in (False, True)
    ]
    assert masks == ["", "sig_a"]


def test_coverage_follows_a_ring_and_a_line():
    angles, radii = np.random.default_rng(1).uniform([[0], [0.6]], [[2 * np.pi], [1]], (2, 1500))
    ring = Coverage(5e6 + radii[:, None] * np.c_[np.cos(angles), np.sin(angles)])
    around = np.c_[np.cos(angles), np.sin(angles)]
    assert [ring.holds(5e6 + radius * around).mean() for radius in (0.3, 0.8, 1.2)] == [0, 1, 0]
    line = Coverage(np.c_[np.arange(30.0), np.zeros(30)])
    assert line.holds(np.array([[4.5, 0], [4.5, 9], [np.nan, 0]])).tolist() == [True, False, False]
