"""What must not matter."""

import threading
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import Watcher, close, simulate

from gwr_plugin.core import Cancelled, Dataset, GwrError, Monitor, Options, Refusal, compare, fit, moran, stationarity
from gwr_plugin.core.options import BANDWIDTH_TYPES, KERNELS

seeds = st.integers(0, 1000)
models = st.builds(
    lambda kernel, kind, family, linear, held: Options(
        kernel,
        kind,
        {"fixed": 7000, "weight_sum": 30}.get(kind, 70),
        family=family,
        local_linear=linear,
        global_terms=held,
    ),
    st.sampled_from(KERNELS),
    st.sampled_from(BANDWIDTH_TYPES),
    st.sampled_from(["gaussian", "poisson"]),
    st.booleans(),
    st.sampled_from([(), ("x2",)]),
)


def refit(sample, options, places=None, x=None, rows=slice(None)):
    places, x = sample.places if places is None else places, sample.x[:, 1:] if x is None else x
    exposure = None if sample.exposure is None else sample.exposure[rows]
    return fit(Dataset.from_arrays(places[rows], sample.y[rows], x[rows], exposure=exposure), options)


@given(seeds, models)
@pytest.mark.usefixtures("without_verdicts")
def test_row_order(seed, options):
    sample, order = simulate(100, options.family, seed), np.random.default_rng(seed).permutation(100)
    sample.places = sample.places.round(-3)  # ties and repeated locations
    first, second = refit(sample, options), refit(sample, options, rows=order)
    np.testing.assert_array_equal(second.coefficients, first.coefficients[order])
    assert second.aicc == first.aicc


@given(seeds, models, st.floats(0, 6.3), st.floats(-1e7, 1e7))
@pytest.mark.usefixtures("without_verdicts")
def test_translation_and_rotation(seed, options, angle, shift):
    sample = simulate(100, options.family, seed)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    first, second = refit(sample, options), refit(sample, options, places=sample.places @ turn + shift)
    close(second.coefficients[:, :3], first.coefficients[:, :3])
    close(second.standard_errors[:, :3], first.standard_errors[:, :3])


@given(seeds, models, st.integers(-9, 9), st.floats(-1e3, 1e3))
@pytest.mark.usefixtures("without_verdicts")
def test_units_of_the_fields(seed, options, power, origin):
    sample, scale = simulate(100, options.family, seed), np.array([10.0**power, 10.0**-power])
    first, second = refit(sample, options), refit(sample, options, x=(sample.x[:, 1:] + origin) * scale)
    close(second.coefficients[:, 1:3] * scale, first.coefficients[:, 1:3])
    close(second.predicted, first.predicted)
    assert second.aicc == pytest.approx(first.aicc)


@given(seeds, st.sampled_from(KERNELS[:5]), st.sampled_from([1e-3, 0.3048, 1e3]), st.floats(0, 6.3))
@pytest.mark.usefixtures("without_verdicts")
def test_a_searched_distance_follows_the_units(seed, kernel, unit, angle):
    sample, options = simulate(70, seed=seed), Options(kernel, "fixed")
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    first, second = refit(sample, options), refit(sample, options, places=sample.places @ turn * unit)
    assert second.bandwidth == pytest.approx(first.bandwidth * unit, rel=1e-5)


def test_permutation_tests_ignore_row_order():
    sample, order = simulate(), np.random.default_rng(0).permutation(120)
    shuffled = Dataset.from_arrays(sample.places[order], sample.y[order], sample.x[order, 1:])
    tests = [
        stationarity(data, Options(bandwidth=50), permutations=99).columns()["p_mc"] for data in (sample.data, shuffled)
    ]
    np.testing.assert_array_equal(*tests)
    np.testing.assert_array_equal(moran(sample.data, "x1").p_sim[order], moran(shuffled, "x1").p_sim)


@pytest.mark.parametrize("settings", [{}, {"family": "poisson", "global_terms": ["x2"], "bandwidth": 80}], ids=str)
def test_the_thread_count_changes_no_digit(settings):
    data = simulate(4000, settings.get("family", "gaussian")).data
    one, three = (fit(data, Options(**settings), Monitor(threads=threads)) for threads in (1, 3))
    np.testing.assert_array_equal(one.standard_errors, three.standard_errors)
    assert one.aicc == three.aicc


def test_memory_does_not_grow_as_n_squared():
    def peak(count, tested):
        data = simulate(count).data
        tracemalloc.start()
        fit(data, Options(bandwidth=count // 2, test_variation=tested), Monitor(threads=1))
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(12_000, tested=True) < 4 * peak(3000, tested=True)
    small, large = peak(3000, tested=False), peak(12_000, tested=False)
    assert large < 4 * small
    assert large < 8 * 12_000**2 / 20


def test_progress_rises_to_the_end_and_cancel_stops_it():
    data, watcher = simulate(3000).data, Watcher()
    fit(data, monitor=Monitor(watcher))
    assert watcher.seen == sorted(watcher.seen)
    assert len(watcher.seen) > 30
    assert 99 < watcher.seen[-1] <= 100.001
    watcher, before = Watcher(20), threading.active_count()
    with pytest.raises(Cancelled):
        fit(data, monitor=Monitor(watcher))
    assert watcher.seen[-1] < 25
    assert threading.active_count() == before


def test_a_cancel_is_no_refusal_and_both_are_gwr_errors():
    data = simulate().data
    with pytest.raises(GwrError) as stopped:
        compare(data, monitor=Monitor(Watcher(20)))  # which carries on past a model that is refused
    with pytest.raises(GwrError) as refused:
        fit(data, Options(bandwidth=1000))
    assert (stopped.type, refused.type) == (Cancelled, Refusal)
    assert not issubclass(Cancelled, Refusal)
