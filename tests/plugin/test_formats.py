"""Every format that the dialog offers, with awkward fields and on a full disk."""

import resource
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from harness import (
    Log,
    as_layer,
    columns,
    make_layer,
    model_on,
    record_of,
    run,
    sample_fields,
    sample_model,
    save,
    snapshot,
)
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsField,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingException,
    QgsSettings,
    QgsVectorLayer,
    QgsVectorLayerUtils,
)
from qgis.PyQt.QtCore import QVariant
from samples import close, simulate

SAMPLE = simulate()
FIELDS = sample_fields(SAMPLE)


def provider():
    return QgsApplication.processingRegistry().providerById("gwr")


def require_offered(extension):
    if extension and extension not in provider().supportedOutputVectorLayerExtensions():
        pytest.skip(f"this QGIS does not write .{extension}")


def fit(layer, folder, extension, log=None, **more):
    output = str(folder / f"out.{extension}") if extension else "memory:"
    return run("gwr", model_on(layer, TEST_VARIATION=False), log, OUTPUT=output, **more)["OUTPUT"]


@pytest.fixture(scope="module")
def slopes(plugin):
    return columns(run("gwr", sample_model(TEST_VARIATION=False))["OUTPUT"])["b_a"]


def test_every_offered_format_is_written_where_it_is_said_to_be_and_again(tmp_path, slopes):
    offered, layer = provider().supportedOutputVectorLayerExtensions(), make_layer(SAMPLE.places, FIELDS)
    assert {"gpkg", "shp", "json", "mif", "geojsonl", "fgb", "xlsx"} <= set(offered)
    for extension in offered:
        folder = tmp_path / extension
        folder.mkdir()
        fit(sample_model(70)["INPUT"], folder, extension)
        path = fit(layer, folder, extension)
        assert path == str(folder / f"out.{extension}")
        if extension == "sql":
            assert Path(path).read_text().count("INSERT INTO") == 120
        else:
            close(columns(path)["b_a"].astype(float), slopes, 1e-6)
        assert not list(folder.glob(".*"))


@pytest.mark.parametrize("extension", ["shp", "dbf", "csv", "json", "xlsx", "sqlite", "mif"])
def test_a_table_without_geometry(tmp_path, extension):
    path = run("gwr", sample_model(TEST_VARIATION=False), SUMMARY=str(tmp_path / f"terms.{extension}"))["SUMMARY"]
    assert list(columns(path)["term"]) == ["Intercept", "a", "b"]
    assert Path(path).exists()


@pytest.mark.parametrize("extension", ["dxf", "dgn", "gpx", "000"])
def test_a_format_without_fields_is_not_offered_and_is_refused_before_the_work(tmp_path, extension):
    assert extension not in provider().supportedOutputVectorLayerExtensions()
    log = Log()
    with pytest.raises(QgsProcessingException, match="no place for the results' fields"):
        fit(make_layer(SAMPLE.places, FIELDS), tmp_path, extension, log)
    assert log.progress() == 0


@pytest.fixture
def without_libkml():
    drivers = [driver for name in ("LIBKML", "KML") if (driver := gdal.GetDriverByName(name))]
    for driver in drivers[:-1]:
        driver.Deregister()
    yield
    for driver in drivers:  # GDAL tries them in the order of their registration
        driver.Deregister()
        driver.Register()


def test_kml_without_libkml_is_not_offered_and_is_refused_before_the_work(tmp_path, without_libkml):
    assert "kml" not in provider().supportedOutputVectorLayerExtensions()
    log = Log()
    with pytest.raises(QgsProcessingException, match="lacks GDAL's LIBKML"):
        fit(make_layer(SAMPLE.places, FIELDS), tmp_path, "kml", log)
    assert log.progress() == 0


@pytest.mark.parametrize("extension", ["fgb", "gxt"])
def test_a_table_is_written_or_is_refused_before_the_work(tmp_path, extension):
    require_offered(extension)
    log, path = Log(), str(tmp_path / f"terms.{extension}")
    try:
        assert len(columns(run("global", sample_model(), log, SUMMARY=path)["SUMMARY"])["term"]) == 3
    except QgsProcessingException:  # GDAL 3.6 needs a geometry for both
        assert (log.progress(), snapshot(tmp_path)) == (0, {})


def test_a_geodatabase_with_other_tables_is_not_replaced(tmp_path):
    require_offered("gdb")
    layer = make_layer(SAMPLE.places, FIELDS)
    save(layer, tmp_path / "out.gdb", "roads")
    before = snapshot(tmp_path)
    with pytest.raises(QgsProcessingException, match="would delete the tables 'roads'"):
        fit(layer, tmp_path, "gdb")
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("in_order", [True, False])
@pytest.mark.parametrize(
    ("key", "extension", "in_order_as", "else_as"),
    [
        ("fid", "gpkg", "fid", "fid_2"),
        ("FID", "gpkg", "fid", "FID_2"),
        ("ogc_fid", "sqlite", "ogc_fid0", "ogc_fid0"),
        ("OBJECTID", "gdb", "OBJECTID", "OBJECTID_2"),
    ],
)
def test_a_key_that_is_not_the_first_field_shifts_nothing(
    tmp_path, slopes, key, extension, in_order_as, else_as, in_order
):
    require_offered(extension)
    rows = np.arange(120)
    fields = {"code": rows * 3 + 1000, **FIELDS, key: rows + 5 if in_order else rows % 7, "last": rows + 2000}
    found = columns(fit(make_layer(SAMPLE.places, fields), tmp_path, extension))
    found = {name.lower(): values for name, values in found.items()}
    for name, values in {**fields, "b_a": slopes}.items():
        close(found[((in_order_as if in_order else else_as) if name == key else name).lower()], values)


@pytest.mark.parametrize("extension", ["sqlite", "tab", "gml", "gdb", "kml"])
def test_styles_follow_the_names_that_a_format_makes(tmp_path, slopes, extension):
    require_offered(extension)
    first, second = "a-b " + "x" * 70 + "1", "a_b " + "x" * 70 + "2"
    layer = make_layer(
        SAMPLE.places, {"y": SAMPLE.y, first: FIELDS["a"], second: FIELDS["b"], "c-d": SAMPLE.y, "c_d": SAMPLE.y}
    )
    result = as_layer(fit(layer, tmp_path, extension, EXPLANATORY=[first, second]))
    record = record_of(result)
    close(columns(result)[record.fields[f"b_{first}"]], slopes, 1e-6)


def test_a_feature_without_geometry_is_kept_or_the_format_is_refused(tmp_path):
    layer = make_layer([None, *SAMPLE.places[1:]], FIELDS)
    try:
        close(columns(fit(layer, tmp_path, "fgb"))["y"], SAMPLE.y)
    except QgsProcessingException as error:  # GDAL 3.6 passes over it
        assert "only 119 of the 120 features" in str(error)
        assert "without a geometry" in str(error)
        assert snapshot(tmp_path) == {}


@pytest.mark.parametrize("extension", ["", "gpkg", "shp"])
def test_an_unsaved_feature_is_written(tmp_path, extension):
    layer = as_layer(save(make_layer(SAMPLE.places, FIELDS), tmp_path / "in.gpkg"))
    layer.startEditing()
    place = QgsGeometry.fromWkt("Point(615000 5345000)")
    assert layer.addFeature(QgsVectorLayerUtils.createFeature(layer, place, {1: 0.25, 2: 1.0, 3: 2.0}))
    found = columns(fit(layer, tmp_path, extension))
    layer.rollBack()
    new = found["y"] == 0.25
    assert (len(new), new.sum(), np.isfinite(found["b_a"]).all()) == (121, 1, True)
    keys = found["fid_2" if extension == "gpkg" else "fid"]
    assert (list(keys[~new]), np.isnan(keys[new]).all()) == (list(range(1, 121)), True)


@pytest.mark.parametrize("extension", ["", "gpkg", "shp", "csv"])
def test_the_lowest_integer_in_an_unused_field_is_kept(tmp_path, extension):
    codes, path = np.r_[np.arange(119), -2147483648], tmp_path / "in.csv"
    table = np.column_stack([codes, SAMPLE.places, *FIELDS.values()])
    np.savetxt(path, table, ["%d"] + ["%.9f"] * 5, ",", header="code,u,v,y,a,b", comments="")
    layer = QgsVectorLayer(f"{path.as_uri()}?type=csv&xField=u&yField=v", "table", "delimitedtext")
    context = QgsProcessingContext()
    assert list(columns(fit(layer, tmp_path, extension, context=context))["code"].astype(float)) == list(codes)
    assert context.temporaryLayerStore().count() == 0


@pytest.mark.parametrize(
    ("expression", "kind", "text"),
    [("map('a', 'é')", QVariant.Map, '{"a": "é"}'), ("from_base64('YWJj')", QVariant.ByteArray, "YWJj")],
)
def test_a_value_that_the_format_has_no_type_for_is_written_as_text(tmp_path, expression, kind, text):
    layer, log = make_layer(SAMPLE.places, FIELDS), Log()
    layer.addExpressionField(expression, QgsField("extra", kind))
    assert set(columns(fit(layer, tmp_path, "shp", log))["extra"]) == {text}
    assert "'extra' is written as text" in log


@contextmanager
def disk_with_room_for(size):
    """No file can grow beyond `size` bytes. Python ignores the signal, so a write fails as on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def largest_file(folder):
    return max(path.stat().st_size for path in folder.rglob("*"))


@pytest.mark.parametrize("file", ["gpkg", "shp", "fgb", "sqlite", "xlsx", "ods", "csv", "geojson", "gml", "sql", "tif"])
def test_a_full_disk_costs_no_earlier_file(tmp_path, file):
    name, path = "surfaces" if file == "tif" else "gwr", str(tmp_path / f"out.{file}")
    parameters = sample_model(400, TEST_VARIATION=False, CELL_SIZE=200, OUTPUT=path)
    run(name, parameters)
    before, size = snapshot(tmp_path), largest_file(tmp_path)
    for room in (size // 3, size - 2000):
        with disk_with_room_for(room), pytest.raises(QgsProcessingException, match="the disk is full") as caught:
            run(name, parameters)
        assert "Traceback" not in str(caught.value)
        assert snapshot(tmp_path) == before


def test_a_full_disk_costs_no_earlier_table(tmp_path):
    path = tmp_path / "data.gpkg"
    save(sample_model(3000)["INPUT"], path, "large")
    table = save(sample_model(70)["INPUT"], path, "result")
    with disk_with_room_for(largest_file(tmp_path)), pytest.raises(QgsProcessingException, match="disk is full"):
        run("gwr", sample_model(400, TEST_VARIATION=False), OUTPUT=table)
    assert (list(columns(table)), len(columns(table)["y"])) == (["fid", "y", "a", "b"], 70)


def test_a_full_disk_costs_no_earlier_report(tmp_path):
    (tmp_path / "report.html").write_text("old")
    with disk_with_room_for(5000), pytest.raises(QgsProcessingException, match=r"report\.html': the disk is full"):
        run("gwr", sample_model(TEST_VARIATION=False), REPORT=str(tmp_path / "report.html"))
    assert snapshot(tmp_path) == {tmp_path / "report.html": b"old"}


def test_rasters_are_geotiffs_whatever_the_users_default():
    assert provider().supportedOutputRasterLayerFormatAndExtensions() == [("GTiff", "tif"), ("GTiff", "tiff")]
    # With no provider to ask, QGIS 3 takes the user's default, as QGIS 4 did from a provider without that method.
    algorithm = type(provider().algorithm("surfaces"))()
    algorithm.initAlgorithm()
    settings = {
        "Processing/Configuration/DefaultOutputRasterLayerExt": 3,
        "qgis/configuration/default-output-raster-ext": "img",
    }
    for key, value in settings.items():
        QgsSettings().setValue(key, value)
    try:
        assert algorithm.parameterDefinition("OUTPUT").defaultFileExtension() != "tif"
        parameters = sample_model(CELL_SIZE=1000, TEST_VARIATION=False, OUTPUT="TEMPORARY_OUTPUT")
        results = algorithm.processAlgorithm(parameters, QgsProcessingContext(), Log())
    finally:
        for key in settings:
            QgsSettings().remove(key)
    assert results["OUTPUT"].endswith(".tif")
    assert Path(results["OUTPUT"]).exists()
