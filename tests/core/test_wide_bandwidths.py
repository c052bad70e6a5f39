"""The short cuts for wide bandwidths, against the plain formulas."""

import dense
import numpy as np
import pytest
from samples import close, simulate, with_fields

from gwr_plugin.core import Dataset, Monitor, Options, fit, predict
from gwr_plugin.core.engine.neighbours import nearest, weighting
from gwr_plugin.core.engine.neighbours.points import Points
from gwr_plugin.core.engine.neighbours.weighting import Neighbourhoods, Weighting
from gwr_plugin.core.engine.sums import kernel_sums as sums

pytestmark = pytest.mark.usefixtures("without_verdicts")

WIDE = [
    ("bisquare", "neighbours", 300), ("bisquare", "fixed", 6000), ("epanechnikov", "neighbours", 420),
    ("uniform", "neighbours", 300), ("gaussian", "fixed", 1500), ("gaussian", "neighbours", 60),
]  # fmt: skip


@pytest.fixture
def short_cuts(monkeypatch):
    """Small layers take them too. The list grows with each use."""
    used = []
    for name in ("LARGE_LAYER", "MOMENTS_FROM", "LATTICE_FROM", "LATTICES_FROM"):
        monkeypatch.setattr(weighting, name, 100)
    monkeypatch.setattr(nearest, "WIDE_RANK", 50)
    for owner, name in ((sums.Interior, "sums"), (sums.Lattice, "sums")):
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, original=original: used.append(1) or original(*given))
    return used


def layouts(count, seed):
    random = np.random.default_rng(seed)
    towns = random.uniform(0, 1e5, (9, 2))[random.integers(0, 9, count)]
    return {
        "towns": towns + random.normal(size=(count, 2)) * random.choice([30, 3000, 30_000], (count, 1)),
        "grid": np.column_stack(np.divmod(np.arange(count), 70)) * 30.0,
        "panel": random.uniform(0, 1e4, (12, 2))[random.integers(0, 12, count)],
        "road": np.outer(random.uniform(0, 1e4, count), [1, 0.5]),
        "stray": np.vstack([random.uniform(0, 100, (count - 1, 2)), [[-6e5, -5e6]]]),
    }


def ordered(places, geographic=False):
    return Points.ordered(places, geographic, Monitor())[0]


@pytest.mark.parametrize(("kernel", "kind", "bandwidth"), WIDE)
@pytest.mark.parametrize("linear", [False, True], ids=["plain", "linear"])
def test_fits_agree_with_the_dense_twin(short_cuts, kernel, kind, bandwidth, linear):
    sample, own = simulate(480), np.random.default_rng(0).uniform(0.5, 1.5, 480)
    options = Options(kernel, kind, bandwidth, local_linear=linear, weight_field="w", test_variation=False)
    result = fit(with_fields(sample, w=own), options)
    w = dense.weights(sample.places, bandwidth, kernel, kind)
    expected = dense.gwr(sample.places, sample.x, sample.y, w, linear=linear, own=own / own.mean())
    assert short_cuts
    close(result.coefficients, expected.coefficients)
    close(result.standard_errors, expected.errors)
    assert result.aicc == pytest.approx(expected.aicc, rel=1e-8)


@pytest.mark.parametrize(("geographic", "kernel"), [(False, "bisquare"), (False, "uniform"), (True, "bisquare")])
def test_mixed_models_agree_with_the_dense_twin(short_cuts, geographic, kernel):
    sample = simulate(450, geographic=geographic)
    result = fit(sample.data, Options(kernel, bandwidth=250, global_terms=["x2"], test_variation=False))
    expected = dense.gwr(
        sample.places, sample.x, sample.y, dense.weights(sample.places, 250, kernel, geographic=geographic), held=(2,)
    )
    assert short_cuts
    close(result.standard_errors, expected.errors)
    close(result.influence, np.diag(expected.hat))


@pytest.mark.parametrize(("kernel", "kind", "bandwidth"), [WIDE[0], WIDE[4]])
@pytest.mark.parametrize("more", [{"variance": "robust", "global_terms": ["x2"]}, {"variance": "local"}], ids=str)
def test_diagnostics_and_predictions_are_those_of_the_pairs(request, kernel, kind, bandwidth, more):
    sample, targets = simulate(700), simulate(500, seed=1)
    spread = Dataset.from_arrays(targets.places * 3 - 2 * targets.places.mean(axis=0), targets.y, targets.x[:, 1:])

    def tables():
        result = fit(sample.data, Options(kernel, kind, bandwidth, test_variation=False, **more))
        return [result.columns(), predict(result, targets.data).columns()], predict(result, spread).status

    by_pairs, far_status = tables()
    used = request.getfixturevalue("short_cuts")
    found, status = tables()
    assert used
    assert status.tolist() == far_status.tolist()
    for own, expected in zip(found, by_pairs):
        for name in own.keys() - {"status"}:
            close(own[name], expected[name])


@pytest.mark.parametrize("layout", layouts(1, 0))
@pytest.mark.parametrize(
    ("kernel", "kind", "share"),
    [("bisquare", "neighbours", 0.55), ("uniform", "neighbours", 0.3), ("gaussian", "neighbours", 0.3),
     ("gaussian", "fixed", 0.2), ("gaussian", "fixed", 20)],
)  # fmt: skip
def test_a_large_layers_sums_are_off_by_less_than_1e_10(monkeypatch, layout, kernel, kind, share):
    """The manual's bound, for each weight and its square."""
    for name in ("MOMENTS_FROM", "LATTICES_FROM"):
        monkeypatch.setattr(weighting, name, 1500)
    points, some = ordered(layouts(6000, 1)[layout] + [612_000, 5_340_000]), slice(7, None, 150)
    bandwidth = share * (
        len(points) if kind == "neighbours" else np.ptp(np.quantile(points.positions[:, 0], [0.1, 0.9]))
    )
    around, values = (
        Neighbourhoods(Weighting.named(kernel, kind), points),
        np.random.default_rng(0).random((6000, 2)) ** 9,
    )
    windows = around.windows(bandwidth, Monitor())
    assert all(window.wide for window in windows)
    found = [sums.kernel_sums(window, values.__getitem__, "values", squared=1) for window in windows]
    radii = np.concatenate([window.scale for window in windows])[some, None]  # which allow for rounded coordinates
    w = dense.KERNELS[kernel](dense.distances(points.positions[some], points.positions) / radii)
    np.testing.assert_allclose(np.hstack([own.plain for own in found])[0, some], w @ values, rtol=1e-10)
    np.testing.assert_allclose(np.hstack([own.squared for own in found])[0, some], w**2 @ values[:, :1], rtol=1e-10)


@pytest.mark.parametrize("layout", [*layouts(1, 0), "globe"])
def test_radii_are_exact(monkeypatch, layout):
    monkeypatch.setattr(nearest, "WIDE_RANK", 60)
    random = np.random.default_rng(2)
    places = random.uniform(-80, 80, (2500, 2)) if layout == "globe" else layouts(2500, 2)[layout]
    points = ordered(places, layout == "globe")
    targets = ordered(np.vstack([places[::8], places[::50] * 1.1 + 1]), layout == "globe")
    chords = np.sort(np.linalg.norm(targets.positions[:, None] - points.positions, axis=2))
    for ranks in ([20, 31, 50], [61], [*range(400, 430)], [1250, 1400], [2499, 2500]):
        found = nearest.kth_distances(points, targets, ranks, Monitor())
        np.testing.assert_allclose(found.T, points.arc(chords[:, np.array(ranks) - 1]), rtol=1e-14)


@pytest.mark.parametrize(
    ("kernel", "kind", "bandwidth"), [("bisquare", "neighbours", 4000), ("gaussian", "fixed", 2000)]
)
def test_threads_and_row_order_change_no_digit(kernel, kind, bandwidth):
    sample, order = simulate(5200), np.random.default_rng(0).permutation(5200)
    options = Options(kernel, kind, bandwidth, test_variation=False)
    alone, shuffled = (
        fit(sample.data, options, Monitor(threads=1)),
        fit(with_fields(sample, rows=order), options, Monitor(threads=3)),
    )
    np.testing.assert_array_equal(alone.standard_errors[order], shuffled.standard_errors)
    np.testing.assert_array_equal(alone.local_r2[order], shuffled.local_r2)


@pytest.mark.parametrize(("kernel", "kind", "bandwidth"), [("bisquare", "neighbours", 200), ("gaussian", "fixed", 400)])
def test_a_field_that_is_constant_nearby_is_still_seen_to_be(request, kernel, kind, bandwidth):
    sample = simulate(900)
    dummy = 1.0 * (sample.places[:, 0] > 620_000)
    data = Dataset.from_arrays(sample.places, sample.y, np.column_stack([sample.x[:, 1] + 1e6, dummy]))
    expected = fit(data, Options(kernel, kind, bandwidth, test_variation=False))
    used = request.getfixturevalue("short_cuts")
    found = fit(data, Options(kernel, kind, bandwidth, test_variation=False))
    assert used
    assert 0.2 < np.isnan(expected.coefficients[:, 2]).mean() < 0.9
    assert found.status.tolist() == expected.status.tolist()
    close(found.predicted, expected.predicted)


@pytest.mark.parametrize("kernel", ["bisquare", "epanechnikov", "uniform"])
@pytest.mark.parametrize("degrees", [0.1, 1, 12, 24])
def test_on_the_sphere_too(short_cuts, kernel, degrees):
    """Across the antimeridian, with radii from 5 km to 2,000 km."""
    random = np.random.default_rng(3)
    places = random.uniform(-0.5, 0.5, (1500, 2)) * degrees + [180, 25]
    points, order = Points.ordered(places, True, Monitor())
    windows, values = (
        Neighbourhoods(Weighting.named(kernel, "neighbours"), points).windows(700, Monitor()),
        random.random((1500, 1)),
    )
    found = [sums.kernel_sums(window, values.__getitem__, "values", squared=1) for window in windows]
    w = dense.weights(places[order], 700, kernel, geographic=True, targets=places[order][::10])
    assert short_cuts
    np.testing.assert_allclose(np.hstack([own.plain for own in found])[0, ::10], w @ values, rtol=1e-10)
    np.testing.assert_allclose(np.hstack([own.squared for own in found])[0, ::10], w**2 @ values, rtol=1e-10)


def test_a_term_that_rests_on_the_gaussian_tail_keeps_its_digits(short_cuts):
    """Where the dummy's features have weights near 1e-8, the squared ones are far below what the kernel cuts off."""
    sample = simulate(700)
    x = np.column_stack([sample.x[:, :2], sample.places[:, 0] > 620_500])
    result = fit(
        Dataset.from_arrays(sample.places, sample.y, x[:, 1:]), Options("gaussian", "fixed", 1400, test_variation=False)
    )
    w = dense.weights(sample.places, 1400, "gaussian", "fixed")
    expected = dense.gwr(sample.places, x, sample.y, w)
    assert short_cuts
    assert (w @ x[:, 2]).min() < 1e-7
    np.testing.assert_allclose(result.standard_errors, expected.errors, rtol=1e-6)
    assert (np.abs(result.coefficients - expected.coefficients) < 1e-6 * expected.errors).all()
