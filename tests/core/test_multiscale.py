from dataclasses import replace

import dense
import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import GWR_FAMILIES, close, dense_family, revisited, simulate, with_fields

from benchmarks import data as tables
from benchmarks.worlds import draw
from gwr_plugin.core import Dataset, Monitor, Options, compare, fit, predict
from gwr_plugin.core.estimators.gwr.preparation import prepare
from gwr_plugin.core.estimators.multiscale import backfitting, inference, kernel
from gwr_plugin.core.estimators.multiscale.direct import Direct
from gwr_plugin.core.estimators.multiscale.smoother import TermSmoother
from gwr_plugin.core.options import KERNELS
from gwr_plugin.report import in_words, to_html

SEARCHED = Options(multiscale=True, standardize=True, test_variation=False)


def of_table(table, every=1):
    table = {name: values[::every] for name, values in table.items()}
    return Dataset.from_frame(table, "y", [name for name in table if name.startswith("x")], x="east", y="north")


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


@pytest.mark.slow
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
    monkeypatch.setattr(inference, "EXACT_INFERENCE_UP_TO", 0)
    monkeypatch.setattr(inference, "DIRECT_NUMBERS", 0)
    monkeypatch.setattr(kernel, "MOST_KEPT_WEIGHTS", 1e6)
    probed = fit(data, options)
    assert probed.predictor.terms[2].grouping
    close(probed.coefficients, exact.coefficients, 1e-5)
    assert np.sqrt(np.mean((probed.standard_errors / exact.standard_errors - 1) ** 2)) < 0.02
    assert probed.summary["enp"] == pytest.approx(exact.summary["enp"], abs=0.3)
    assert any("probes" in note for note in probed.messages.notes)


def test_backfitting_that_stops_early_says_so(monkeypatch):
    monkeypatch.setattr(backfitting, "MOST_BACKFITTING_ROUNDS", 2)
    result = fit(simulate(1600).data, Options(multiscale=True, bandwidths=[40, 25, 110]))
    assert result.variation is None
    assert any("not converged" in warning for warning in result.messages.warnings)


@pytest.mark.parametrize("link", [*GWR_FAMILIES, "probit"])
@pytest.mark.usefixtures("without_verdicts")
def test_each_family_with_weights_against_dense(link):
    family, bandwidths = "logistic" if link == "probit" else link, [100, 80, 120]
    sample, own = revisited(120, family), np.random.default_rng(0).uniform(0.5, 1.5, 120)
    own /= own.mean()
    options = Options(
        family=family,
        link="probit" if link == "probit" else "logit",
        weight_field="w",
        multiscale=True,
        bandwidths=bandwidths,
    )
    result = fit(data := with_fields(sample, w=own), options)
    family, weights = dense_family(result), [dense.weights(sample.places, b) for b in bandwidths]
    expected = dense.multiscale_glm(sample.x, sample.y, weights, family, sample.offset, own)
    mean, trace = dense.link(family, expected.eta)[0], np.trace(expected.hat)
    deviance = own @ dense.deviances(family, sample.y, mean)
    scale = deviance / (120 - trace) if family == "gaussian" else 1
    close(result.coefficients, expected.coefficients, 1e-5)
    close(result.standard_errors, np.sqrt(np.square(expected.operators).sum(axis=2) * scale).T, 1e-5)
    close(result.influence, np.diag(expected.hat), 1e-5)
    assert result.diagnostics.score.deviance == pytest.approx(deviance)
    if isinstance(family, float):
        assert family == pytest.approx(dense.likeliest_theta(sample.y, mean, own), rel=1e-5)
    close(predict(result, data).predicted, mean, 1e-5)
    residuals = own * dense.scores(family, sample.y, expected.eta) / expected.roots
    robust = dense.robust_errors(expected.operators.transpose(1, 0, 2), expected.hat, residuals, sample.places)
    close(fit(data, replace(options, variance="robust")).standard_errors, robust, 1e-4)


@pytest.mark.parametrize("family", GWR_FAMILIES)
def test_endless_bandwidths_give_the_global_model(family):
    options = Options(bandwidth_type="fixed", family=family, multiscale=True, bandwidths=[1e12] * 3, bandwidth=1e12)
    result = fit(simulate(120, family).data, options)
    close(result.coefficients, np.tile(result.global_fit.reported, (120, 1)), 1e-6)
    close(result.standard_errors, np.tile(result.global_fit.standard_errors, (120, 1)), 1e-5)
    assert result.aicc == pytest.approx(result.global_fit.diagnostics.score.aicc)


@pytest.mark.parametrize("family", ["poisson", pytest.param("negative_binomial", marks=pytest.mark.slow)])
def test_counts_get_a_scale_for_each_term(family):
    random = np.random.default_rng(1)
    places, x, exposure = random.uniform(size=(700, 2)), random.normal(size=(700, 2)), random.uniform(10, 30, 700)
    rate = np.exp(0.4 * np.sin(9 * places[:, 0]) * np.cos(9 * places[:, 1]) * x[:, 0] + 0.3 * x[:, 1])
    spread = random.gamma(20, 1 / 20, 700) if family != "poisson" else 1
    data = Dataset.from_arrays(places, random.poisson(exposure * rate * spread), x, exposure=exposure)
    result, single = (fit(data, Options(family=family, multiscale=on, test_variation=False)) for on in (True, False))
    assert result.summary["bandwidth"][2] > 3 * result.summary["bandwidth"][1]
    errors = [np.sqrt(np.mean(np.square(own.coefficients[:, 2] - 0.3))) for own in (result, single)]
    assert errors[0] < 0.6 * errors[1]
    assert "use GWR" not in " ".join(in_words(result, details=True))
    assert "rate" in result.columns()
    assert "Rate ratio" in to_html(result)


@pytest.mark.parametrize("count", [200, 800], ids=["direct", "probes"])
@pytest.mark.slow
def test_the_search_ends_where_no_term_can_do_much_better(count):
    data = of_table(tables.correlated(count, 3))
    result = fit(data, SEARCHED)
    found, single = result.summary["bandwidth"], result.multiscale.single.score.bandwidth
    others = [
        np.clip(np.round(found * factor ** (np.arange(4) == term)), 6, count)
        for term in range(4)
        for factor in (0.7, 1.4)
    ]
    scores = [
        fit(data, replace(SEARCHED, bandwidth=single, bandwidths=list(own))).aicc for own in [[single] * 4, *others]
    ]
    assert result.aicc <= scores[0]
    assert result.aicc < min(scores) + 1


@pytest.mark.parametrize(("name", "every", "mgwr"), [("georgia", 1, 893.69), ("baltimore", 1, 1717.43)])
@pytest.mark.usefixtures("without_verdicts")
def test_real_data_do_as_well_as_in_mgwr(shared, name, every, mgwr):
    assert fit(of_table(getattr(tables, name)(), every), SEARCHED).aicc <= mgwr + 0.5


@pytest.mark.usefixtures("without_verdicts")
def test_narrow_bandwidths_converge_on_fields_that_are_smooth_in_space(shared, monkeypatch):
    data, options = of_table(tables.lucas(), 25), replace(SEARCHED, bandwidth=80, bandwidths=[15, 25, 20, 20, 30])
    direct = fit(data, options)
    monkeypatch.setattr(inference, "EXACT_INFERENCE_UP_TO", 0)
    backfitted = fit(data, options)
    assert backfitted.multiscale.converged
    close(backfitted.coefficients, direct.coefficients, 1e-4)


def test_separated_outcomes_get_no_verdict():
    sample = simulate(200, "logistic")
    east = sample.places[:, 0] > np.median(sample.places[:, 0])
    sample.places[east, 0] += 1e5
    data, options = with_fields(sample, sample.y * east), Options(family="logistic", multiscale=True)
    broken = fit(data, replace(options, bandwidths=[12, 200, 200], bandwidth=200))
    assert (broken.diagnostics.score.breakdown, broken.variation) == ("it did not converge", None)
    assert fit(data, options).diagnostics.score.sound


def test_where_gwr_does_as_well_it_is_recommended():
    world = draw([], 0, 200)
    assert "use GWR" in " ".join(
        in_words(fit(Dataset.from_arrays(world.places, world.y, world.fields), SEARCHED), details=True)
    )


def test_counts_are_compared():
    options = Options(family="poisson", bandwidth=80, bandwidths=[80, 60, 120])
    result = compare(simulate(120, "poisson").data, options, models=["global", "multiscale"], folds=3)
    assert result.best.name == "multiscale"


@pytest.mark.parametrize("transposed", [False, True])
def test_backfitting_and_the_direct_solve_agree(transposed):
    model = prepare(simulate(300).data, Options(), ticker := Monitor())
    kernels = kernel.Kernels(model.neighbourhoods).at([30, 60, 300], ticker)
    smoothers = [TermSmoother(x, own, float) for x, own in zip(model.design.x.T, kernels)]
    responses = np.random.default_rng(0).normal(size=(300, 2))
    iterated, direct = (
        system.parts(responses, 1e-9, ticker, transposed=transposed)[0]
        for system in (backfitting.Backfitting(smoothers, ticker), Direct(smoothers, ticker))
    )
    close(iterated, direct, 1e-4)


@pytest.mark.parametrize("kind", ["neighbours", "rank", "weight_sum"])
@pytest.mark.parametrize("name", ["bisquare", "gaussian"])
def test_the_kernels_of_a_search_are_the_dense_weights(name, kind):
    sample, bandwidths = simulate(300), [12, 45, 299 if name == "bisquare" else 100]
    model = prepare(sample.data, Options(name, kind), ticker := Monitor())
    kernels = kernel.Kernels(model.neighbourhoods)
    kernels.prepare_search(bandwidths[:1], ticker)
    for kept in [*kernels.each(bandwidths, ticker), *kernels.at(bandwidths, ticker)]:
        weights = dense.weights(sample.places[model.design.rows], kept.bandwidth, name, kind)
        for found in (kept.matrix(), kept.sums(np.eye(300)), kept.transposed_sums(np.eye(300)).T):
            assert_allclose(found, weights, atol=1e-6)
