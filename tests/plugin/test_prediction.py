"""gwr:predict, gwr:surfaces and gwr:rastergwr."""

import numpy as np
import processing
import pytest
from harness import (
    UTM,
    Log,
    bands,
    centres,
    columns,
    make_layer,
    model_on,
    run,
    run_and_load,
    sample_fields,
    sample_model,
    write_raster,
)
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsProcessingException,
    QgsProject,
    QgsRasterLayer,
)
from samples import close, printed, simulate

GRID = (612_000, 500, 0, 5_350_000, 0, -500)
EXTENT = {"EXTENT": f"612000,622000,5340000,5350000 [{UTM}]", "CELL_SIZE": 500}


@pytest.mark.parametrize(("linear", "bandwidth", "rmse"), [(False, 0.55, "5.8006"), (True, 1.3, "5.8654")])
def test_jura(shared, tmp_path, linear, bandwidth, rmse):
    parameters = {
        "INPUT": str(shared / "jura/jura_prediction.csv"),
        "TARGETS": str(shared / "jura/jura_validation.csv"),
        "X_FIELD": "Xloc",
        "Y_FIELD": "Yloc",
        "DEPENDENT": "Cr",
        "EXPLANATORY": ["Cd", "Ni"],
        "CATEGORICAL": ["Landuse"],
        "KERNEL": 1,
        "BANDWIDTH_TYPE": 1,
        "BANDWIDTH": bandwidth,
        "LOCAL_LINEAR": linear,
    }
    assert run("predict", parameters, REPORT=str(tmp_path / "r.html"))["RMSE"] == printed(rmse)
    assert "<td>Global</td><td>6.188</td>" in (tmp_path / "r.html").read_text()


def test_targets_in_another_crs_with_other_names():
    other, log = simulate(20, seed=4), Log()
    other.places[0] += 1e6
    fields = {"first": [1.0, None, *other.x[2:, 1].tolist()], "second": other.x[:, 2]}
    targets = make_layer(other.places, fields)
    in_degrees = processing.run(
        "native:reprojectlayer", {"INPUT": targets, "TARGET_CRS": "EPSG:4326", "OUTPUT": "memory:"}
    )["OUTPUT"]
    parameters = sample_model(BANDWIDTH_TYPE=1, BANDWIDTH=5000, TARGET_FIELDS=list(fields))
    results = run("predict", parameters, log, TARGETS=in_degrees)
    found = columns(results["OUTPUT"])
    close(found["predicted"], columns(run("predict", parameters, TARGETS=targets)["OUTPUT"])["predicted"])
    assert list(found["status"][:3]) == ["too little data in reach", "missing a", "ok"]
    assert np.isnan(found["predicted"][:2]).all()
    assert (found["pred_lo"][2:] < found["predicted"][2:]).all()
    assert results["OUTPUT"].crs().authid() == "EPSG:4326"
    assert results["RMSE"] is None
    assert "far outside" in log
    with pytest.raises(QgsProcessingException, match="target layer has no field 'a'"):
        run("predict", parameters, TARGETS=targets, TARGET_FIELDS=None)


@pytest.mark.parametrize(
    ("algorithm", "family", "more"),
    [
        ("gwr", 0, {}),
        ("llgwr", 0, {"LOCAL_LINEAR": True}),
        ("gwpr", 1, {"EXPOSURE": "e", "GLOBAL_TERMS": ["b"]}),
        ("gwlr", 2, {}),
        ("svc", 1, {"EXPOSURE": "e", "METHOD": 4, "FAMILY": 1}),
        ("mgwr", 0, {"MULTISCALE": True, "STANDARDIZE": True, "BANDWIDTHS": "60, 80, 400"}),
    ],
)
def test_a_cell_centred_on_an_observation_equals_its_fit(tmp_path, algorithm, family, more):
    sample = simulate(400, ["gaussian", "poisson", "logistic"][family])
    fields = {**sample_fields(sample), "e": np.exp(sample.offset)}
    parameters = model_on(make_layer(np.reshape(centres(GRID, (20, 20)), (2, -1)).T, fields), BANDWIDTH=150, **more)
    rasters = {name: write_raster(tmp_path / f"{name}.tif", fields[name].reshape(20, 20), GRID) for name in "abe"}
    exposure = rasters["e"] if family == 1 else None
    results = run(
        "surfaces",
        parameters,
        FAMILY=family,
        PREDICTOR_RASTERS=[rasters["a"], rasters["b"]],
        EXPOSURE_RASTER=exposure,
        **EXTENT,
    )
    surfaces, fitted = bands(results["OUTPUT"]), columns(run(algorithm, parameters)["OUTPUT"])
    assert {"b_a", "se_a", "t_a", "sig_a", "local_r2", "predicted"} <= set(surfaces)
    at_points = columns(run("predict", parameters, FAMILY=family, TARGETS=parameters["INPUT"])["OUTPUT"])
    for name, values in surfaces.items():
        close(
            values.ravel(),
            at_points[name] if name in ("pred_se", "outside") else fitted[name],
            1e-6 if algorithm in ("mgwr", "svc") else 1e-8,
        )


def test_the_default_grid_its_mask_and_its_file():
    mask = make_layer(
        ["Polygon((610000 5330000, 617000 5330000, 617000 5360000, 610000 5360000, 610000 5330000))"],
        {"i": [1]},
        kind="Polygon",
    )
    mask = processing.run("native:reprojectlayer", {"INPUT": mask, "TARGET_CRS": "EPSG:4326", "OUTPUT": "memory:"})[
        "OUTPUT"
    ]
    path = run("surfaces", sample_model(), MASK=mask)["OUTPUT"]
    dataset, found = gdal.Open(path), bands(path)
    assert max(dataset.RasterXSize, dataset.RasterYSize) == 250
    assert dataset.GetSpatialRef().GetAuthorityCode(None) == "32632"
    assert dataset.GetRasterBand(1).GetBlockSize() == [256, 256]
    assert dataset.GetMetadataItem("COMPRESSION", "IMAGE_STRUCTURE") == "DEFLATE"
    assert "predicted" not in found
    np.testing.assert_array_equal(
        np.isnan(found["b_a"]), centres(dataset.GetGeoTransform(), found["b_a"].shape)[0] > 617_000
    )


def test_predictor_rasters_in_another_crs_and_with_categories(tmp_path):
    sample = simulate(200)
    layer = make_layer(sample.places, {**sample_fields(sample), "k": np.arange(200) % 3})
    degrees = (10.3, 0.008, 0, 48.4, 0, -0.006)
    plane = write_raster(tmp_path / "a.tif", centres(degrees, (100, 150))[0] * 10 - 105, degrees, 4326)
    codes = np.tile([[0.0, 1], [2, 9]], (2, 2))
    kinds = write_raster(tmp_path / "k.tif", codes, (612_000, 2500, 0, 5_350_000, 0, -2500))
    parameters = model_on(layer, EXPLANATORY=["a"], CATEGORICAL=["k"], **EXTENT)
    found = bands(run("surfaces", parameters, PREDICTOR_RASTERS=[plane, kinds])["OUTPUT"])
    transform = QgsCoordinateTransform(layer.crs(), QgsCoordinateReferenceSystem("EPSG:4326"), QgsProject.instance())
    a = np.vectorize(lambda x, y: transform.transform(x, y).x())(*centres(GRID, (20, 20))) * 10 - 105
    k = np.kron(codes, np.ones((5, 5)))
    expected = found["b_Intercept"] + found["b_a"] * a + found["b_k_1"] * (k == 1) + found["b_k_2"] * (k == 2)
    close(found["predicted"], np.where(k == 9, np.nan, expected))
    with pytest.raises(QgsProcessingException, match=r"1 raster.*2 fields"):
        run("surfaces", parameters, PREDICTOR_RASTERS=[plane])


def test_a_raster_loads_on_one_coefficient_with_a_style_for_each_band():
    layer = run_and_load("surfaces", sample_model(), **EXTENT)
    names, shown = list(bands(layer.source())), set()
    assert (layer.renderer().type(), names[layer.renderer().band() - 1]) == ("singlebandpseudocolor", "b_a")
    assert layer.name() == "GWR of y: surfaces"
    for style in layer.styleManager().styles():
        layer.styleManager().setCurrentStyle(style)
        shown.add(names[layer.renderer().band() - 1])
    assert shown == set(names) - {"near_data"}


@pytest.mark.parametrize(("kind", "bandwidth"), [(1, 2200), (0, 40)])
def test_raster_gwr_aligns_masks_and_fills(tmp_path, kind, bandwidth):
    sample, log = simulate(400), Log()
    east, north = centres(GRID, (20, 20))
    y, a, b = sample.y.reshape(20, 20).copy(), sample.x[:, 1].reshape(20, 20), (north - 5_340_000) / 1e3
    y[4:6, 4:6] = np.nan
    finer = (611_000, 250, 0, 5_351_000, 0, -250)
    scaled = write_raster(tmp_path / "a.tif", (a - 1) / 2, GRID, no_data=None)
    band = (dataset := gdal.Open(scaled, gdal.GA_Update)).GetRasterBand(1)
    band.SetScale(2), band.SetOffset(1)
    del band, dataset
    parameters = {
        "DEPENDENT_RASTER": write_raster(tmp_path / "y.tif", y, GRID),
        "EXPLANATORY_RASTERS": [
            scaled,
            QgsRasterLayer(
                write_raster(tmp_path / "f.tif", (centres(finer, (60, 60))[1] - 5_340_000) / 1e3, finer), "b"
            ),
        ],
        "MASK_RASTER": write_raster(tmp_path / "m.tif", (east < 620_000) * 1.0, GRID),
    }
    settings = {"BANDWIDTH_TYPE": kind, "BANDWIDTH": bandwidth}
    results = run("rastergwr", parameters, log, SUMMARY="memory:", REPORT=str(tmp_path / "r.html"), **settings)
    found, used = bands(results["OUTPUT"]), np.isfinite(y) & (east < 620_000)
    vector = run(
        "gwr",
        model_on(
            make_layer(np.column_stack([east[used], north[used]]), {"y": y[used], "a": a[used], "b": b[used]}),
            **settings,
        ),
    )
    assert list(found) == [
        "b_Intercept",
        "b_a",
        "b_b",
        "se_Intercept",
        "se_a",
        "se_b",
        "predicted",
        "residual",
        "local_r2",
    ]
    for name, values in found.items():
        close(values[used], columns(vector["OUTPUT"])[name])
        assert np.isnan(values[east > 620_000]).all()
    assert np.isfinite(found["predicted"][4:6, 4:6]).all()
    assert [results[name] for name in ("AICC", "CV", "R2", "GLOBAL_R2")] == pytest.approx(
        [vector[name] for name in ("AICC", "CV", "R2", "GLOBAL_R2")]
    )
    assert list(columns(results["SUMMARY"])["term"]) == ["a", "b"]
    assert "'b' is on another grid" in log


def test_a_coordinate_called_capital_y_is_not_the_true_value_of_y():
    sample = simulate()
    fields = {**sample_fields(sample), "X": sample.places[:, 0], "Y": sample.places[:, 1]}
    targets = make_layer(sample.places, {name: values for name, values in fields.items() if name != "y"})
    results = run("predict", model_on(make_layer(sample.places, fields)), TARGETS=targets, X_FIELD="X", Y_FIELD="Y")
    assert results["RMSE"] is None
    assert "residual" not in columns(results["OUTPUT"])


def test_intervals_are_calibrated_in_the_dialog_alone():
    parameter = QgsApplication.processingRegistry().algorithmById("gwr:predict").parameterDefinition("INTERVAL")
    assert (parameter.defaultValue(), parameter.defaultValueForGui()) == (0, 1)


def test_cells_far_from_the_data_are_marked_and_counted():
    parameters, log = sample_model(200), Log()
    results = run("surfaces", parameters, log, BANDWIDTH=80, EXTENT="612000,632000,5340000,5350000", CELL_SIZE=1000)
    outside = bands(results["OUTPUT"])["outside"]
    assert not outside[:, :9].any()
    assert outside[:, 13:].all()
    assert f"extrapolates at {outside.sum():.0f} cells" in " ".join(log.warnings)
