"""Analyse with rasters: their values at the features, the map, and the model that remembers them."""

import json
import shutil
from pathlib import Path

import numpy as np
import processing
import pytest
from harness import SOIL_MODEL, Log, bands, centres, columns, make_layer, run, run_and_load, write_raster
from osgeo import gdal
from qgis.core import QgsProcessingException
from samples import ROOT, close

GRID, SHAPE = (612_000, 250, 0, 5_350_000, 0, -250), (40, 40)
RANDOM = np.random.default_rng(0)
EAST, NORTH = centres(GRID, SHAPE)
HEIGHT = 1500 + 400 * np.sin(EAST / 1500) + 100 * RANDOM.normal(size=SHAPE)
SLOPE, COVER = RANDOM.uniform(0, 8, SHAPE), RANDOM.choice([11.0, 42.0], SHAPE)
RAIN = 0.2 * HEIGHT + 10 * SLOPE + 50 * (COVER == 42) + 40 * np.cos(NORTH / 2000)
CELLS = np.unravel_index(RANDOM.choice(HEIGHT.size, 100, replace=False), SHAPE)
PLACES = np.column_stack([EAST[CELLS], NORTH[CELLS]]) + RANDOM.uniform(-100, 100, (100, 2))
FIELDS = {"rain": RAIN[CELLS] + 10 * RANDOM.normal(size=100)}


@pytest.fixture
def rasters(tmp_path):
    named = {"height": HEIGHT, "slope": SLOPE, "cover": COVER}
    return {name: write_raster(tmp_path / f"{name}.tif", values, GRID) for name, values in named.items()}


@pytest.fixture
def given(rasters):
    return {
        "INPUT": make_layer(PLACES, FIELDS),
        "DEPENDENT": "rain",
        "OUTCOME": 1,
        "RASTERS": [rasters["height"], rasters["slope"]],
    }


def test_samples_in_degrees_give_a_map_on_the_first_rasters_grid(given, rasters, tmp_path):
    beyond = make_layer([*PLACES, (600_000, 5_340_000)], {"rain": [*FIELDS["rain"].tolist(), 400.0]})
    reprojected = {"INPUT": beyond, "TARGET_CRS": "EPSG:4326", "OUTPUT": "memory:"}
    layer, log = processing.run("native:reprojectlayer", reprojected)["OUTPUT"], Log()
    results = run("analyse", given, log, INPUT=layer, CATEGORICAL_RASTERS=[rasters["cover"]], MAP="TEMPORARY_OUTPUT")
    found, mapped = columns(results["OUTPUT"]), bands(results["MAP"])
    close(found["height"], [*HEIGHT[CELLS], np.nan])
    assert found["status"][-1].startswith("missing height")
    assert "no value at 1 feature" in log
    assert list(mapped) == ["predicted", "pred_se", "pred_lo", "pred_hi", "outside"]
    assert gdal.Open(results["MAP"]).GetGeoTransform() == GRID
    new = RAIN + 10 * np.random.default_rng(1).normal(size=SHAPE)
    assert results["EXPECTED_RMSE"] == pytest.approx(np.sqrt(np.mean((mapped["predicted"] - new) ** 2)), rel=0.2)
    assert 0.92 < np.mean((mapped["pred_lo"] < new) & (new < mapped["pred_hi"])) < 0.99


def test_a_polygon_takes_the_mean_by_area_and_the_commonest_class(given, rasters):
    corners = [(612_000 + 1000 * across, 5_350_000 - 1000 * down) for down in range(9) for across in range(9)]
    shapes = [f"Polygon(({x} {y}, {x + 375} {y}, {x + 375} {y - 250}, {x} {y - 250}, {x} {y}))" for x, y in corners]
    layer = make_layer(shapes, {"rain": RAIN[:36:4, :36:4].ravel() + np.cos(np.arange(81))}, kind="Polygon")
    found = columns(run("analyse", given, INPUT=layer, CATEGORICAL_RASTERS=[rasters["cover"]])["OUTPUT"])
    close(found["slope"], ((2 * SLOPE[:36:4, :36:4] + SLOPE[:36:4, 1:36:4]) / 3).ravel(), 0.01)
    close(found["cover"], COVER[:36:4, :36:4].ravel())


def test_every_follow_up_finds_the_rasters_even_in_a_moved_folder(given, tmp_path):
    first = run("analyse", given, FITTED_MODEL=str(tmp_path / "model.json"), MAP="TEMPORARY_OUTPUT")
    assert json.loads(Path(first["FITTED_MODEL"]).read_text())["format"] == 4
    moved = Path(shutil.move(tmp_path, f"{tmp_path}-moved"))
    model, log = {"INPUT": given["INPUT"], "FITTED_MODEL": str(moved / "model.json")}, Log()
    targets = make_layer(np.column_stack([EAST[0], NORTH[0]]), {"number": range(40)})
    predicted = run("predict", model, log, TARGETS=targets)
    close(columns(predicted["OUTPUT"])["predicted"], bands(first["MAP"])["predicted"][0], 1e-5)
    assert (predicted["CV_RMSE"], "fitted again" in log) == (first["CV_RMSE"], False)
    grid = {"EXTENT": "612000,622000,5340000,5350000 [EPSG:32632]", "CELL_SIZE": 250, "INTERVAL_BANDS": True}
    surfaces = run("surfaces", model, **grid)
    close(bands(surfaces["OUTPUT"])["pred_hi"], bands(first["MAP"])["pred_hi"], 1e-5)
    assert surfaces["EXPECTED_RMSE"] == pytest.approx(first["EXPECTED_RMSE"], rel=1e-4)
    assert run("whatif", model, FIELD="slope", EXPRESSION='"slope" + 1')["CHANGE"] == pytest.approx(10, abs=2)
    (moved / "slope.tif").unlink()
    with pytest.raises(QgsProcessingException, match="raster 'slope' is no longer at"):
        run("contributions", model)


def test_a_file_of_format_4_opens_and_a_field_stands_in_for_its_lost_raster():
    stored = {**SOIL_MODEL, "FITTED_MODEL": str(ROOT / "tests" / "formats" / "model-4.json")}
    found = columns(run("predict", stored, TARGETS=SOIL_MODEL["INPUT"])["OUTPUT"])
    close(found["predicted"], columns(run("analyse", SOIL_MODEL)["OUTPUT"])["predicted"], 5e-3)


def test_rasters_go_by_name_and_a_swapped_order_is_refused(rasters):
    fields = {**FIELDS, "Height": HEIGHT[CELLS], "slope": SLOPE[CELLS], "z": HEIGHT[CELLS], "steep": SLOPE[CELLS]}
    model = {"INPUT": make_layer(PLACES, fields), "DEPENDENT": "rain", "BANDWIDTH": 60, "CELL_SIZE": 1000}
    right, swapped = [rasters["height"], rasters["slope"]], [rasters["slope"], rasters["height"]]
    by_order = run("surfaces", model, EXPLANATORY=["z", "steep"], PREDICTOR_RASTERS=right)["OUTPUT"]
    by_name = run("surfaces", model, EXPLANATORY=["Height", "slope"], PREDICTOR_RASTERS=swapped)["OUTPUT"]
    close(bands(by_name)["predicted"], bands(by_order)["predicted"])
    with pytest.raises(QgsProcessingException, match="'height' has that field's values"):
        run("surfaces", model, EXPLANATORY=["z", "steep"], PREDICTOR_RASTERS=swapped)


@pytest.mark.parametrize(("cell", "method"), [(35, 0), (250, 0), (333, 4), (1700, 4)])
@pytest.mark.parametrize("in_degrees", [False, True])
def test_counts_on_a_grid_add_up_at_any_cell_size(cell, method, in_degrees, tmp_path):
    people = np.where(np.random.default_rng(2).random((12, 12)) < 0.2, np.nan, HEIGHT[:12, :12])
    grid, epsg = (
        ((10.53, 0.008, 0, 48.275, 0, -0.005), 4326) if in_degrees else ((613_100, 600, 0, 5_349_000, 0, -600), 32632)
    )
    layer = make_layer(PLACES, {"cases": np.random.default_rng(3).poisson(50, 100), "people": [1000.0] * 100})
    model = {"INPUT": layer, "DEPENDENT": "cases", "EXPOSURE": "people", "FAMILY": 1, "METHOD": method, "BANDWIDTH": 99}
    model.update(EXTENT="612000,622200,5339800,5350000 [EPSG:32632]", CELL_SIZE=cell, TEST_VARIATION=False)
    counts = bands(
        run("surfaces", model, EXPOSURE_RASTER=write_raster(tmp_path / "p.tif", people, grid, epsg))["OUTPUT"]
    )
    rates = bands(run("surfaces", model)["OUTPUT"])
    assert np.nansum(counts["predicted"] / rates["predicted"]) == pytest.approx(np.nansum(people), rel=1e-3)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"EXPLANATORY": ["other"], "MAP": "TEMPORARY_OUTPUT"}, "none of 'other'"),
        ({"EXPLANATORY": ["slope"]}, "two fields or rasters named 'slope'"),
        ({"INPUT": lambda: make_layer(PLACES + 1e5, FIELDS)}, "no value at any feature"),
    ],
)
def test_what_cannot_be_mapped_is_refused(given, change, words):
    layer = change.get(
        "INPUT", lambda: make_layer(PLACES, {**FIELDS, "other": PLACES[:, 0] % 7, "slope": SLOPE[CELLS]})
    )
    with pytest.raises(QgsProcessingException, match=words):
        run("analyse", {**given, **change, "INPUT": layer()})


def test_a_map_may_not_replace_its_raster(given, rasters):
    with pytest.raises(QgsProcessingException, match="raster 'slope'"):
        run("analyse", given, MAP=rasters["slope"])


def test_a_table_of_predictions_shows_them_first():
    layer = make_layer(PLACES, FIELDS)
    output = run_and_load("predict", {"INPUT": layer, "DEPENDENT": "rain", "TARGETS": layer, "BANDWIDTH": 50})
    assert [each.name for each in output.attributeTableConfig().columns()][:4] == [
        "predicted",
        "pred_lo",
        "pred_hi",
        "rain",
    ]
    assert output.fields().names()[:2] == ["rain", "b_Intercept"]
