import dense
import numpy as np
import pytest
from samples import close, simulate

from gwr_plugin.core import Dataset, Options, fit, predict
from gwr_plugin.core.multiscale import backfitting, inference, smoother
from gwr_plugin.core.options import KERNELS


@pytest.mark.parametrize("kind", ["neighbours", "fixed"])
@pytest.mark.parametrize("kernel", KERNELS)
def test_against_dense(kernel, kind):
    sample, other = simulate(), simulate(20, seed=3)
    bandwidths = [40, 25, 110] if kind == "neighbours" else [4000, 3000, 20_000]
    result = fit(sample.data, Options(kernel, kind, multiscale=True, bandwidths=bandwidths))
    operators = dense.multiscale(
        sample.x, sample.y, [dense.weights(sample.places, b, kernel, kind) for b in bandwidths]
    )
    hats = sample.x.T[:, :, None] * operators
    variance = np.square(sample.y - hats.sum(axis=0) @ sample.y).sum() / (120 - np.trace(hats.sum(axis=0)))
    close(result.coefficients, (operators @ sample.y).T, 1e-5)
    close(result.standard_errors, np.sqrt((operators**2).sum(axis=2) * variance).T, 1e-4)
    close(result.summary["enp"], np.trace(hats, axis1=1, axis2=2), 1e-4)

    rows = np.zeros((20, 120))
    for column, there, hat, b in zip(sample.x.T, other.x.T, hats, bandwidths):
        w = dense.weights(sample.places, b, kernel, kind, targets=other.places)
        rows += (there / (w @ column**2))[:, None] * (w * column) @ (np.eye(120) - hats.sum(axis=0) + hat)
    forecast = predict(result, other.data).forecast
    close(forecast.predicted, rows @ sample.y, 1e-5)
    close(forecast.se, np.sqrt(variance * (1 + (rows**2).sum(axis=1))), 1e-4)


def test_three_scales_are_recovered():
    random = np.random.default_rng(2)
    places, x = random.uniform(size=(900, 2)), random.normal(size=(900, 3))
    u, v = places.T
    truth = np.column_stack([np.ones(900), 2 * (u + v), 2 * np.sin(10 * u) * np.cos(10 * v)])
    data = Dataset.from_arrays(places, 1 + (truth * x).sum(axis=1) + 0.7 * random.normal(size=900), x)
    result, single = fit(data, Options(multiscale=True)), fit(data)
    summary = result.summary
    assert summary["bandwidth"][1] > 2 * summary["bandwidth"][2] > 4 * summary["bandwidth"][3]
    assert (summary["bw_low"] <= summary["bandwidth"]).all()
    assert (summary["bandwidth"] <= summary["bw_high"]).all()
    errors = [np.sqrt(np.square(own.coefficients[:, 1:] - truth).mean(axis=0)) for own in (result, single)]
    assert (errors[0] < errors[1]).all()


def test_probes_and_grouping_come_close_to_exact_inference(monkeypatch):
    data, options = simulate(1200).data, Options(multiscale=True, standardize=True, bandwidths=[150, 70, 1150])
    exact = fit(data, options)
    monkeypatch.setattr(inference, "EXACT_UP_TO", 0)
    monkeypatch.setattr(smoother, "MOST_KEPT_WEIGHTS", 1e6)
    probed = fit(data, options)
    assert probed.predictor.smoothers[2].grouping
    close(probed.coefficients, exact.coefficients, 1e-5)
    assert np.sqrt(np.mean((probed.standard_errors / exact.standard_errors - 1) ** 2)) < 0.02
    assert probed.summary["enp"] == pytest.approx(exact.summary["enp"], abs=0.3)
    assert any("probes" in note for note in probed.messages.notes)


def test_backfitting_that_stops_early_says_so(monkeypatch):
    monkeypatch.setattr(backfitting, "MOST_ROUNDS", 2)
    result = fit(simulate().data, Options(multiscale=True, bandwidths=[40, 25, 110]))
    assert any("not converged" in warning for warning in result.messages.warnings)
