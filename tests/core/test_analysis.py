"""The front door decides the outcome, and its advice can be followed from Python."""

import numpy as np
import pytest
from samples import read_case, simulate

from gwr_plugin.core import Dataset, Options, Refusal, analyse, fit
from gwr_plugin.report import in_words

PLACES = simulate(200).places
RANDOM = np.random.default_rng(2)
A, NOISE = RANDOM.normal(size=(2, 200))
Z = (A + NOISE) / np.sqrt(2)
PEOPLE = RANDOM.integers(200, 2000, 200)
QUICK = Options(test_variation=False)
OUTCOMES = {
    "heights": (170 + 8 * Z, "measurement"),
    "balances": (Z, "measurement"),
    "ages": ((45 + 9 * Z).round(), "measurement"),
    "ratings": ((3 + Z).round().clip(1, 5), "measurement"),
    "prices": (np.exp(12 + Z / 2).round(), "log"),
    "accidents": (RANDOM.poisson(np.exp(1 + Z / 2)), "counts"),
    "words": (np.where(Z > 0, "sold", "kept"), "yes_or_no"),
    "codes": (1 + (Z > 0), "yes_or_no"),
}


def data_of(y, **more):
    return Dataset.from_arrays(PLACES, y, {"a": A}, others={"n": PEOPLE}, **more)


@pytest.mark.parametrize("name", OUTCOMES)
def test_the_outcome_is_decided_and_the_reason_told(name):
    y, kind = OUTCOMES[name]
    result = analyse(data_of(y), QUICK)
    assert result.outcome.kind == kind
    assert result.outcome.reason in in_words(result)[1]


@pytest.mark.parametrize("model", ["smooth", "gwr", "local_linear", "multiscale"])
def test_an_exposure_means_counts_and_trials_successes_in_every_model(model):
    counts = RANDOM.binomial(PEOPLE, 0.1 * np.exp(0.2 * A))
    rates = analyse(data_of(counts, exposure=PEOPLE), QUICK, model=model)
    shares = analyse(data_of(counts), QUICK, model=model, trials="n")
    assert (rates.outcome.kind, shares.outcome.kind) == ("counts", "yes_or_no")
    assert rates.effects["effect"][0] == pytest.approx(np.exp(0.2), rel=0.03)
    assert shares.effects["effect"][0] == pytest.approx(np.exp(0.2 / 0.9), rel=0.03)


def test_it_gives_the_models_own_numbers():
    data = data_of(OUTCOMES["prices"][0])
    np.testing.assert_array_equal(analyse(data, model=1).coefficients, fit(data, Options(transform="log")).coefficients)
    np.testing.assert_array_equal(
        analyse(data, outcome="measurement").coefficients, fit(data, Options(estimator="smooth")).coefficients
    )


@pytest.mark.parametrize(
    ("data", "given", "words"),
    [
        (data_of(Z), {"outcome": "log"}, "zero or less at row"),
        (data_of(PEOPLE, exposure=PEOPLE), {"outcome": "measurement"}, "'exposure' is given for counts"),
        (data_of(PEOPLE, exposure=PEOPLE), {"trials": "n"}, "Clear one of the two"),
        (data_of(np.resize(["a", "b", "c"], 200)), {}, "must have two values, and this has 3"),
        (data_of(Z), {"model": 7}, "not a model"),
        (data_of(Z), {"options": Options(transform="log")}, "Give outcome="),
        (data_of(np.ones(200)), {}, "constant"),
        (data_of(np.full(200, np.nan)), {}, "Too few features"),
    ],
)
def test_what_cannot_be_done_is_refused(data, given, words):
    with pytest.raises(Refusal, match=words):
        analyse(data, **given)


def test_advice_is_ranked_and_followed_to_its_end(cases):
    data = read_case(cases, "curved")
    data = Dataset.from_arrays(data.coordinates, np.exp(data.table.numbers("y") / 2), {"a": data.table.numbers("a")})
    result, followed = fit(data), []
    while piece := next((piece for piece in result.advice if piece.options), None):
        assert len(followed) < 2
        followed.append(piece.action)
        result = fit(data, piece.options)
    assert followed == ["Model the logarithm", 'Use "Smooth coefficients"']


def test_the_smooth_model_is_not_advised_where_it_cannot_serve(cases):
    result = fit(read_case(cases, "unequal_variance"), Options(bandwidth=200, robust=True))
    assert "Smooth" not in " ".join([*result.messages.warnings, *result.messages.notes])
    assert any(piece.options and piece.options.variance == "robust" for piece in result.advice)
