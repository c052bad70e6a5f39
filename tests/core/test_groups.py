"""Groups: their levels against dense formulas, the fields that are constant within them, and copies of rows."""

from dataclasses import replace

import numpy as np
import pytest
from samples import read_csv

from benchmarks.grouped_worlds import grouped_world
from benchmarks.simulation import dataset
from gwr_plugin.core import Dataset, FittedModel, Monitor, Options, analyse, compare, fit, predict
from gwr_plugin.core.data.building import build_design
from gwr_plugin.core.errors import Refusal
from gwr_plugin.core.estimators.smooth import absorption, specification
from gwr_plugin.core.estimators.smooth.joined_fields import Structure
from gwr_plugin.core.variation.null_scores import NullScores
from gwr_plugin.report import in_words

RANDOM = np.random.default_rng(3)
PLACES, A, NOISE = RANDOM.random((600, 2)), *RANDOM.normal(size=(2, 600))
DISTRICT = (PLACES[:, 0] * 4).astype(int) * 4 + (PLACES[:, 1] * 4).astype(int)
SCHOOL = RANDOM.integers(0, 150, 600)
DISTRICT_LEVELS, SCHOOL_LEVELS = RANDOM.normal(size=16), RANDOM.normal(size=150)
Y = A + DISTRICT_LEVELS[DISTRICT] + SCHOOL_LEVELS[SCHOOL] + NOISE / 2
GROUPS = {"district": np.array([f"d{code}" for code in DISTRICT], object), "school": SCHOOL}
DATA = Dataset.from_arrays(PLACES, Y, {"a": A}, others=GROUPS)
CROSSED = Options(estimator="smooth", group_fields=["district", "school"])


@pytest.fixture(scope="module")
def crossed():
    return fit(DATA, CROSSED)


def test_crossed_levels_are_found_and_the_fields_add_up(crossed):
    found = crossed.columns()
    assert np.corrcoef(found["group_level"], DISTRICT_LEVELS[DISTRICT] + SCHOOL_LEVELS[SCHOOL])[0, 1] > 0.93
    parts = found["b_Intercept"] + found["b_a"] * A + found["curve_a"] + found["spatial_error"] + found["group_level"]
    np.testing.assert_allclose(parts, found["predicted"], atol=1e-8)
    np.testing.assert_allclose(predict(crossed, DATA).predicted, found["predicted"], atol=1e-8)


def dense_system(working):
    """Return the whitened columns with the absorbed groups' indicators among them, and their prior variances."""
    whole, levels = working.model.matrix(working.rows), working.levels
    columns = working.whitener @ np.hstack([whole.dense(), whole.indicators.toarray()])
    return columns, np.r_[working.prior_variances, np.repeat(levels.variances, levels.sizes)]


def test_absorbed_levels_equal_a_dense_posterior(crossed):
    working, width = crossed.posterior.working, crossed.posterior.model.width
    assert [grouping.source for grouping in working.model.absorbed_groupings] == ["school"]
    (columns, variances), levels = dense_system(working), working.levels
    covariance = np.linalg.inv(columns.T @ columns + np.diag(1 / variances))
    mean = covariance @ columns.T @ (working.whitener @ working.response)
    np.testing.assert_allclose(np.r_[working.plug_in.mean, levels.given(working.plug_in.mean)], mean, atol=1e-7)
    np.testing.assert_allclose(working.plug_in.covariance, covariance[:width, :width], atol=1e-8)
    own = levels.factor @ levels.factor.T + levels.regression @ working.plug_in.covariance @ levels.regression.T
    np.testing.assert_allclose(own, covariance[width:, width:], atol=1e-8)
    assert levels.variances[0] * working.response_scale**2 == pytest.approx(SCHOOL_LEVELS.var(), rel=0.2)


def test_the_scores_null_variance_allows_for_absorbed_levels():
    pupils = replace(DATA, table=DATA.table.with_columns({"a": np.random.default_rng(0).normal(size=150)[SCHOOL]}))
    working = fit(pupils, replace(CROSSED, test_variation=False)).posterior.working
    (columns, variances), slope = dense_system(working), np.array([1])
    others = np.delete(columns, 1, axis=1)
    precision = np.linalg.inv(np.eye(600) + (others * np.delete(variances, 1)) @ others.T)
    scores = NullScores(working, Monitor()).as_fitted(slope, np.array([0]))
    assert scores.observed[0] == pytest.approx(columns[:, 1] @ precision @ (working.whitener @ working.response))
    drawn = scores.with_draws(4000, Monitor())[0, 1:]
    assert drawn.var() == pytest.approx(columns[:, 1] @ precision @ columns[:, 1], rel=0.1)


@pytest.mark.parametrize(("module", "name", "value"), [
    (specification, "LEVEL_COLUMNS", (200, 200)), (absorption, "MOST_EXACT_LEVELS", 0),
])  # fmt: skip
def test_columns_and_draws_give_the_same_as_exact_absorption(crossed, monkeypatch, module, name, value):
    exact = predict(crossed, DATA).forecast
    monkeypatch.setattr(module, name, value)
    other = predict(fit(DATA, replace(CROSSED, test_variation=False)), DATA).forecast
    assert np.abs(other.predicted - exact.predicted).max() < 0.1
    np.testing.assert_allclose(other.se, exact.se, rtol=0.08)


@pytest.mark.parametrize("interval", ["pooled", "calibrated"])
@pytest.mark.parametrize("field", GROUPS)
def test_a_new_group_gets_a_wider_interval(field, interval):
    result = fit(DATA, replace(CROSSED, interval=interval, test_variation=False))
    groups = {**{name: values[[0, 0, 0]] for name, values in GROUPS.items()}, field: [GROUPS[field][0], 999, None]}
    found = predict(result, Dataset.from_arrays(PLACES[[0, 0, 0]], None, {"a": [0, 0, 0]}, others=groups))
    seen, new, missing = found.forecast.high - found.forecast.low
    assert new == pytest.approx(missing)
    assert new > 1.4 * seen
    assert f"For 2 targets, '{field}' has no known group" in " ".join(found.messages.notes)


def test_joint_draws_have_the_predictions_variance(crossed):
    posterior, codes = crossed.posterior, {"district": np.array([0, -1]), "school": np.array([-1, 5])}
    rows = posterior.model.covariates(np.ones((2, 2)), PLACES[:2], None, Monitor(), codes)
    drawn, found = posterior.draws(rows, 3000, np.random.default_rng(0), Monitor()), posterior.predict(rows, Monitor())
    np.testing.assert_allclose(drawn.mean(axis=1), found.mean, atol=0.08)
    np.testing.assert_allclose(drawn.var(axis=1), found.variance, rtol=0.1)


def test_groups_are_stored_and_compared(crossed, tmp_path):
    FittedModel.of(crossed).save(tmp_path / "model.json")
    stored = FittedModel.load(tmp_path / "model.json")
    assert (stored.document()["format"], stored.options.group_fields) == (3, ("district", "school"))
    moved = replace(DATA, table=DATA.table.with_columns({"school": SCHOOL // 2}))
    assert "'school' has other values" in " ".join(fit(moved, stored.options).messages.warnings)
    table = compare(DATA, CROSSED, models=["global", "smooth"], folds=3).columns()
    assert table["rmse"][1] < 0.65 * table["rmse"][0]


@pytest.mark.parametrize(
    ("others", "options", "said"),
    [
        ({"g": np.ones(600)}, {"group_fields": "g"}, "every feature is in the same group"),
        ({"g": np.arange(600)}, {"group_fields": "g"}, "no two features share a group"),
        ({}, {"group_fields": "a"}, "another role"),
        (GROUPS, {"group_fields": "school", "estimator": "ordinary_kriging"}, "no GROUP_FIELDS"),
    ],
)
def test_what_cannot_be_groups_is_refused(others, options, said):
    with pytest.raises(Refusal, match=said):
        fit(Dataset.from_arrays(PLACES, Y, {"a": A}, others=others), Options(**{"estimator": "smooth", **options}))


def found_in(values, places=PLACES):
    design = build_design(Dataset.from_arrays(places, Y, {"c": values}), Options().for_design, Monitor())
    found = Structure.found(design, Monitor()).replication(design).get("c")
    return found and (found.kind, found.groups)


@pytest.mark.parametrize(
    "values",
    [
        RANDOM.integers(1, 8, 600),
        np.log(RANDOM.integers(1, 8, 600)),
        RANDOM.choice([0, 1, 2, 5, 10, 20, 50], 600),
        RANDOM.random(600) < 0.05,
        A.round(1),
        np.round(12 * PLACES[:, 0] + 3 * np.sin(5 * PLACES[:, 1])),
        np.where(A > 1, A, 0),
    ],
    ids=["rooms", "their logarithm", "doses", "rare", "rounded", "contours", "mostly zero"],
)
def test_ordinary_fields_have_no_groups(values):
    assert found_in(values * 1.0) is None


def test_joined_fields_have_their_groups():
    sites, visit = PLACES[np.arange(600) // 10], np.arange(600) % 10
    assert found_in(DISTRICT_LEVELS[DISTRICT]) == ("patches", 16)
    assert found_in(A[np.arange(600) // 10], sites) == ("sites", 60)
    assert found_in(A[visit]) == found_in(1.0 * visit, sites) == ("values", 10)
    kind, count = found_in(1.0 * (DISTRICT_LEVELS[DISTRICT] > 0))
    assert kind == "cells"
    assert 5 <= count <= 16


@pytest.mark.parametrize("model", ["smooth", "gwr"])
@pytest.mark.parametrize(
    ("name", "field", "said"),
    [
        ("joined_districts", "income", "'income' is constant within each of 20 areas, so it is judged by those alone."),
        ("yearly_index", "index", "'index' takes only 10 values, as if it were joined by period or district"),
    ],
)
def test_a_joined_field_is_judged_by_its_groups(cases, name, field, said, model):
    data = Dataset.from_frame(read_csv(cases / f"{name}.csv"), "y", ["x", field], x="east", y="north")
    result = analyse(data, model=model)
    assert result.effect_fields == ["x"]
    assert result.effects["lo"][1] < 0 < result.effects["hi"][1]
    assert said in in_words(result)[1]


def test_a_script_that_finds_no_groups_keeps_its_model_but_not_a_false_claim(cases):
    data = Dataset.from_frame(read_csv(cases / "joined_districts.csv"), "y", ["x", "income"], x="east", y="north")
    result = fit(data, Options(estimator="smooth"))
    assert "group_level" not in result.columns()
    assert result.effect_fields == ["x"]


def test_a_real_district_effect_is_found_and_its_areas_reach_new_places():
    world = grouped_world("districts:40+real", 0)
    result = analyse(dataset(world))
    assert result.effect_fields == ["a", "c"]
    nearby = predict(result, dataset(replace(world, places=world.places + 1e-4)))
    np.testing.assert_allclose(nearby.predicted, result.predicted, atol=0.05)


def test_a_measurement_that_is_mostly_rounded_makes_no_groups():
    random = np.random.default_rng(0)
    area = random.lognormal(7, 0.15, 2000).round()
    area = np.where(random.random(2000) < 0.95, area.round(-1), area)
    data = Dataset.from_arrays(random.uniform(size=(2000, 2)), area + random.normal(size=2000), {"area": area})
    assert not Structure.found(build_design(data, Options().for_design, Monitor()), Monitor()).groupings


def test_copied_counts_count_once(cases):
    table = read_csv(cases / "copied_counts.csv")
    once = np.unique(np.column_stack([table["east"], table["north"]]), axis=0, return_index=True)[1]
    copied, clean = (
        analyse(Dataset.from_frame({name: table[name][rows] for name in table}, "y", "x", x="east", y="north"))
        for rows in (slice(None), once)
    )
    assert copied.variation.p_values == clean.variation.p_values
    np.testing.assert_allclose(
        [copied.effects[end] for end in ("lo", "hi")], [clean.effects[end] for end in ("lo", "hi")], rtol=0.01
    )


def test_villagers_who_agree_by_chance_are_no_copies():
    villages = np.arange(600) // 10
    data = Dataset.from_arrays(PLACES[villages], NOISE + A[villages] > 1, {"c": A[villages]})
    assert len(build_design(data, Options(family="logistic").for_design, Monitor()).distinct_observations) == 600
