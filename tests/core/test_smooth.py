"""The smooth model as a user meets it. benchmarks/smooth.py has the long simulations."""

from dataclasses import replace

import numpy as np
import pytest
from samples import Watcher, simulate, with_fields

from benchmarks.simulation import dataset, world_of
from benchmarks.smooth import map_figures
from gwr_plugin.core import Cancelled, Dataset, Monitor, Options, Refusal, fit, predict
from gwr_plugin.core.estimators.smooth import specification
from gwr_plugin.report import in_words, to_html

SMOOTH = Options(estimator="smooth", test_variation=False)
SAMPLE = simulate(300)
RANDOM = np.random.default_rng(7).normal(size=(32, 300))


@pytest.mark.parametrize(
    "world", ["bumps", "strong+curved+unequal", "step+panel", "strong+spread", "strong+trials+lumpy", "strong+precise"]
)
def test_its_maps_are_nearer_the_truth_than_those_of_gwr(world):
    error, coverage, false_patches = np.mean(
        [map_figures(world, seed, estimator="smooth") for seed in range(3)], axis=0
    )
    assert error < 0.8 * np.mean([map_figures(world, seed)[0] for seed in range(3)])
    assert (coverage > 0.8, false_patches) == (True, 0)


@pytest.mark.parametrize(
    "options", [{}, {"standardize": True}, {"global_intercept": True}, {"global_terms": "x1"}], ids=str
)
def test_the_fields_add_up_to_the_prediction(options):
    result = fit(with_fields(SAMPLE, SAMPLE.y + SAMPLE.x[:, 2] ** 2), replace(SMOOTH, **options))
    found, design = result.columns(), result.design
    parts = (result.coefficients * design.in_input_order(design.x)).sum(axis=1)
    parts += found["curve_x1"] + found["curve_x2"] + found["spatial_error"]
    np.testing.assert_allclose(design.response.mean + design.response.scale * parts, result.predicted, atol=1e-8)
    is_global = design.terms_of(result.options.global_terms, result.options.global_intercept)
    assert (np.ptp(result.coefficients, axis=0) < 1e-12).tolist() == is_global.tolist() == (~result.varies).tolist()


def test_a_curve_is_followed_and_named_and_a_straight_line_is_left_alone():
    x = SAMPLE.x[:, 1]
    result = fit(with_fields(SAMPLE, x**2 + SAMPLE.x[:, 2] + 0.3 * RANDOM[0]), SMOOTH)
    found, bend = result.columns(), x**2 - np.polyval(np.polyfit(x, x**2, 1), x)
    assert np.std(found["curve_x1"] - bend) < 0.2 > 4 * np.std(found["curve_x2"])
    assert ["'x1'" in finding for finding in in_words(result) if "is curved" in finding] == [True]
    assert "x2&#39;, against its mean: not clearly curved" in to_html(result)
    assert "curve_x1" not in fit(SAMPLE.data, replace(SMOOTH, curves=False)).columns()


def test_differs_marks_the_two_ends_of_a_slope_that_varies():
    world = world_of("strong", 0)
    found = fit(dataset(world), SMOOTH).columns()
    assert (
        (found["differs_a"][world.slope > 1.7] == 1).mean() > 0.9 < (found["differs_a"][world.slope < 0.3] == -1).mean()
    )
    assert (found["differs_a"] * (world.slope - 1) >= 0).all()
    assert not found["differs_b"].any()


def test_the_basis_grows_only_for_a_surface_that_uses_it_up(monkeypatch):
    monkeypatch.setattr(specification, "LARGEST_FIRST_DIMENSION", 20)
    sizes = fit(dataset(world_of("bumps+exact", 0)), SMOOTH).basis_dimensions
    assert sizes[0] == 20 < 60 <= sizes[1]
    assert fit(dataset(world_of("strong", 0)), SMOOTH).basis_dimensions == [20, 20, 20]


def test_any_row_order_and_number_of_threads_give_the_same_digits():
    world, order = world_of("strong+panel+poisson@3000", 0), np.random.default_rng(0).permutation(3000)
    options = replace(SMOOTH, **world.model)
    first, second = (
        fit(dataset(world), options, Monitor(threads=1)),
        fit(dataset(world, order), options, Monitor(threads=3)),
    )
    assert np.array_equal(first.coefficients[order], second.coefficients)
    assert np.array_equal(first.predicted[order], second.predicted)


def test_degrees_across_the_antimeridian_give_the_map_that_metres_do():
    degrees = simulate(300, geographic=True)
    result = fit(degrees.data, SMOOTH)
    assert np.corrcoef(result.coefficients[:, 1], fit(SAMPLE.data, SMOOTH).coefficients[:, 1])[0, 1] > 0.98


def test_a_feature_of_weight_zero_gets_results_and_changes_none():
    weights = (np.arange(300) > 4) * 1.0
    result = fit(with_fields(SAMPLE, w=weights), replace(SMOOTH, weight_field="w"))
    without = fit(with_fields(SAMPLE, rows=slice(5, None)), SMOOTH)
    np.testing.assert_allclose(result.predicted, predict(without, SAMPLE.data).predicted)
    gaps = [name for name, values in result.columns().items() if name != "status" and np.isnan(values[:5]).any()]
    assert gaps == ["std_resid", "cooks_d"]


def test_a_given_theta_is_the_overdispersion():
    data = simulate(200, "negative_binomial").data
    given = fit(data, replace(SMOOTH, family="negative_binomial", theta=3.0))
    assert given.theta == given.posterior.working.likelihood.theta == 3
    assert 2 < fit(data, replace(SMOOTH, family="negative_binomial")).theta < 5


def test_progress_rises_and_cancel_stops_it():
    watcher = Watcher()
    fit(SAMPLE.data, SMOOTH, Monitor(watcher))
    assert watcher.seen == sorted(watcher.seen)
    assert len(watcher.seen) > 10
    with pytest.raises(Cancelled):
        fit(SAMPLE.data, SMOOTH, Monitor(Watcher(stop_at=30)))


@pytest.mark.parametrize(
    ("options", "words"), [({"time_field": "t", "past_only": True}, "PAST_ONLY"), ({"robust": True}, "ROBUST")]
)
def test_what_it_cannot_do_is_refused(options, words):
    with pytest.raises(Refusal, match=f"Smooth coefficients needs .*{words}"):
        fit(with_fields(SAMPLE, t=RANDOM[0]), replace(SMOOTH, **options))


def test_what_it_has_no_use_for_is_said():
    notes = fit(SAMPLE.data, replace(SMOOTH, bandwidth=50, local_linear=True)).messages.notes
    assert "Smooth coefficients has no use for BANDWIDTH and LOCAL_LINEAR." in notes


A, NOISE, PLACES = RANDOM[0], RANDOM[1], SAMPLE.places
FAR_CLUSTER = PLACES + 3e7 * (np.arange(300) % 2)[:, None]
AWKWARD = {
    "30 features": (PLACES[:30], A[:30] + NOISE[:30], A[:30], {}),
    "7 features": (PLACES[:7], A[:7] + NOISE[:7], A[:7], {}),
    "on a line": (PLACES[:, [0, 0]], A + NOISE, A, {}),
    "on a lattice": (np.column_stack(np.divmod(np.arange(300), 15)), A + NOISE, A, {}),
    "two far clusters": (FAR_CLUSTER, A + NOISE, A, {}),
    "one far feature": (PLACES * (np.arange(300) > 0)[:, None], A + NOISE, A, {}),
    "six sites": (PLACES[np.arange(300) % 6], A + NOISE, A, {}),
    "a rare dummy": (PLACES, A + NOISE, np.column_stack([A, np.arange(300) < 2]), {}),
    "nearly collinear": (PLACES, A + NOISE, np.column_stack([A, A + 1e-4 * RANDOM[2]]), {}),
    "30 fields": (PLACES, A + NOISE, RANDOM[[0, *range(2, 31)]].T, {}),
    "a wild value": (PLACES, A + NOISE, np.r_[1e4, A[1:]], {}),
    "a perfect fit": (PLACES, A, A, {}),
    "separation": (PLACES, A > 0, A, {"family": "logistic"}),
    "separation by place": (PLACES, PLACES[:, 0] > PLACES[:, 0].mean(), A, {"family": "logistic"}),
    "three events": (PLACES, np.arange(300) % 100 == 0, A, {"family": "logistic", "link": "probit"}),
    "mostly zeros": (PLACES, np.floor(np.exp(A + NOISE - 3)), A, {"family": "poisson"}),
    "huge counts": (PLACES, np.floor(np.exp(A + NOISE + 15)), A, {"family": "poisson"}),
    "no field": (PLACES, NOISE, None, {}),
    "nothing varies": (PLACES, A + NOISE, A, {"global_terms": "x1", "global_intercept": True}),
}
WARNED = {"a perfect fit": "The fit is perfect", "separation": "separates the outcomes"}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_data_give_a_whole_result(name):
    places, y, x, options = AWKWARD[name]
    result = fit(Dataset.from_arrays(places, y * 1.0, x), replace(SMOOTH, **options, test_variation=True))
    assert np.isfinite([result.coefficients, result.standard_errors]).all()
    assert np.isfinite(predict(result, result.design.data).columns()["pred_hi"]).all()
    assert WARNED.get(name, "") in str(result.messages.warnings)
    assert "nan" not in " ".join(in_words(result)).lower().split()
    if not options and name not in ("a wild value", "no field"):
        assert np.mean(np.abs(result.coefficients[:, 1] - 1) < 3 * result.standard_errors[:, 1] + 1e-9) > 0.9


def test_two_far_clusters_keep_their_detail():
    slope = np.cos((PLACES[:, 0] - PLACES[:, 0].min()) / 3000)
    result = fit(Dataset.from_arrays(FAR_CLUSTER, slope * A + 0.3 * NOISE, A), SMOOTH)
    assert np.std(result.coefficients[:, 1] - slope) < 0.25 * slope.std()


def test_too_few_locations_are_refused():
    with pytest.raises(Refusal, match="only 3 locations.*categorical field"):
        fit(Dataset.from_arrays(PLACES[np.arange(300) % 3], A + NOISE, A), SMOOTH)


def test_aicc_allows_for_noise_that_follows_a_field():
    world = world_of("correlated", 0)
    y = world.y + 2 * RANDOM[:2].ravel()[:520] * np.exp(world.fields["a"])
    result = fit(dataset(replace(world, y=y)), SMOOTH)
    noise, squares = result.errors.nugget, result.residuals[result.design.rows] ** 2
    variances = noise * np.mean(squares / noise)
    misfit = np.sum(np.log(2 * np.pi * variances) + squares / variances)
    assert result.diagnostics.score.aic == pytest.approx(misfit + 2 * (result.diagnostics.score.trace_s + 3))
    assert result.aicc < result.global_fit.diagnostics.score.aicc


def test_the_units_of_an_exposure_change_only_the_intercept():
    exposure = np.exp(RANDOM[2])
    counts = np.random.default_rng(0).poisson(exposure * np.exp(2 + 0.3 * A))
    ones, thousands = (
        fit(Dataset.from_arrays(PLACES, counts, A, exposure=exposure / unit), replace(SMOOTH, family="poisson"))
        for unit in (1, 1000)
    )
    np.testing.assert_allclose(ones.coefficients.mean(axis=0), [2, 0.3], atol=0.05)
    np.testing.assert_allclose((thousands.coefficients - ones.coefficients).mean(axis=0), [np.log(1000), 0], atol=0.005)
