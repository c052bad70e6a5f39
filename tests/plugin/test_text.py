"""Text survives Windows' default encoding, and what a format cannot hold is told and costs no input."""

import numpy as np
import pytest
from harness import Log, as_layer, columns, make_layer, record_of, run, run_and_load, snapshot
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsField,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsProperty,
    QgsRemappingSinkDefinition,
    QgsSettings,
    QgsVectorFileWriter,
)
from qgis.PyQt.QtCore import QTextCodec, QVariant
from samples import close, simulate

COUNT, WINDOWS, TEXT = 40, "windows-1252", "Łódź Αθήνα"
SAMPLE = simulate(COUNT)
MODEL = {"DEPENDENT": "y", "EXPLANATORY": ["höhe"]}


def towns(text=TEXT, name="town"):
    return make_layer(SAMPLE.places, {"y": SAMPLE.y, "höhe": SAMPLE.x[:, 1], name: ["Ulm"] + [text] * (COUNT - 1)})


def on_windows():
    context = QgsProcessingContext()
    context.setDefaultEncoding(WINDOWS)
    return context


def as_from_a_dialog(path):
    output = QgsProcessingOutputLayerDefinition(str(path))
    output.createOptions = {"fileEncoding": WINDOWS}
    return output


def shapefile(layer, folder, encoding):
    path, options = str(folder / "in.shp"), QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.fileEncoding = "ESRI Shapefile", encoding
    QgsVectorFileWriter.writeAsVectorFormatV3(layer, path, layer.transformContext(), options)
    return path


@pytest.fixture
def windows_code_page():
    """QGIS 3.22 reads a file that declares no encoding in this one."""
    before = QTextCodec.codecForLocale()
    QTextCodec.setCodecForLocale(QTextCodec.codecForName(WINDOWS))
    QgsSettings().setValue("UI/encoding", WINDOWS)
    yield
    QgsSettings().remove("UI/encoding")
    QTextCodec.setCodecForLocale(before)


def test_every_offered_format_keeps_text_and_names(tmp_path):
    provider, layer = QgsApplication.processingRegistry().providerById("gwr"), towns()
    for extension in provider.supportedOutputVectorLayerExtensions():
        log, output = Log(), as_from_a_dialog(tmp_path / f"as_{extension.replace('.', '')}.{extension}")
        path = run("global", MODEL, log, on_windows(), INPUT=layer, OUTPUT=output)["OUTPUT"]
        if extension == "sql":
            assert TEXT.encode() in (tmp_path / "as_sql.sql").read_bytes()
            continue
        found = columns(path)
        assert found["town"][-1] == TEXT, extension
        close(found["hohe" if "höhe → hohe" in log else "höhe"].astype(float), SAMPLE.x[:, 1], 1e-6)
        assert "cannot hold" not in log


@pytest.mark.parametrize("extension", ["shp", "csv", "tab", "mif"])
def test_a_record_finds_its_fields_and_a_table_keeps_its_text(tmp_path, extension):
    outputs = {name: str(tmp_path / f"{name}.{extension}") for name in ("OUTPUT", "SUMMARY")}
    results = run("gwr", MODEL, None, on_windows(), INPUT=towns(), BANDWIDTH=30, TEST_VARIATION=False, **outputs)
    assert list(columns(results["SUMMARY"])["term"]) == ["Intercept", "höhe"]
    layer = as_layer(results["OUTPUT"])
    layer.loadNamedStyle(str(tmp_path / "OUTPUT.qml"))
    if extension == "csv":  # whose style QGIS loads only with a geometry
        assert "b_höhe" in layer.fields().names()
    else:
        record = record_of(layer)
        assert {*record.fields.values(), record.input_field("höhe")} <= set(layer.fields().names())


def test_a_file_that_qgis_opens_itself_is_utf8():
    path = "/vsimem/text/out.shp"
    run("global", MODEL, None, on_windows(), INPUT=towns(), OUTPUT=as_from_a_dialog(path))
    assert columns(path)["town"][-1] == TEXT
    gdal.RmdirRecursive("/vsimem/text")


@pytest.mark.parametrize(("encoding", "text"), [("UTF-8", TEXT), ("windows-1250", "Łódź")])
def test_a_shapefile_that_replaces_its_input_keeps_its_text(tmp_path, encoding, text):
    path = shapefile(towns(text), tmp_path, encoding)
    layer = QgsProject.instance().addMapLayer(as_layer(path))
    context = on_windows()
    context.setProject(QgsProject.instance())
    run("global", MODEL, None, context, INPUT=layer, OUTPUT=path)
    assert (tmp_path / "in.cpg").read_text() == "UTF-8"
    assert columns(path)["town"][-1] == columns(layer)["town"][-1] == text


@pytest.mark.parametrize("extension", ["shp", "tab"])
def test_text_that_is_cut_short_is_named(tmp_path, extension):
    log = Log()
    run("global", MODEL, log, INPUT=towns("é" * 200), OUTPUT=str(tmp_path / f"out.{extension}"))
    assert any("cannot hold the text of 'town' in 39 features, first at feature 2" in line for line in log.warnings)


def test_a_mapinfo_field_is_wide_enough_for_its_bytes(tmp_path):
    layer = towns()
    layer.addExpressionField("'Αθήνα'", QgsField("narrow", QVariant.String, len=5))
    assert set(columns(run("global", MODEL, INPUT=layer, OUTPUT=str(tmp_path / "o.tab"))["OUTPUT"])["narrow"]) == {
        "Αθήνα"
    }


@pytest.mark.parametrize(
    ("text", "name", "saved_as", "read_as", "words"),
    [
        ("é" * 200, "town", WINDOWS, "", "cannot hold the text of 'town'"),
        ("Ulm", "größenwahn", WINDOWS, "", "cannot hold the field name 'größenwahn'"),
        ("Löß", "town", WINDOWS, "UTF-8", "'town' at feature 1 seems to be read in a wrong encoding"),
        ("Löß", "town", "UTF-8", WINDOWS, "seems to be read in a wrong encoding"),
    ],
)
def test_a_file_that_would_lose_text_does_not_replace_its_input(tmp_path, text, name, saved_as, read_as, words):
    original = make_layer(SAMPLE.places, {"y": SAMPLE.y, name: ["Ulm"] + [text] * (COUNT - 1)})
    path = shapefile(original, tmp_path, saved_as)
    layer, before = as_layer(path), snapshot(tmp_path)
    if read_as:
        layer.setProviderEncoding(read_as)
    with pytest.raises(QgsProcessingException, match=words):
        run("global", {"INPUT": layer, "DEPENDENT": "y", "OUTPUT": path})
    assert snapshot(tmp_path) == before


def table(folder, encoding):
    rows = np.column_stack([SAMPLE.places, SAMPLE.y, SAMPLE.x[:, 1]]).tolist()
    lines = ["u,v,y,höhe,town", *(",".join([*map(repr, row), "Łódź"]) for row in rows)]
    (folder / "in.csv").write_text("\n".join(lines), encoding)
    return {**MODEL, "INPUT": str(folder / "in.csv"), "X_FIELD": "u", "Y_FIELD": "v"}


def test_a_table_whose_encoding_is_a_guess_is_not_replaced(tmp_path):
    parameters, before = table(tmp_path, "cp1250"), snapshot(tmp_path)
    with pytest.raises(QgsProcessingException, match="would replace the"):
        run("global", parameters, OUTPUT=parameters["INPUT"])
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("extension", ["csv", "sqlite", "tab"])
def test_a_table_is_read_and_its_result_is_loaded_as_utf8(tmp_path, windows_code_page, extension):
    parameters = {**table(tmp_path, "utf-8"), "EXPLANATORY": [], "OUTPUT": str(tmp_path / f"out.{extension}")}
    assert set(columns(run_and_load("global", parameters))["town"]) == {"Łódź"}


def test_a_large_shapefile_in_a_code_page_keeps_its_text(tmp_path):
    sample = simulate(2000)
    layer = make_layer(sample.places, {"y": sample.y, "town": ["Ulm", "Łódź"] + ["Ulm"] * 1998})
    parameters = {"INPUT": shapefile(layer, tmp_path, "windows-1250"), "DEPENDENT": "y", "CATEGORICAL": ["town"]}
    assert columns(run("global", parameters, OUTPUT=str(tmp_path / "out.gpkg"))["OUTPUT"])["town"][1] == "Łódź"


def test_appending_to_a_file_in_a_code_page_warns(tmp_path):
    path, mapping, log = shapefile(towns("Köln"), tmp_path, WINDOWS), QgsRemappingSinkDefinition(), Log()
    layer = as_layer(path)
    mapping.setDestinationFields(layer.fields())
    mapping.setDestinationWkbType(layer.wkbType())
    mapping.addMappedField("town", QgsProperty.fromField("town"))
    output = QgsProcessingOutputLayerDefinition(path)
    output.setRemappingDefinition(mapping)
    run("global", MODEL, log, INPUT=towns(), OUTPUT=output)
    assert any("any letter that its encoding" in line for line in log.warnings)
    assert len(columns(path)["town"]) == 2 * COUNT
