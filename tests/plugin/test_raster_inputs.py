"""Rasters as they come: finer, with pyramids, with a vertical CRS, in stacks, and with gaps."""

import numpy as np
import pytest
from harness import Log, bands, run, sample_model, write_raster
from osgeo import gdal, osr
from qgis.core import QgsProcessingException
from samples import close

COARSE, FINE = ((612_000, side, 0, 5_350_000, 0, -side) for side in (500, 50))
NOISE = np.random.default_rng(0).normal(size=(4, 200, 200))
SMALL = NOISE[:, :20, :20]


def block_means(values, side=10):
    return np.nanmean(values.reshape(len(values) // side, side, -1, side), axis=(1, 3))


def related(dependent, explanatory, log=None, **more):
    parameters = {
        "DEPENDENT_RASTER": str(dependent),
        "EXPLANATORY_RASTERS": list(map(str, explanatory)),
        "BANDWIDTH": 3000,
    }
    return bands(run("rastergwr", parameters, log, **more)["OUTPUT"])


def aligned(raster, **more):
    """The values that a surface takes from a raster, worked back from its prediction."""
    parameters = sample_model(EXPLANATORY=["a"], EXTENT="612000,622000,5340000,5350000", CELL_SIZE=500)
    found = bands(run("surfaces", parameters, PREDICTOR_RASTERS=[raster], **more)["OUTPUT"])
    return (found["predicted"] - found["b_Intercept"]) / found["b_a"]


def test_the_slope_on_a_finer_raster(cases):
    found = related(cases / "coarse_heat.asc", [cases / "fine_cover.asc"], BANDWIDTH=8000)
    assert np.median(found["b_fine_cover"]) == pytest.approx(2, abs=0.03)


@pytest.mark.parametrize("pyramids", [False, True])
def test_a_finer_raster_is_averaged_at_full_resolution(tmp_path, pyramids):
    values = np.where(NOISE[1] > 1.5, np.nan, NOISE[0])
    path = write_raster(tmp_path / "fine.tif", values, FINE)
    if pyramids:
        gdal.Open(path).BuildOverviews("NEAREST", [2, 4, 8])
    close(aligned(path), block_means(values), 1e-6)


def test_cells_that_straddle_an_edge_count_by_area(tmp_path):
    values = NOISE[0, :50, :50]
    path = write_raster(tmp_path / "fine.tif", values, (612_000, 200, 0, 5_350_000, 0, -200))
    close(aligned(path), block_means(np.kron(values, np.ones((2, 2))), 5), 1e-6)


def test_a_finer_mask_takes_the_commonest_value(tmp_path):
    inside = SMALL[2] > -1
    speckled = np.kron(inside, np.ones((10, 10)))
    speckled[4::10], speckled[5::10] = 1 - speckled[4::10], 1 - speckled[5::10]
    y, a = (write_raster(tmp_path / f"{name}.tif", values, COARSE) for name, values in zip("ya", SMALL))
    found = related(y, [a], MASK_RASTER=write_raster(tmp_path / "mask.tif", speckled, FINE))
    assert (np.isfinite(found["predicted"]) == inside).all()


def test_a_vertical_crs_changes_no_value(tmp_path):
    paths = []
    for name, values, grid, vertical in (
        ("y", 2 * block_means(NOISE[0]), COARSE, 5703),
        ("feet", NOISE[0], FINE, 6360),
    ):
        paths.append(write_raster(tmp_path / f"{name}.tif", values, grid))
        crs = osr.SpatialReference()
        crs.SetFromUserInput(f"EPSG:26910+{vertical}")
        gdal.Open(paths[-1], gdal.GA_Update).SetProjection(crs.ExportToWkt())
    close(related(paths[0], paths[1:])["b_feet"], np.full((20, 20), 2.0))


@pytest.fixture
def stack(tmp_path):
    """Its bands are a, y, b and c, and it comes with the same rasters one by one."""
    single = {name: write_raster(tmp_path / f"{name}.tif", values, COARSE) for name, values in zip("aybc", SMALL)}
    dataset = gdal.Translate(str(tmp_path / "stack.tif"), gdal.BuildVRT("", list(single.values()), separate=True))
    dataset.GetRasterBand(1).SetDescription("red")
    return str(tmp_path / "stack.tif"), single


@pytest.mark.parametrize(
    ("count", "text", "alike", "names"),
    [(1, "all", "abc", "stack_red stack_3 stack_4"), (1, "4, 1", "ca", "stack_4 stack_red"), (1, "3", "b", "stack"),
     (2, "1+3, 4", "abc", "stack_red stack_3 stack_4")],
)  # fmt: skip
def test_bands_of_a_stack(stack, count, text, alike, names):
    path, single = stack
    found = related(path, [path] * count, DEPENDENT_BAND=2, EXPLANATORY_BANDS=text)
    expected = related(single["y"], [single[name] for name in alike])
    for name, own in zip(alike, names.split()):
        close(found[f"b_{own}"], expected[f"b_{name}"])


def test_a_surface_takes_a_band_of_a_finer_stack(tmp_path):
    single = [write_raster(tmp_path / f"{number}.tif", NOISE[number], FINE) for number in range(2)]
    gdal.Translate(str(tmp_path / "stack.tif"), gdal.BuildVRT("", single, separate=True))
    close(aligned(str(tmp_path / "stack.tif"), PREDICTOR_BANDS="2"), block_means(NOISE[1]), 1e-6)


@pytest.mark.parametrize(
    ("more", "message"),
    [({"EXPLANATORY_BANDS": "5"}, "band 5 of 'stack'"), ({"EXPLANATORY_BANDS": "red"}, "Give a band's number"),
     ({"DEPENDENT_BAND": 9}, "DEPENDENT_BAND"), ({}, "explain itself")],
)  # fmt: skip
def test_bands_that_are_refused(stack, more, message):
    with pytest.raises(QgsProcessingException, match=message):
        related(stack[0], [stack[0]], **more)


@pytest.mark.parametrize(
    ("settings", "whole"),
    [({"BANDWIDTH": 500}, False), ({"BANDWIDTH": 700, "KERNEL": 5}, False), ({"BANDWIDTH": 2000}, True),
     ({"BANDWIDTH": 60, "BANDWIDTH_TYPE": 0}, True)],
)  # fmt: skip
def test_gaps_are_filled_well_or_counted(cases, settings, whole):
    log, (heat, height) = Log(), (np.loadtxt(cases / f"gap_{name}.asc", skiprows=6) for name in ("heat", "height"))
    found = related(cases / "gap_heat.asc", [cases / "gap_height.asc"], log, **settings)
    errors, noise = (found["predicted"] - 5 - 2 * height)[heat == -9999], np.std((heat - 2 * height)[heat != -9999])
    assert np.nanmax(np.abs(errors)) < 4 * noise
    assert f"Of the 900 cells that lack only the dependent value, {np.isfinite(errors).sum()} were filled" in log
    assert (np.isfinite(errors).all(), "could not be filled" not in log) == (whole, whole)
