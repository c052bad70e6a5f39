import dense
import numpy as np
import pytest
from samples import FIXED_GAUSSIAN, simulate

from gwr_plugin.core import Dataset, GwrError, Options, fit, select_bandwidth
from gwr_plugin.core.estimators.gwr.tuning import scorer
from gwr_plugin.core.options import CRITERIA

pytestmark = pytest.mark.usefixtures("without_verdicts")


@pytest.mark.parametrize("criterion", CRITERIA)
def test_a_small_search_finds_the_best_whole_number(criterion):
    sample, n, values = simulate(50), 50, {}
    for k in range(5, 51):
        w = dense.weights(sample.places, k)
        own = dense.gwr(sample.places, sample.x, sample.y, w)
        trace, misfit = np.trace(own.hat), n * np.log(own.deviance)
        if n - 2 - trace > 0:
            values[k] = {
                "aicc": own.aicc, "cv": (cv := dense.left_out_score(own, sample.y, w) if "cv" in criterion else 0),
                "location_cv": cv,
                "gcv": own.deviance / (n - trace) ** 2, "bic": misfit + trace * np.log(n), "aic": misfit + 2 * trace,
            }[criterion]  # fmt: skip
    assert fit(sample.data, Options(criterion=criterion, search_min=5)).bandwidth == min(values, key=values.get)


@pytest.mark.parametrize(
    "settings",
    [{}, FIXED_GAUSSIAN, {"bandwidth_type": "fixed"}, {"bandwidth_type": "rank"}, {"bandwidth_type": "weight_sum"},
     {"kernel": "exponential"}, {"family": "poisson"}, {"family": "logistic"}, {"local_linear": True},
     {"global_terms": ["x2"]}, {"family": "poisson", "global_terms": ["x2"]}],
    ids=str,
)  # fmt: skip
def test_a_large_search_comes_close_to_a_fine_grid(settings):
    data = simulate(1300, settings.get("family", "gaussian")).data
    found = select_bandwidth(data, Options(**settings))
    low, high = found.bandwidth / 2, min(found.bandwidth * 2, found.search.limits.high)
    grid = select_bandwidth(data, Options(**settings, search_min=low, search_max=high), step=(high - low) / 14)
    assert found.search.scan
    assert found.search.best.aicc <= grid.search.best.aicc + 0.5


@pytest.mark.parametrize("settings", [{}, FIXED_GAUSSIAN], ids=str)
def test_fine_cells_score_wide_bandwidths_closely(settings, monkeypatch):
    data = simulate(4000, varying=0.04).data
    exact = fit(data, Options(**settings))
    monkeypatch.setitem(scorer.COSTLY_PAIRS, True, 1e6)
    grouped = fit(data, Options(**settings))
    assert exact.search.best.exact
    assert not grouped.search.best.exact
    assert grouped.aicc <= exact.aicc + 0.5


@pytest.mark.parametrize(
    "settings", [{}, {"local_linear": True}, {"bandwidth_type": "fixed", "local_linear": True}], ids=str
)
def test_a_large_layers_search_comes_close_to_exact_scores(settings):
    data, options = simulate(6000, varying=0.5).data, {**settings, "test_variation": False}
    found = select_bandwidth(data, Options(**options))
    below, there, above = (fit(data, Options(**options, bandwidth=found.bandwidth * f)).aicc for f in (0.85, 1, 1.15))
    assert len(found.search.scan) < len(found.search.limits.ladder(1.6))
    assert found.search.best.aicc == pytest.approx(there, rel=1e-9)
    assert there <= min(below, above) + 0.5


def test_skipping_rungs_finds_the_deeper_of_two_valleys():
    random = np.random.default_rng(0)
    street = random.integers(0, 200, 5000)
    places = random.uniform(0, 1e4, (200, 2))[street] + random.normal(size=(5000, 2))
    y = np.sin(places[:, 0] / 2000) + 0.5 * random.normal(size=200)[street] + random.normal(size=5000)
    data = Dataset.from_arrays(places, y, random.normal(size=5000))
    found, ladder = (
        select_bandwidth(data, Options(search_max=end), step=step) for end, step in ((None, None), (400, 25))
    )
    assert found.search.best.aicc <= ladder.search.best.aicc + 0.5


def test_the_supported_range_is_where_aicc_stays_within_three():
    data = simulate().data
    search = select_bandwidth(data, Options(**FIXED_GAUSSIAN)).search
    for end in search.supported:
        assert fit(data, Options(**FIXED_GAUSSIAN, bandwidth=end)).aicc - search.best.aicc == pytest.approx(3, abs=0.01)
    whole = select_bandwidth(data)
    curve, (low, high) = dict(zip(*(whole.columns()[name] for name in ("bandwidth", "aicc")))), whole.search.supported
    assert (
        max(curve[k] for k in range(int(low), int(high) + 1))
        <= min(curve.values()) + 3
        < min(curve[low - 1], curve[high + 1])
    )


def test_steps_and_limits():
    data = simulate().data
    stepped = select_bandwidth(data, Options(search_min=20, search_max=62), step=10)
    assert list(stepped.columns()["bandwidth"]) == [20, 30, 40, 50, 60]
    for limits, end, bandwidth in (({"search_max": 15}, "upper", 15), ({"search_min": 100}, "lower", 100)):
        result = fit(data, Options(**limits))
        assert result.bandwidth == bandwidth
        assert any(f"{end} end" in warning for warning in result.messages.warnings)
    with pytest.raises(GwrError, match="larger step"):
        select_bandwidth(data, Options(**FIXED_GAUSSIAN), step=1e-3)
    with pytest.raises(GwrError, match="Raise SEARCH_MAX"):
        fit(data, Options(bandwidth_type="fixed", search_max=1))


def test_every_kernel_gets_its_own_best_bandwidth():
    data = simulate(60).data
    kernels = select_bandwidth(data, every_kernel=True).kernels
    assert len(kernels) == 7
    assert all(found.best.bandwidth == fit(data, Options(kernel)).bandwidth for kernel, found in kernels.items())


def test_cv_scores_every_observation_where_leverage_is_one():
    sample = simulate(80)
    places = sample.places.copy()
    places[-3:] = [[9e5, 5e6], [9e5 + 10, 5e6], [1e5, 5e6]]  # an island of two, and a lone point
    data = Dataset.from_arrays(places, sample.y, sample.x[:, 1])
    x, y, w = sample.x[:, :2], sample.y, dense.weights(places, 6000, kind="fixed")
    mainland = dense.left_out_score(dense.gwr(places[:-3], x[:-3], y[:-3], w[:-3, :-3]), y[:-3], w[:-3, :-3])
    lone = y[-1] - x[-1] @ np.linalg.lstsq(x[:-1], y[:-1], rcond=None)[0]
    result = fit(data, Options(bandwidth_type="fixed", bandwidth=6000))
    assert result.diagnostics.score.cv == pytest.approx(mainland + 2 * (y[-2] - y[-3]) ** 2 + lone**2)


def test_aic_is_kept_from_copying_the_data():
    data = simulate().data
    assert fit(data, Options(criterion="aic", search_min=5)).bandwidth < 8
    assert fit(data, Options(criterion="aic")).bandwidth >= 15
