"""Counts and proportions at wide bandwidths: interpolated between nodes, against solving every location."""

import numpy as np
import pytest
from samples import simulate

from gwr_plugin.core import Dataset, Monitor, Options, fit
from gwr_plugin.core.engine.neighbours import weighting
from gwr_plugin.core.engine.solvers import nodes

pytestmark = pytest.mark.usefixtures("without_verdicts")

COUNT = 3000


def interpolated_and_exact(data, options, monkeypatch):
    exact = fit(data, options)
    monkeypatch.setattr(weighting, "NODES_AMONG", 0)
    monkeypatch.setattr(weighting, "NODES_FROM", 0)
    return fit(data, options), exact


@pytest.mark.parametrize(
    ("family", "geographic", "more"),
    [
        ("poisson", False, {}),
        ("poisson", True, {"kernel": "tricube", "variance": "robust"}),
        ("logistic", False, {"link": "probit", "kernel": "gaussian", "bandwidth_type": "fixed", "bandwidth": 3000}),
        ("logistic", False, {"local_linear": True, "bandwidth": 2700}),
        ("negative_binomial", False, {"theta": 3}),
    ],
)
def test_within_the_stated_tolerance(family, geographic, more, monkeypatch):
    options = Options(**{"family": family, "bandwidth": 2000, "test_variation": False, **more})
    found, exact = interpolated_and_exact(simulate(COUNT, family, geographic=geographic).data, options, monkeypatch)
    errors = np.abs(found.coefficients - exact.coefficients) / exact.standard_errors
    assert errors.max() < 0.02
    assert np.mean(errors[:, 1] > 1e-6) > 0.05  # or nothing was interpolated
    np.testing.assert_allclose(found.standard_errors, exact.standard_errors, rtol=2e-3)
    assert found.aicc == pytest.approx(exact.aicc, abs=0.05)
    assert found.diagnostics.score.cv == pytest.approx(exact.diagnostics.score.cv, rel=1e-3)


def test_what_cannot_be_estimated_is_never_interpolated(monkeypatch):
    sample = simulate(COUNT, "poisson")
    corner = (sample.places < np.quantile(sample.places, 0.15, axis=0)).all(axis=1)
    data = Dataset.from_arrays(sample.places, sample.y, {"a": sample.x[:, 1], "corner": corner * 1.0})
    options = Options(family="poisson", bandwidth=1500, test_variation=False)
    found, exact = interpolated_and_exact(data, options, monkeypatch)
    assert np.isnan(exact.coefficients).any()
    assert list(found.status) == list(exact.status)
    assert np.nanmax(np.abs(found.coefficients - exact.coefficients) / exact.standard_errors) < 0.02
    assert np.array_equal(fit(data, options, Monitor(threads=1)).coefficients, found.coefficients, equal_nan=True)


@pytest.mark.parametrize("layout", ["spread", "on a line", "at three sites"])
def test_a_smooth_figure_takes_few_nodes_and_a_step_takes_more(layout):
    places, asked = np.random.default_rng(0).random((4000, 2)), []
    places = {"spread": places, "on a line": places[:, [0, 0]], "at three sites": np.resize(places[:3], (4000, 2))}[
        layout
    ]

    def interpolated(figure):
        def solve(rows, _):
            asked.append(len(rows))
            return figure[rows, None]

        return nodes.by_nodes(places, np.ones(4000), solve, lambda _, errors: np.abs(errors).max() < 1e-4)[:, 0]

    smooth, step = np.sin(places.sum(axis=1)), (places[:, 0] > 0.3) * 1.0
    np.testing.assert_allclose(interpolated(smooth), smooth, atol=1e-3)
    assert sum(asked) < 400
    assert np.mean(np.abs(interpolated(step) - step) > 1e-3) < 0.01
