"""The score tests against dense algebra, and what the findings and the maps make of them."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.real_tables import TABLES
from benchmarks.simulation import dataset, with_null_field, world_of
from benchmarks.variation import detectable
from gwr_plugin.core import Dataset, Monitor, Options, fit
from gwr_plugin.core.data.building import build_design
from gwr_plugin.core.estimands.verdicts import rejected_by_holm
from gwr_plugin.core.estimators.smooth.terms.varying_coefficient import VaryingCoefficient
from gwr_plugin.core.variation import null_scores, score_test
from gwr_plugin.core.variation.reference_model import fit_reference
from gwr_plugin.core.variation.score_test import ScoreTests
from gwr_plugin.report import in_words, to_html
from gwr_plugin.report.graphics.map_notes import map_notes
from gwr_plugin.report.graphics.maps import style_of


def surface_columns(posterior, field):
    model = posterior.model
    return model.columns_of(*(term for term in model.terms_of_kind(VaryingCoefficient) if field in term.fields))


def reference_posterior(world):
    design = build_design(dataset(world_of(world, 0)), Options().for_design, Monitor())
    return fit_reference(design, design.terms_of([]), Monitor()).posterior


@pytest.mark.parametrize("as_a_large_layer", [False, True])
def test_the_scores_and_their_null_draws_against_dense(as_a_large_layer, monkeypatch):
    monkeypatch.setattr(null_scores, "MOST_BOOTSTRAPPED_ROWS", 0 if as_a_large_layer else 200)
    posterior = reference_posterior("correlated+heavy@200")
    working, tested = posterior.working, surface_columns(posterior, "a")
    whitened, response = working.whitener @ working.matrix.dense(), working.whitener @ working.response
    others, variances = np.delete(whitened, tested, axis=1), np.delete(working.prior_variances, tested)
    projection = np.linalg.inv(np.eye(200) + others * variances @ others.T)
    left, information = projection @ whitened[:, tested], whitened[:, tested].T @ projection @ whitened[:, tested]
    of_residuals = np.linalg.inv(np.eye(200) + whitened * working.prior_variances @ whitened.T)
    of_residuals = of_residuals if as_a_large_layer else projection
    by_errors = left.T * ((of_residuals @ response) ** 2 / of_residuals.diagonal()) @ left
    expected = (by_errors + left.T @ others * variances @ others.T @ left).diagonal()
    expected = np.maximum(expected, information.diagonal()) if as_a_large_layer else expected

    scores = null_scores.NullScores(working, Monitor()).as_fitted(tested, np.arange(len(tested)))
    values = scores.with_draws(20_000, Monitor())
    np.testing.assert_allclose(values[:, 0], left.T @ response, atol=1e-4)
    np.testing.assert_allclose(scores.information, information, atol=1e-4)
    np.testing.assert_allclose(values[:, 1:].var(axis=1), expected, rtol=0.04)


@pytest.mark.parametrize(("p", "statistic", "refits"), [(0.04, 2.0, True), (0.5, 0.0, False), (0.001, 12.0, False)])
def test_only_a_close_call_is_judged_again_without_the_tested_term(p, statistic, refits):
    posterior, judged = reference_posterior("weak@100"), []

    def judge(scores, values):
        judged.append(scores.information)
        assert values.shape[1] == (10_000 if len(judged) > 1 else 100)
        return score_test.TestResult(p, statistic)

    surfaces = posterior.model.terms_of_kind(VaryingCoefficient)
    ScoreTests(posterior, 99, Monitor())._tested(surfaces[1:2], judge, Monitor())
    assert len(judged) == 1 + refits
    assert np.allclose(judged[0], judged[-1]) != refits


def test_every_estimator_gets_the_same_verdicts():
    data = dataset(with_null_field("strong", 0))
    first, second = fit(data, Options(bandwidth=100)), fit(data, Options(estimator="smooth"))
    assert (first.varying_fields, first.effect_fields) == (["a"], ["a", "b"])
    for column in ("p_vary", "p_effect", "detectable"):
        np.testing.assert_array_equal(first.summary[column], second.summary[column])


@pytest.mark.parametrize("shape", ["curve", "surface"])
def test_an_effect_with_no_mean_slope_is_an_effect(shape):
    world = with_null_field("plain", 1)
    c = world.fields["c"]
    hidden = 0.3 * c**2 if shape == "curve" else 0.5 * c * np.cos(np.pi * world.places[:, 0])
    hidden -= np.polyval(np.polyfit(c, world.y + hidden, 1), c)
    assert fit(dataset(replace(world, y=world.y + hidden)), Options(bandwidth=200)).effect_fields == ["a", "b", "c"]


def test_a_field_with_no_effect_gets_that_said_alone_and_a_grey_map():
    result = fit(dataset(with_null_field("correlated", 1)), Options(bandwidth=40, correction="none"))
    assert result.significance[:, 3].any()
    about_it = [line for line in in_words(result) if "'c'" in line and "disagree" not in line]
    assert [line.startswith("'c' shows no effect (") for line in about_it] == [True]
    masked = [style_of(f"b_{name}", result.columns(), map_notes(result)).no_effect for name in "abc"]
    assert masked == [False, False, True]


def test_no_evidence_comes_with_what_would_have_shown_in_the_users_units():
    world = world_of("plain", 1)
    plain, standardised = (fit(dataset(world), Options(bandwidth=200, standardize=on)) for on in (False, True))
    size = plain.summary["detectable"][1]
    assert f"had its standard deviation been {size:.2g} units of 'dependent' per unit of 'a'" in " ".join(
        in_words(plain, details=True)
    )
    assert f"<td>±{size:.2g}</td>" in to_html(plain)
    assert standardised.summary["detectable"][1] == pytest.approx(
        size * world.fields["a"].std() / world.y.std(), rel=1e-3
    )


@pytest.mark.slow
def test_a_detectable_slope_is_mostly_found():
    assert 0.65 < np.mean([detectable("plain", seed) for seed in range(60)]) < 0.92


@pytest.mark.parametrize(
    ("options", "disputed"), [({"bandwidth": 25}, True), ({"bandwidth": 250}, False), ({"estimator": "smooth"}, False)]
)
def test_a_noisy_map_is_disputed_and_the_smooth_one_offered(options, disputed):
    words = " ".join(in_words(fit(dataset(world_of("strong", 0)), Options(**options))))
    assert ("disagree about the map of 'a'" in words, '"Smooth coefficients"' in words) == (disputed, disputed)


def test_the_smooth_model_is_not_warned_of_what_it_allows_for():
    data = dataset(world_of("curved+correlated+unequal", 0))
    assert len(fit(data, Options(bandwidth=100)).variation.causes) >= 2
    assert fit(data, Options(estimator="smooth")).variation.causes == ()


@pytest.mark.slow
def test_the_price_of_a_square_foot_varies_across_king_county(shared):
    assert (shared / "king_county").is_dir()
    assert "sqft_living" in fit(TABLES["king_county"].dataset(slice(2, None, 5)), Options(bandwidth=300)).varying_fields


def test_holms_levels_loosen_step_by_step():
    assert rejected_by_holm({"a": 0.016, "b": 0.024, "c": 0.049}, 0.05) == ["a", "b", "c"]
    assert rejected_by_holm({"a": 0.016, "b": 0.026, "c": 0.027}, 0.05) == ["a"]


def test_the_data_count_among_the_draws_so_that_no_p_value_is_zero():
    variation = fit(dataset(world_of("strong@200", 0)), Options(bandwidth=100)).variation
    assert variation.effect_p_values["a"] == 1 / (1 + variation.draws)


def test_refitting_only_the_most_affected_components_keeps_the_p_values(monkeypatch):
    random = np.random.default_rng(3)
    places, x = random.uniform(size=(120, 2)), random.normal(size=(12, 120)) + random.normal(size=120)
    y = x[0] * (1 + np.sin(4 * places[:, 1]) / 2) + x[1] / 5 + random.normal(size=120)
    data, p_values = Dataset.from_arrays(places, y, {f"x{place}": own for place, own in enumerate(x)}), []
    for most in (null_scores.MOST_REFITTED_COMPONENTS, 1000):
        monkeypatch.setattr(null_scores, "MOST_REFITTED_COMPONENTS", most)
        variation = fit(data, Options(estimator="smooth")).variation
        p_values.append([*variation.p_values.values(), *variation.effect_p_values.values()])
    assert 0 < np.abs(np.subtract(*p_values)).max() < 0.035
