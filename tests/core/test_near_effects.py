"""The effect among neighbours: against dense formulas, and where a regional cause is hidden."""

import numpy as np
import pytest
from samples import read_csv
from scipy.spatial.distance import cdist

from benchmarks.grouped_worlds import grouped_world
from benchmarks.simulation import dataset
from gwr_plugin.core import Dataset, Monitor, analyse
from gwr_plugin.core.engine.neighbours.points import Points
from gwr_plugin.core.estimands.average_effect import Comparison
from gwr_plugin.core.estimands.contrast import Contrast
from gwr_plugin.core.estimands.estimate import Estimate
from gwr_plugin.core.estimators.smooth import conditioning
from gwr_plugin.core.variation import broad_part
from gwr_plugin.report import in_words, to_html


def test_the_broad_part_is_the_kriged_field(monkeypatch):
    monkeypatch.setattr(conditioning, "CONDITIONING_NEIGHBOURS", 60)
    monkeypatch.setattr(broad_part, "RANGE_SHARES", np.array([0.2]))
    monkeypatch.setattr(broad_part, "NUGGET_RATIOS", (0.01, 0.5, 100))
    random = np.random.default_rng(0)
    points = Points(random.random((60, 2)))
    scaled = np.sqrt(3) * cdist(points.positions, points.positions) / (0.2 * points.span)
    process = (1 + scaled) * np.exp(-scaled)
    x = random.multivariate_normal(np.zeros(60), process + 0.5 * np.eye(60))
    dense = process @ np.linalg.solve(process + 0.5 * np.eye(60), x - x.mean())
    np.testing.assert_allclose(broad_part.broad_parts(points, x[:, None], Monitor())[:, 0], dense, atol=1e-8)


def test_the_near_effect_is_that_of_a_model_with_the_broad_parts():
    result = analyse(dataset(grouped_world("hidden:90", 1)))
    posterior, working, x = result.posterior, result.posterior.working, result.design.x[:, 1:]
    broad = broad_part.broad_parts(result.design.points, (x - x.mean(axis=0)) / x.std(axis=0), Monitor())
    columns = working.whitener @ np.hstack([working.matrix.dense(), broad])
    covariance = np.linalg.inv(
        columns.T @ columns
        + np.diag(1 / np.r_[working.prior_variances, [result.design.family.flat_prior_variance] * 2])
    )
    loadings = working.response_scale * np.r_[Comparison.of_step(result.design, 2).loadings(posterior), 0, 0]
    mean = covariance @ columns.T @ (working.whitener @ working.response)
    near, narrower, own = result.term_effects[1].near, working.plug_in, loadings[:-2]
    assert near.effect.value - near.against.value == pytest.approx(loadings @ mean - own @ narrower.mean)
    assert near.gap_error**2 == pytest.approx(loadings @ covariance @ loadings - own @ narrower.covariance @ own)


@pytest.mark.parametrize("model", ["smooth", "gwr"])
def test_a_hidden_cause_is_told_and_local_effects_are_left_alone(cases, model):
    data = Dataset.from_frame(read_csv(cases / "hidden_cause.csv"), "y", ["a", "b", "c"], x="east", y="north")
    result = analyse(data, model=model)
    assert result.effects["support"].tolist() == ["local", "local", "conflicting"]
    assert result.effects["near_lo"][2] < 0 < result.effects["near_hi"][2]
    assert [finding.split("'")[1] for finding in in_words(result) if "regional" in finding] == ["c"]
    assert "What the effects rest on" in to_html(result)


def test_a_field_with_no_local_variation_rests_on_regions():
    random = np.random.default_rng(0)
    places = random.random((300, 2))
    height = np.sin(7 * places[:, 0]) * np.sin(6 * places[:, 1])
    result = analyse(Dataset.from_arrays(places, 2 * height + random.normal(size=300), {"height": height}))
    assert result.effects["support"].tolist() == ["regional"]
    assert in_words(result)[0].endswith(
        "Its effect rests only on differences between regions. Neighbours do not confirm it."
    )


@pytest.mark.parametrize(
    ("near", "error", "overall", "support"),
    [
        (0.9, 0.15, 1.0, "local"),
        (0.7, 0.11, 1.0, "local"),  # a clear gap, but a small one
        (0.3, 0.12, 1.0, "conflicting"),
        (-0.5, 0.3, 1.0, "conflicting"),
        (0.9, 0.6, 1.0, "regional"),
        (0.2, 0.12, 0.21, "local"),  # each is barely clear, or barely not
        (0.0, 0.12, 0.05, "local"),
        (0.0, 0.9, 0.05, "regional"),
    ],
)
def test_support(near, error, overall, support):
    contrast = Contrast(Estimate(near, error), Estimate(overall, 0.1), np.sqrt(error**2 - 0.01))
    assert contrast.support(1.96) == support
