"""Space-time GWR."""

import itertools
import re
from dataclasses import replace

import dense
import numpy as np
import pytest
from samples import GWR_FAMILIES, close, dense_family, read_csv, revisited, simulate, with_fields

from benchmarks.worlds import draw
from gwr_plugin.core import (
    Dataset,
    FittedModel,
    Options,
    Refusal,
    compare,
    fit,
    predict,
    select_bandwidth,
    select_variables,
    stationarity,
)
from gwr_plugin.core.data.clock import Clock
from gwr_plugin.core.options import KERNELS
from gwr_plugin.report import in_words, to_html

TIMED = Options(time_field="t", test_variation=False)


def times_for(count, seed=4):
    return 2000 + 10 * np.random.default_rng(seed).random(count)


def world(*traits, count=520, seed=0):
    own = draw(["dated", *traits], seed, count)
    return Dataset.from_arrays(own.places, own.y, own.fields, others=own.others)


@pytest.mark.parametrize(("kernel", "family"), list(itertools.product(KERNELS, GWR_FAMILIES)))
@pytest.mark.usefixtures("without_verdicts")
def test_every_kernel_and_family_against_dense(kernel, family):
    sample, times = simulate(130, family), times_for(130)
    result = fit(
        with_fields(sample, t=times), replace(TIMED, kernel=kernel, family=family, bandwidth=125, time_bandwidth=9)
    )
    w = dense.weights(sample.places, 125, kernel) * dense.time_weights(times, 9, kernel)
    expected = dense.gwr(sample.places, sample.x, sample.y, w, dense_family(result), sample.offset)
    close(result.coefficients, expected.coefficients)
    close(result.standard_errors, expected.errors)
    assert result.aicc == pytest.approx(expected.aicc, rel=1e-8)


@pytest.mark.parametrize(
    ("family", "linear", "held"), [("gaussian", False, ()), ("gaussian", True, (2,)), ("poisson", False, (2,))]
)
@pytest.mark.usefixtures("without_verdicts")
def test_a_panel_with_other_options_against_dense(family, linear, held):
    sample, times = revisited(150, family), np.round(times_for(150))
    options = replace(
        TIMED, family=family, bandwidth=140, time_bandwidth=8, local_linear=linear, global_terms=["x2"] * len(held)
    )
    result = fit(data := with_fields(sample, t=times), options)
    w = dense.weights(sample.places, 140) * dense.time_weights(times, 8)
    expected = dense.gwr(sample.places, sample.x, sample.y, w, family, sample.offset, linear, held)
    close(result.coefficients, expected.coefficients, 1e-7)
    close(result.standard_errors, expected.errors, 1e-7)
    close(predict(result, data).predicted, expected.predicted, 1e-7)

    errors = np.empty(150)
    for row, z in enumerate(expected.designs):
        beta = dense.regress(z, sample.y, w[row] * (sample.site != sample.site[row]), family, expected.offset)[0]
        errors[row] = sample.y[row] - dense.link(family, z[row] @ beta + expected.offset[row])[0]
    pulls = (expected.operators * errors) @ np.eye(sample.site.max() + 1)[sample.site]
    close(fit(data, replace(options, variance="robust")).standard_errors, np.sqrt(np.square(pulls).sum(axis=2)), 1e-7)


@pytest.mark.parametrize("endless", [1e30, np.inf])
@pytest.mark.usefixtures("without_verdicts")
def test_an_endless_time_bandwidth_gives_the_digits_of_gwr(endless):
    sample = simulate()
    timed, plain = fit(with_fields(sample, t=times_for(120)), replace(TIMED, time_bandwidth=endless)), fit(sample.data)
    np.testing.assert_array_equal(timed.coefficients, plain.coefficients)
    assert (timed.bandwidth, timed.aicc) == (plain.bandwidth, plain.aicc)
    assert FittedModel.of(timed).options.time_bandwidth == 1e30


def test_one_time_is_gwr_and_a_missing_time_is_missing():
    sample, times = simulate(), np.where(np.arange(120) == 7, np.nan, 2020)
    result = fit(with_fields(sample, t=times), replace(TIMED, test_variation=True))
    np.testing.assert_array_equal(result.coefficients[times > 0], fit(with_fields(sample, rows=times > 0)).coefficients)
    assert result.status[7] == "missing t"
    assert "time plays no part" in " ".join(result.messages.notes)
    assert "Space-time GWR" in to_html(result)


def test_past_only_sees_nothing_later():
    sample, times = simulate(200), times_for(200)
    options = replace(TIMED, bandwidth=150, time_bandwidth=6, past_only=True)
    result, changed = (
        fit(with_fields(sample, y, t=times), options) for y in (sample.y, sample.y + 50 * (times > 2006))
    )
    close(changed.coefficients[times <= 2006], result.coefficients[times <= 2006])
    w = dense.weights(sample.places, 150) * dense.time_weights(times, 6, past_only=True)
    enough = (w > 0).sum(axis=1) > 3
    close(result.coefficients[enough], np.array([dense.regress(sample.x, sample.y, row)[0] for row in w[enough]]), 1e-7)
    assert 0 < (~enough).sum() == sum("too little past" in status for status in result.status)
    assert np.isnan(result.coefficients[~enough]).all()
    assert 'price of "Use no later features"' in " ".join(result.messages.warnings)


@pytest.mark.parametrize(
    ("count", "more"),
    [(300, {}), (300, {"kernel": "gaussian", "bandwidth_type": "fixed"}), (1100, {}), (300, {"past_only": True})],
)
def test_the_search_beats_a_grid(count, more):
    data, options = world("strong", "drifting", "exact", count=count), replace(TIMED, **more)
    result = fit(data, options)
    grid = itertools.product((0.6, 0.85, 1.2, 1.7), repeat=2)
    others = [
        fit(data, replace(options, bandwidth=result.bandwidth * b, time_bandwidth=result.time_bandwidth * t))
        for b, t in grid
    ]
    assert result.aicc <= min(own.diagnostics.score.badness("aicc") for own in others) + 0.5
    for given in ({"bandwidth": result.bandwidth}, {"time_bandwidth": result.time_bandwidth}):
        assert fit(data, replace(options, **given)).aicc == pytest.approx(result.aicc, abs=1.5)
    assert "The time bandwidth is about" in " ".join(in_words(result, details=True))


def test_where_time_adds_nothing_the_fit_is_gwr():
    data = world("strong")
    result = fit(data, TIMED)
    np.testing.assert_array_equal(result.coefficients, fit(data, Options(test_variation=False)).coefficients)
    assert np.isnan(result.time_bandwidth)
    assert "Time adds nothing" in " ".join(in_words(result, details=True))


@pytest.mark.slow
def test_a_panel_gets_no_claim(cases):
    table = read_csv(cases / "panel.csv")
    table["t"] = 2010 + np.arange(520) % 10
    data = Dataset.from_frame(table, "y", ["a", "b"], x="east", y="north")
    result = fit(data, Options(time_field="t"))
    assert not result.varying_fields
    assert result.bandwidth > 200
    assert "better than the global" not in " ".join(in_words(result, details=True))
    assert min(own.rmse for own in compare(data, TIMED, models=["global", "space_time"]).contenders) > 1


@pytest.mark.parametrize(
    ("trait", "where"), [("strong", "over space"), ("drifting", "over time"), ("moving", "over space and over time")]
)
def test_the_test_says_in_which_direction_an_effect_varies(trait, where):
    result = fit(world(trait, "shocks", count=1000), Options(time_field="t", bandwidth=300, time_bandwidth=0.5))
    assert result.varying_fields == ["a"]
    assert re.search(f"This varies {where}[,.]", in_words(result)[0])
    assert result.summary["p_vary"][1] == 2 * min(result.summary["p_space"][1], result.summary["p_time"][1])


def test_targets_have_their_own_times():
    sample, other, times = simulate(200), simulate(30, seed=5), times_for(200)
    there = np.r_[np.nan, 2011, 1999.5, np.linspace(2001, 2009, 27)]
    result = fit(with_fields(sample, t=times), replace(TIMED, bandwidth=150, time_bandwidth=6, interval="calibrated"))
    found = predict(result, with_fields(other, t=there))
    w = dense.weights(sample.places, 150, targets=other.places[1:]) * dense.time_weights(times, 6, targets=there[1:])
    close(found.coefficients[1:], np.array([dense.regress(sample.x, sample.y, row)[0] for row in w]))
    assert (found.status[0], list(found.outside[1:3]), found.outside[3:].mean() < 0.2) == ("missing t", [1, 1], True)
    assert "2 before or after the data's times" in " ".join(found.messages.warnings)
    with pytest.raises(Refusal, match="no field 't'"):
        predict(result, other.data)


@pytest.mark.parametrize(
    "more", [{}, {"robust": True}, {"family": "poisson", "quasi": True}, {"family": "negative_binomial"}]
)
@pytest.mark.usefixtures("without_verdicts")
def test_a_stored_model_needs_no_search(more):
    data = world("shocks", *["spread"] * ("family" in more), count=200)
    result = fit(data, replace(TIMED, **more))
    again = fit(data, FittedModel.from_document(FittedModel.of(result).document()).options)
    assert (again.search, again.time_search, np.isfinite(result.time_bandwidth)) == (None, None, True)
    close(again.coefficients, result.coefficients)


@pytest.mark.slow
def test_the_other_tools_take_time():
    data = world("drifting", "shocks", count=300)
    assert compare(data, TIMED, folds=3).best.name == "space_time"
    assert select_bandwidth(data, TIMED).bandwidth == pytest.approx(fit(data, TIMED).bandwidth, rel=0.3)
    assert set(select_variables(data, replace(TIMED, bandwidth=250), method="forward").fields) == {"a", "b"}
    assert {"p_space", "p_time"} <= stationarity(data, TIMED, permutations=9).columns().keys()


def test_dates_as_text_and_as_packed_numbers():
    sample, days = simulate(), np.datetime64("1994-01-01") + np.arange(120) * 9
    options, text = replace(TIMED, bandwidth=80, time_bandwidth=425), np.datetime_as_string(days)
    dated = fit(with_fields(sample, t=text), options)
    close(dated.coefficients, fit(with_fields(sample, t=np.arange(120) * 9), options).coefficients)
    assert "about 14 months" in " ".join(in_words(dated, details=True))
    assert dated.columns()["moment"][1] == "1994-01-10T00:00:00"
    assert "The effects through time" in to_html(dated)
    packed = np.array([int(own.replace("-", "")) for own in text])
    for values, form in ((packed, "as YYYYMMDD"), (packed % 1_000_000, "as YYMMDD")):
        assert form in " ".join(
            fit(with_fields(sample, t=values), replace(options, time_bandwidth=1e5)).messages.warnings
        )
    with pytest.raises(Refusal, match="3 April or 4 March"):
        fit(with_fields(sample, t=np.resize(["3/4/2014", "5/6/2014"], 120)), options)


def test_durations_and_moments():
    dated, numbered = Clock("t", True), Clock("t", False)
    assert list(map(dated.in_words, (0.02, 0.5, 40, 2000))) == [
        "about 29 minutes",
        "about 12 hours",
        "about 40 days",
        "about 5 years",
    ]
    assert list(numbered.moments(np.array([2001, np.nan]))) == ["2001-01-01T00:00:00", None]
    assert list(numbered.moments(np.array([3.0, 5.0]))) == ["1970-01-01T00:00:00", "1970-01-03T00:00:00"]
    with pytest.raises(Refusal, match="Give a date"):
        dated.value_of("2014")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"time_bandwidth": 3}, "need a TIME_FIELD"),
        ({"time_field": "t", "time_bandwidth": 0}, "TIME_BANDWIDTH is 0"),
        ({"time_field": "t", "multiscale": True}, "no bandwidths in time"),
        ({"time_field": "t", "past_only": True, "global_terms": ["a"]}, "would undo PAST_ONLY"),
    ],
)
def test_what_does_not_combine_is_refused(options, words):
    with pytest.raises(Refusal, match=words):
        Options(**options)
