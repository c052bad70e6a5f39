"""Spatial regression, kriging maps and downscaling, through the algorithms."""

import numpy as np
import pytest
from harness import Log, bands, centres, columns, make_layer, run, run_and_load, sample_model, write_raster
from osgeo import gdal
from qgis.core import QgsProcessingException
from samples import close
from scipy.ndimage import gaussian_filter

from gwr_plugin.core import downscale

FINE, COARSE = (600_000, 10, 0, 5_303_000, 0, -10), (600_000, 100, 0, 5_303_000, 0, -100)


def scene():
    """Fine cover, and a truth whose slope and level drift."""
    cover, (rows, across) = (
        gaussian_filter(np.random.default_rng(0).normal(size=(300, 300)), 3) * 10,
        np.mgrid[:300, :300],
    )
    return cover, 20 + np.sin(rows / 50) + (2 + np.cos(across / 80)) * cover


def means(values, side=10):
    squares = values.reshape(len(values) // side, side, -1, side)
    return np.nansum(squares, axis=(1, 3)) / np.where(
        np.isnan(squares).all(axis=(1, 3)), np.nan, np.isfinite(squares).sum(axis=(1, 3))
    )


def error(found, truth):
    return np.sqrt(np.nanmean(np.square(found - truth)))


def sharpen(folder, coarse, fine, log=None, **more):
    given = {"DEPENDENT_RASTER": str(coarse), "EXPLANATORY_RASTERS": [str(fine)], "OUTPUT": str(folder / "out.tif")}
    return bands(run("downscale", given, log, **more)["OUTPUT"])["predicted"]


def test_columbus_with_its_file_and_with_polygons(shared, tmp_path):
    folder, model = (
        shared / "columbus_1988",
        {"DEPENDENT": "CRIME", "EXPLANATORY": ["INC", "HOVAL"], "SUMMARY": "memory:"},
    )
    table = {
        "INPUT": str(folder / "columbus_1988.csv"),
        "X_FIELD": "X",
        "Y_FIELD": "Y",
        "REPORT": str(tmp_path / "page.html"),
    }
    found = run("spatialregression", model, **table, WEIGHTS_FILE=str(folder / "columbus_1988.gal"), ID_FIELD="ID")
    assert (found["MODEL_USED"], round(found["RHO"], 6), round(found["LM_ERROR"], 6)) == ("lag", 0.431023, 5.723131)
    assert list(columns(found["SUMMARY"])) == ["term", "estimate", "se", "z", "p", "direct", "indirect", "total"]
    del model["SUMMARY"]
    layer = run_and_load(
        "spatialregression", model, INPUT=str(shared / "columbus" / "columbus.gpkg"), WEIGHTS=1, MODEL=2
    )
    assert (layer.name(), layer.styleManager().currentStyle()) == ("Spatial error model of CRIME", "Residual")


@pytest.mark.parametrize("method", [1, 2, 3])
def test_kriged_cells_are_the_predictions_at_their_centres(method, tmp_path):
    grid, random = (612_000, 2000, 0, 5_350_000, 0, -2000), np.random.default_rng(0)
    fields = {"a": random.normal(size=(5, 5)), "b": 3 + random.normal(size=(5, 5))}
    rasters = [write_raster(tmp_path / f"{name}.tif", values, grid) for name, values in fields.items()]
    model = sample_model(METHOD=method, VARIOGRAM=1, REPORT=str(tmp_path / "page.html"))
    cells = {"EXTENT": "612000,622000,5340000,5350000", "CELL_SIZE": 2000, "OUTPUT": str(tmp_path / "out.tif")}
    surface = bands(run("surfaces", model, **cells, PREDICTOR_RASTERS=rasters)["OUTPUT"])
    places = np.stack(centres(grid, (5, 5)), axis=-1).reshape(-1, 2)
    found = run(
        "predict",
        model,
        TARGETS=make_layer(places, {name: own.ravel() for name, own in fields.items()}),
        OUTPUT="memory:",
    )
    for name in ("predicted", "pred_se"):
        close(surface[name].ravel(), columns(found["OUTPUT"])[name])
    assert (found["N_USED"], found["AICC"]) == (120, None)
    assert "The variogram" in (tmp_path / "page.html").read_text("utf-8")
    if method == 2:
        with pytest.raises(QgsProcessingException, match="needs the explanatory fields at every cell"):
            run("surfaces", model, **cells)
    else:
        assert run_and_load("surfaces", model, **cells).styleManager().currentStyle() == "Predicted value"
        bare = run_and_load("predict", model, TARGETS=make_layer(places, {"id": np.arange(25)}))
        assert np.isfinite(columns(bare)["pred_lo"]).all()


def test_the_shared_case_is_recovered(cases, tmp_path):
    found = sharpen(tmp_path, cases / "coarse_heat.asc", cases / "fine_cover.asc", REPORT=str(tmp_path / "page.html"))
    (cover,) = bands(str(cases / "fine_cover.asc")).values()
    (coarse,) = bands(str(cases / "coarse_heat.asc")).values()  # it holds noise, with an sd of 0.1
    assert error(found, 10 + 2 * cover) < error(np.kron(coarse, np.ones((8, 8))), 10 + 2 * cover) / 4
    np.testing.assert_allclose(means(found, 8), coarse, atol=1e-7)


def test_means_are_kept_and_no_edge_shows(tmp_path):
    (cover, truth), log = scene(), Log()
    coarse = means(truth)
    coarse[3, 4], cover[100:105, 100:117] = np.nan, np.nan
    files = write_raster(tmp_path / "y.tif", coarse, COARSE), write_raster(tmp_path / "x.tif", cover, FINE)
    found, blocky = sharpen(tmp_path, *files, log), np.kron(coarse, np.ones((10, 10)))
    np.testing.assert_array_equal(np.isnan(found), np.isnan(cover + blocky))
    np.testing.assert_allclose(means(found), coarse, atol=1e-7)
    assert error(found, truth) < error(blocky, truth) / 4
    steps = np.abs(np.diff(found - truth, axis=1))
    assert np.nanmean(steps[:, 9::10]) < 1.2 * np.nanmean(steps[:, 4::10])
    assert "sharpened back" in log
    assert np.nanmax(np.abs(means(sharpen(tmp_path, *files, PRESERVE_MEAN=False)) - coarse)) > 1e-3
    close(downscale(coarse, {"x": cover}).predicted, found, 1e-3)


@pytest.mark.parametrize(("crs", "cell"), [("EPSG:32632", 107), ("EPSG:4326", 0.0012)], ids=["not nested", "degrees"])
def test_other_grids(crs, cell, tmp_path):
    cover, truth = scene()
    coarse, to_coarse = str(tmp_path / "y.tif"), {"dstSRS": crs, "xRes": cell, "yRes": cell, "resampleAlg": "average"}
    gdal.Warp(coarse, write_raster(tmp_path / "truth.tif", truth, FINE), **to_coarse)
    found = sharpen(tmp_path, coarse, write_raster(tmp_path / "x.tif", cover, FINE))
    assert error(found, truth) < error(np.kron(means(truth), np.ones((10, 10))), truth) / 4
    (given,), (west, _, _, north, _, _) = bands(coarse).values(), gdal.Open(coarse).GetGeoTransform()
    if crs == "EPSG:4326":  # GDAL would average over the box around a tilted cell, so sample each cell densely
        (rows, across), samples = given.shape, 50
        to_coarse |= {"xRes": cell / samples, "yRes": cell / samples, "resampleAlg": "near", "errorThreshold": 0}
        to_coarse["outputBounds"] = west, north - rows * cell, west + across * cell, north
    gdal.Warp(str(tmp_path / "back.tif"), str(tmp_path / "out.tif"), **to_coarse)
    (back,) = bands(str(tmp_path / "back.tif")).values()
    back = means(back, len(back) // len(given))
    assert np.nanmax(np.abs(back - given)[2:-2, 2:-2]) < (1e-6 if cell > 1 else 0.02)


def test_a_raster_that_is_no_finer_is_refused(tmp_path):
    cover, truth = scene()
    with pytest.raises(QgsProcessingException, match="is no finer than"):
        sharpen(
            tmp_path,
            write_raster(tmp_path / "y.tif", truth, FINE),
            write_raster(tmp_path / "x.tif", means(cover), COARSE),
        )
