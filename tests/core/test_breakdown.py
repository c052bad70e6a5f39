"""Mixed models that are not linear, and fits that must never win a search or get a verdict."""

import math

import numpy as np
import pytest
from samples import printed, read_csv, simulate

from gwr_plugin.core import Dataset, Options, compare, fit, select_bandwidth, select_variables, stationarity
from gwr_plugin.core.criteria import Score
from gwr_plugin.core.estimators.gwr.solving import smoothing
from gwr_plugin.core.estimators.multiscale import backfitting
from gwr_plugin.report.sentences.headline import headline

SIX = "Elev Slope SinAspct CosAspct AbsSouth DistStrm"


@pytest.fixture
def landslides(shared):
    table = read_csv(shared / "clearwater" / "landslides.csv")
    return lambda fields: Dataset.from_frame(table, "Landslid", fields.split(), x="X", y="Y")


def is_broken(result):
    return any("has broken down" in warning for warning in result.messages.warnings)


@pytest.mark.parametrize(
    ("fields", "held", "bandwidth", "coefficient", "deviance"),
    [(SIX, "AbsSouth", 158, "0.00303", "223.378"), ("Elev Slope", "Slope", 94, "0.091154", "234.951")],
)
def test_a_global_field_that_follows_a_local_one(landslides, fields, held, bandwidth, coefficient, deviance):
    result = fit(landslides(fields), Options(family="logistic", global_terms=[held], bandwidth=bandwidth))
    assert result.coefficients[0, result.names.index(held)] == printed(coefficient)
    assert result.diagnostics.score.deviance == printed(deviance)


@pytest.mark.slow
def test_the_search_passes_over_broken_fits(landslides):
    options = Options(family="logistic", global_terms=["Slope"], search_max=100)
    result = fit(landslides("Elev Slope"), options)
    assert result.bandwidth == 94
    assert min(score.aicc for score in result.search.scores) < math.inf
    assert any(score.breakdown for score in result.search.scores)
    assert not is_broken(result)


@pytest.mark.parametrize("fault", [{"trace_s": -3.0}, {"failed": 0.3}, {"converged": False}])
def test_each_kind_of_breakdown_loses_to_any_sound_fit(fault):
    figures = {"bandwidth": 10, "count": 100, "least_squares": False, "deviance": 1.0, "trace_s": 5.0}
    assert Score(**{**figures, **fault}).badness("aicc") > Score(**{**figures, "deviance": 1e6}).badness("aicc")


@pytest.mark.slow
def test_a_broken_fit_gets_no_verdict(landslides):
    data, options = landslides("Elev Slope"), Options(family="logistic", bandwidth=7)
    result = fit(data, options)
    assert is_broken(result)
    assert np.isnan(result.summary["p_vary"]).all()
    assert [line for line in headline(result, "GWR") if "broken down" not in line] == []
    tests = stationarity(data, options, permutations=0)
    assert is_broken(tests)
    assert set(tests.columns()["verdict"]) == {"unclear"}
    assert tests.stationary_fields == tests.varying_fields == []
    assert is_broken(select_variables(data, options, method="local_to_global"))


def test_where_every_bandwidth_is_broken_the_widest_says_so(landslides):
    data, options = landslides("Elev Slope"), Options(family="logistic", search_min=7, search_max=10)
    for result in (fit(data, options), select_bandwidth(data, options)):
        assert (result.bandwidth, is_broken(result)) == (10, True)


def test_a_comparison_leaves_a_broken_model_out(landslides):
    options = Options(family="logistic", bandwidth=30)
    result = compare(landslides("Elev Slope"), options, models=["global", "gwr", "local_linear"], folds=2)
    assert [own.name for own in result.contenders] == ["global", "gwr"]
    assert is_broken(result)


@pytest.mark.parametrize(
    ("module", "limit", "family", "options"),
    [
        (smoothing, "MOST_GLOBAL_STEPS", "poisson", {"global_terms": ["x2"], "bandwidth": 60}),
        (backfitting, "MOST_BACKFITTING_ROUNDS", "poisson", {"multiscale": True, "bandwidths": [40, 50, 60]}),
    ],
)
def test_a_fit_that_has_not_converged_is_broken(monkeypatch, module, limit, family, options):
    data, options = simulate(family=family).data, Options(family=family, **options)
    assert not is_broken(fit(data, options))
    monkeypatch.setattr(module, limit, 1)
    result = fit(data, options)
    assert (is_broken(result), result.variation) == (True, None)
