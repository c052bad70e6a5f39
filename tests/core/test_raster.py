from dataclasses import replace

import numpy as np
import pytest
from samples import close

from gwr_plugin.core import Dataset, GwrError, Monitor, Options, fit, predict
from gwr_plugin.core.options import KERNELS
from gwr_plugin.core.raster import convolution, fitting, grid

pytestmark = pytest.mark.usefixtures("without_verdicts")


class ArrayGrid:
    names = ("y", "a", "b")

    def __init__(self, values, transform=(5e5, 30, 0, 4e6, 0, -20), geographic=False):
        self.values, self.shape, self.transform, self.geographic = values, values.shape[1:], transform, geographic

    def read(self, block):
        return self.values[:, block[0], block[1]].copy()

    def dataset(self, *terms):
        centres = grid.cell_centres(self.transform, *np.indices(self.shape).reshape(2, -1))
        y, a, b = self.values.reshape(3, -1)
        return Dataset.from_arrays(
            centres, y, {name: {"a": a, "b": b}[name] for name in terms}, geographic=self.geographic
        )


def landscape():
    """With holes, a flat lake, a lone cell and a spike."""
    random = np.random.default_rng(0)
    rows, columns = np.indices((44, 52))
    a, b = 2000 + 3 * rows + 20 * random.normal(size=rows.shape), random.normal(size=rows.shape)
    a[:17, :14], b[40, 3] = 1990.3, 1e6
    y = 0.01 * a * np.sin(columns / 15) + np.clip(b, -5, 5) * rows / 20 + random.normal(size=rows.shape)
    y[22:, 36:][np.arange(22 * 16).reshape(22, 16) != 300] = np.nan
    y[random.random(rows.shape) < 0.05] = b[random.random(rows.shape) < 0.03] = np.nan
    return np.array([y, a, b])


def run(source, options):
    bands = np.full((9, *source.shape), np.nan)

    def write(block, values):
        bands[:, block[0], block[1]] = values

    return fitting.fit_raster(source, options, write, Monitor()), bands.reshape(9, -1).T


def assert_equals_vector_gwr(source, options, unit=1.0):
    result, bands = run(source, options)
    data = source.dataset("a", "b")
    vector = fit(data, replace(options, bandwidth=options.bandwidth * unit))
    elsewhere = predict(vector, data)
    seen, valid = np.isfinite(vector.predicted), np.isfinite(source.values[1:]).all(axis=0).ravel()
    own = np.column_stack(
        [vector.coefficients, vector.standard_errors, vector.predicted, vector.residuals, vector.local_r2]
    )
    close(bands[seen], own[seen])
    gaps = np.column_stack([elsewhere.coefficients, elsewhere.standard_errors, elsewhere.predicted])
    # A gap stays empty where the prediction's own variance is above an observation's.
    gaps[~(np.square(elsewhere.forecast.se / vector.diagnostics.sigma) - 1 <= 1)] = np.nan
    # Five bandwidths into a hole, a Gaussian fit rests on weights of 1e-9, and neither way keeps eight digits.
    close(bands[valid & ~seen, :7], gaps[valid & ~seen], 1e-6 if options.kernel == "gaussian" else 1e-8)
    assert np.isnan(bands[~valid]).all()
    ours, theirs = result.diagnostics, vector.diagnostics
    assert (ours.score.aicc, ours.residual_df, ours.r2) == pytest.approx(
        (theirs.score.aicc, theirs.residual_df, theirs.r2), rel=1e-8
    )
    assert ours.score.cv == pytest.approx(theirs.score.cv, rel=1e-5)
    assert result.overall.score.aicc == pytest.approx(vector.global_fit.diagnostics.score.aicc)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("side", [512, 16], ids=["one block", "seams"])
def test_fixed_bandwidth_equals_vector_gwr(kernel, side, monkeypatch):
    monkeypatch.setattr(convolution, "FFT_BLOCK", side)
    if side == 16:  # as for a raster larger than memory
        monkeypatch.setattr(grid, "IN_MEMORY_CELLS", 0)
        monkeypatch.setattr(fitting, "IN_MEMORY_CELLS", 0)
    assert_equals_vector_gwr(
        ArrayGrid(landscape()), Options(kernel, "fixed", 70 if kernel in ("gaussian", "exponential") else 120)
    )


def test_adaptive_rotated_and_geographic_rasters_equal_vector_gwr():
    assert_equals_vector_gwr(ArrayGrid(landscape()), Options(bandwidth=50))
    assert_equals_vector_gwr(ArrayGrid(landscape(), (0, 24, 12, 0, 18, -16)), Options("tricube", "fixed", 125))
    in_degrees = ArrayGrid(landscape(), (10, 0.01, 0, 60, 0, -0.01), geographic=True)
    assert_equals_vector_gwr(in_degrees, Options("bisquare", "fixed", 0.043), unit=6_371_008.8 * np.pi / 180)


def test_the_drop_one_table_equals_refits():
    values = landscape()[:, 18:38, :35]
    source, options = (
        ArrayGrid(np.where(np.isnan(values).any(axis=0), np.nan, values)),
        Options("bisquare", "fixed", 200),
    )
    summary, full = run(source, options)[0].summary, fit(source.dataset("a", "b"), options).diagnostics
    for row, other in enumerate("ba"):
        reduced = fit(source.dataset(other), options).diagnostics
        gain = (reduced.score.deviance - full.score.deviance) / (full.score.trace_s - reduced.score.trace_s)
        assert summary["r2_gain"][row] == pytest.approx(full.r2 - reduced.r2)
        assert summary["aic_gain"][row] == pytest.approx(reduced.score.aic - full.score.aic)
        assert summary["f"][row] == pytest.approx(
            gain / (full.score.deviance / (full.score.count - full.score.trace_s))
        )


@pytest.mark.parametrize("kind", ["fixed", "neighbours"])
def test_the_search_is_repeatable_and_as_good_as_the_vector_one(kind):
    source, options = ArrayGrid(landscape()), Options(bandwidth_type=kind)
    result = run(source, options)[0]
    assert run(source, options)[0].bandwidth == result.bandwidth
    assert result.diagnostics.score.aicc <= fit(source.dataset("a", "b"), options).aicc + 0.5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda v: 0 * v + 2, "'b' is constant"),
        (lambda v: 3 * v, "'b' is collinear with 'a'"),
        (lambda v: v * np.nan, "Too few cells"),
    ],
)
def test_impossible_rasters(change, message):
    values = landscape()
    values[2] = change(values[1])
    with pytest.raises(GwrError, match=message):
        run(ArrayGrid(values), Options(bandwidth_type="fixed", bandwidth=100))
