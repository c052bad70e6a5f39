"""Figures in words say what they count, and cautions reach everyone."""

import html

import numpy as np
import pytest
from samples import simulate

from gwr_plugin.core import Dataset, Options, fit
from gwr_plugin.core.data.dataset import looks_like_degrees
from gwr_plugin.report import to_html
from gwr_plugin.report.sentences.findings import fit_findings

SAMPLE = simulate(400)
WEST = SAMPLE.places[:, 0] < 614_000


def fitted(y=SAMPLE.y, fields=None, categorical=None, **options):
    data = Dataset.from_arrays(SAMPLE.places, y, fields or {"a": SAMPLE.x[:, 1]}, categorical=categorical)
    return fit(data, Options(**{"bandwidth": 50, "test_variation": False, **options}))


def test_a_share_says_of_how_many():
    rare = WEST & (np.arange(400) % 5 == 0)
    result = fitted(SAMPLE.y + 5 * rare, {"a": SAMPLE.x[:, 1], "rare": rare})
    count = int(np.isfinite(result.coefficients[:, 2]).sum())
    assert result.summary["n_estimated"].tolist() == [400, 400, count]
    assert f"% of {count}</td>" in to_html(result)
    assert "No estimate for 'rare' at 300 features" in fit_findings(result, "metres")[-1]


@pytest.mark.parametrize("form", ["gwr4", "own_fit"])
def test_no_local_r2_where_the_outcome_is_flat(form):
    result = fitted(np.where(SAMPLE.places[:, 0] < 616_000, 0, 5 + SAMPLE.y), local_r2=form)
    assert np.nanmin(result.local_r2) >= -1
    assert all("no local R2" in status for status in result.status[np.isnan(result.local_r2)])
    assert np.isfinite(result.local_r2[SAMPLE.places[:, 0] > 619_000]).all()


@pytest.mark.parametrize(
    ("options", "units"),
    [
        ({}, "units of 'dependent' per unit of 'a'"),
        ({"standardize": True}, "standard deviations of 'dependent' per standard deviation of 'a'"),
        ({"transform": "log", "log_fields": ["a"]}, "units of ln 'dependent' per unit of ln 'a'"),
        ({"family": "poisson", "global_terms": ["a"]}, "the log of the expected count per unit of 'a'"),
        ({"categorical": {"kind": ["x", "x", "x", "y"] * 100}}, "units of 'dependent' for 'y' against 'x'"),
    ],
)
def test_every_coefficient_has_its_units(options, units):
    result = fitted(np.round(10 + 2 * SAMPLE.y), {"a": 9 + SAMPLE.x[:, 1]}, **options)
    assert units in html.unescape(to_html(result))


@pytest.mark.parametrize(
    ("change", "caution"),
    [
        ({"y": SAMPLE.y + 9 * (np.arange(400) == 17)}, "largest at row 17"),
        ({"fields": {"a": SAMPLE.x[:, 1], "b": SAMPLE.x[:, 1] + SAMPLE.x[:, 2] / 9}}, "locally collinear"),
        ({"fields": {"a": SAMPLE.x[:, 1] + 100}}, "condition number"),
        ({"y": SAMPLE.y + np.sin(SAMPLE.places[:, 0] / 500), "bandwidth": 300}, "residuals are still alike"),
    ],
)
def test_cautions_are_among_the_messages(change, caution):
    said = [" ".join([*own.messages.warnings, *own.messages.notes]) for own in (fitted(), fitted(**change))]
    assert [caution in text for text in said] == [False, True]


@pytest.mark.parametrize(
    ("corners", "degrees"),
    [
        ([[-122.5, 47.2], [-121.3, 47.8]], True),
        ([[-0.5, 51.3], [0.3, 51.7]], True),
        ([[-170.5, -55.1], [175.3, 70.2]], True),
        ([[-9.5, 36.1], [31.2, 70.9]], True),
        ([[0.6, 0.5], [4.9, 5.7]], False),
        ([[0, 0], [55.5, 80.5]], False),
        ([[40, 40], [50, 50]], False),
        ([[612e3, 534e4], [613e3, 535e4]], False),
    ],
)
def test_degrees_without_a_crs(corners, degrees):
    assert looks_like_degrees(np.array(corners, float)) == degrees
    assert bool(Dataset.from_arrays(corners).table.messages.warnings) == degrees
