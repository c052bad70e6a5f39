"""Analyse's choice among the kinds of outcome, and outcomes that are not what they seem."""

from dataclasses import replace

import numpy as np
import pytest
from samples import read_csv

from benchmarks.outcome_worlds import KINDS, outcome_world
from benchmarks.simulation import dataset
from gwr_plugin.core import Dataset, Monitor, Options, analyse, fit, global_regression, predict
from gwr_plugin.core.data.building import build_design
from gwr_plugin.core.data.outcome import Outcome
from gwr_plugin.core.outcome_choice import decide_outcome
from gwr_plugin.report import in_words

RANDOM = np.random.default_rng(4)
PLACES, X, NOISE = RANDOM.random((400, 2)), *RANDOM.normal(size=(2, 400))


def case(cases, name, dependent="y", fields=("x",), **roles):
    return Dataset.from_frame(read_csv(cases / f"{name}.csv"), dependent, fields, x="east", y="north", **roles)


def of(y, name="y", **others):
    table = {name: y, "x": X, "east": 1e4 * PLACES[:, 0], "north": 1e4 * PLACES[:, 1], **others}
    return Dataset.from_frame(table, name, "x", x="east", y="north")


def seen(data, **options):
    return [caution.seen for caution in build_design(data, Options(**options).for_design, Monitor()).messages.cautions]


@pytest.mark.parametrize(
    "name",
    [
        "counts:0.2",
        "rare:0.5",
        "tweedie:4",
        "hurdle",
        "beta:5",
        "percent:10",
        "ends:8",
        "lognormal:15",
        "tokens:40",
        "growing",
    ],
)
def test_the_right_kind_is_chosen(name):
    kinds = [decide_outcome(dataset(outcome_world(name, seed).world), Options(), Monitor()).kind for seed in range(5)]
    assert kinds.count(KINDS[name.partition(":")[0]]) >= 4


def test_gwr_gets_only_a_kind_that_it_can_fit():
    assert analyse(dataset(outcome_world("tweedie:4", 0).world), model="gwr").outcome.kind == "measurement"


def test_a_scale_that_fits_alike_and_disagrees_is_told(monkeypatch):
    alike = Outcome("measurement", "as it is", rival="log")
    monkeypatch.setattr("gwr_plugin.core.analysis.decide_outcome", lambda *_: alike)
    result = analyse(of(np.exp(2 * PLACES[:, 0] + X / 5 + NOISE / 20)))
    assert result.varying_fields == ["x"]
    assert result.advice[0].seen.startswith(
        "On the log scale, which fits about as well, the effect of 'x' is not found"
    )


def test_a_rate_with_an_exposure(cases):
    rate, count = (case(cases, "rates", name, exposure="pop") for name in ("per_100k", "cases"))
    result = analyse(rate)
    assert result.effects["effect"][0] == pytest.approx(1.22, abs=0.02)
    assert "looks like a rate already" in result.advice[0].seen
    assert seen(rate, family="poisson") == ["'per_100k' looks like a rate already: it does not grow with 'pop'."]
    assert seen(count, family="poisson") == []


def test_percentages_with_trials(cases):
    data = case(cases, "whole_percentages", "percent")
    result = analyse(data, trials="voters")
    assert (result.outcome.kind, result.predicted.mean()) == ("shares", pytest.approx(27.2, abs=0.1))
    assert "look like percentages" in seen(data, family="logistic", trials="voters")[0]
    trials = RANDOM.integers(20, 300, 400)
    assert seen(of(RANDOM.binomial(trials, 0.2), n=trials), family="logistic", trials="n") == []


@pytest.mark.parametrize(("answers", "code"), [((0, 1), 9), ((0, 1), -1), ((1, 2), 8)])
def test_a_few_coded_answers(answers, code):
    y = np.r_[[code] * 8, np.array(answers)[1 * (X + NOISE > 0)][8:]]
    result = analyse(of(y))
    assert (result.outcome.kind, result.n_used) == ("yes_or_no", 392)
    assert f"except that it is {code} at 8 features" in result.advice[0].seen
    assert any("code for no answer" in text for text in seen(of(y)))


def test_one_for_yes_and_two_for_no():
    data = of(1 + (X + NOISE < 0))
    first = analyse(data)
    assert first.advice[0].action == "Take 1 as the event"
    second = fit(data, first.advice[0].options)
    assert (first.effects["effect"][0] < 1 < second.effects["effect"][0], second.advice) == (True, ())


def test_class_codes_and_one_class_against_the_rest():
    classes = np.digitize(X + NOISE, [-1, 0, 1])
    codes = np.array([11, 21, 22, 82])[classes]
    assert "looks like the codes of 4 classes (11, 21, 22, 82)" in seen(of(codes))[0]
    assert "codes of 4 classes" in seen(of(classes, "land_use"))[0]
    assert seen(of(classes, "rating")) == seen(of(5 * classes, "dose")) == []
    result, plain = analyse(of(codes), Options(event="82")), analyse(of(1 * (codes == 82)))
    np.testing.assert_allclose(result.predicted, plain.predicted)
    np.testing.assert_array_equal(predict(result, of(codes)).observed, codes == 82)
    assert "a chance of 'y' being '82'" in in_words(result)[0]


def test_token_prices(cases):
    data = case(cases, "token_sales", "price")
    result = analyse(data)
    assert result.outcome.kind == "log"
    assert "'price' is 1 or less at row 0, row 1, row 2 and row 3" in result.advice[0].seen
    assert fit(data, result.advice[0].options).n_used == 396


def test_a_heap_at_a_detection_limit(cases):
    data = case(cases, "detection_limit", fields=["a", "b", "c"])
    result = analyse(data)
    assert result.options.lower_limit == pytest.approx(0.7804, abs=0.002)
    assert "looks like a detection limit" in result.advice[0].seen
    advised = fit(data, Options(transform="log", test_variation=False)).advice[0].options
    assert (advised.estimator, advised.lower_limit) == ("smooth", result.options.lower_limit)


def test_ordinary_outcomes_wear_no_disguise():
    for y in (X + NOISE, np.exp(2 * NOISE), (10 + NOISE).round(1), RANDOM.poisson(3, 400), RANDOM.random(400)):
        assert seen(of(y)) == []


def test_a_class_with_no_events(cases):
    result = analyse(case(cases, "empty_class", categorical="cover"))
    assert (result.outcome.kind, result.effects["effect"].round(2).tolist()) == (
        "counts",
        [pytest.approx(1.65, abs=0.05), 0],
    )
    assert result.effects["hi"][1] < 0.05
    assert "'town' rather than 'forest' goes with 100% lower 'y': there are no events at all" in " ".join(
        in_words(result)
    )
    assert result.predicted.sum() == pytest.approx(result.observed.sum(), rel=0.01)


def test_a_year_with_no_events():
    years = 2000 + np.arange(400) % 4
    data = of(RANDOM.poisson(np.exp(1 + X / 2)) * (years != 2002), year=years)
    result = analyse(data, Options(time_field="year"))
    assert result.advice[0].seen == "There are no events at all where 'year' is 2002."
    assert result.effects["lo"][0] < np.exp(0.5) < result.effects["hi"][0]
    as_class = analyse(replace(data, categorical=("year",)))
    assert "100% lower" in " ".join(in_words(as_class))


def test_ordinary_regression_takes_amounts_and_has_no_aicc():
    result = global_regression(dataset(outcome_world("tweedie:1", 0).world), Options(family="tweedie"))
    assert result.summary["estimate"][1] == pytest.approx(0.5, abs=0.2)
    assert "AICc nan" not in " ".join(in_words(result))
    assert np.isnan(result.aicc)
