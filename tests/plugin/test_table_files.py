"""CSV files and workbooks as people save them."""

import numpy as np
import pytest
from harness import SOIL_MODEL, Log, columns, run
from osgeo import gdal, ogr
from qgis.core import QgsProcessingException, QgsProject, QgsVectorLayer
from samples import SOIL, close

CLEAN = SOIL.read_text()
HEADER, *LINES = CLEAN.splitlines()
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
FRAMED = ",,,,,\n,Soil survey,,,,\n,,,,,\n" + "".join(
    f",{line.replace(',', ',,', 1)},\n" for line in CLEAN.splitlines()
)


def fitted(path, log=None, **more):
    return run("gwr", SOIL_MODEL, log, INPUT=path, BANDWIDTH=30, **more)


@pytest.fixture(scope="module")
def clean(plugin):
    return columns(fitted(str(SOIL))["OUTPUT"])


def saved(folder, text, encoding="utf-8", name="soil.csv"):
    (folder / name).write_bytes(text.encode(encoding))
    return str(folder / name)


@pytest.mark.parametrize(
    ("text", "encoding", "said"),
    [
        pytest.param(EUROPEAN, "utf-8", "decimal commas", id="semicolons"),
        pytest.param(CLEAN.replace(",", "\t"), "utf-8", "", id="tabs"),
        pytest.param(CLEAN.replace(",", "|"), "utf-8", "", id="bars"),
        pytest.param(CLEAN.replace("\n", "\r\n"), "utf-8-sig", "", id="bom"),
        pytest.param(CLEAN.replace(",", "\t").replace("\n", "\r\n"), "utf-16", "UTF-16", id="unicode text"),
        pytest.param(CLEAN, "utf-16-be", "UTF-16", id="utf-16 without a mark"),
        pytest.param("sep=;\n" + EUROPEAN, "utf-8", "sep= line", id="sep"),
        pytest.param("Soil survey, 1991; clay\n\n" + CLEAN, "utf-8", "on line 3", id="title"),
        pytest.param("clay\n" + EUROPEAN, "utf-8", "on line 2", id="a field's name as the title"),
        pytest.param(CLEAN.replace("\n", "\n\n", 5) + ",,,\n,,,\n", "utf-8", "7 empty rows", id="empty rows"),
        pytest.param(FRAMED, "utf-8", "3 empty columns", id="framed"),
    ],
)
@pytest.mark.parametrize("name", ["soil.csv", "soil.txt"])
def test_csv_files(tmp_path, clean, text, encoding, said, name):
    log = Log()
    found = columns(fitted(saved(tmp_path, text, encoding, name), log)["OUTPUT"])
    assert list(found) == list(clean)
    close(found["b_clay"], clean["b_clay"])
    assert said in log


@pytest.mark.parametrize(
    ("typed", "encoding", "asked", "said"),
    [
        ("argile_été", "cp1252", "argile_été", "Windows-1252"),
        ("глина %", "utf-8", "глина %", ""),
        (" Clay Share ", "utf-8", "clay_share", "is taken for 'clay_share'"),
    ],
)
def test_headers(tmp_path, clean, typed, encoding, asked, said):
    log = Log()
    found = columns(fitted(saved(tmp_path, CLEAN.replace("clay", typed), encoding), log, EXPLANATORY=[asked])["OUTPUT"])
    close(found[f"b_{typed.strip()}"], clean["b_clay"])
    assert said in log


def workbook(path, sheets):
    """Without a header of its own: each sheet is given as CSV text."""
    book = ogr.GetDriverByName(path.suffix[1:].upper()).CreateDataSource(str(path))
    for name, text in sheets.items():
        rows = [line.split(",") for line in text.splitlines()]
        sheet = book.CreateLayer(name)
        for place in range(max(map(len, rows))):
            sheet.CreateField(ogr.FieldDefn(f"Field{place + 1}"))
        for row in rows:
            feature = ogr.Feature(sheet.GetLayerDefn())
            for place, cell in enumerate(row):
                feature.SetField(place, cell or None)
            sheet.CreateFeature(feature)
    return str(path)


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
@pytest.mark.parametrize("sheets", [{"a": CLEAN}, {"a": FRAMED}, {"cover": "Soil survey\n1991", "a": FRAMED}])
def test_workbooks(tmp_path, clean, suffix, sheets):
    found = columns(fitted(workbook(tmp_path / f"soil.{suffix}", sheets))["OUTPUT"])
    assert list(found) == list(clean)
    close(found["b_clay"], clean["b_clay"])
    assert gdal.GetConfigOption("OGR_XLSX_HEADERS") is None


def test_a_named_sheet_is_the_one_read(tmp_path):
    path = workbook(tmp_path / "soil.xlsx", {"all": CLEAN, "some": "\n".join(["Some", HEADER, *LINES[:40]])})
    assert fitted(f"{path}|layername=some")["N_USED"] == 40


def test_targets_are_read_alike(tmp_path, clean):
    targets = saved(tmp_path, FRAMED.replace("clay", "loam"), "utf-16")
    results = run("predict", SOIL_MODEL, BANDWIDTH=30, TARGETS=targets, TARGET_FIELDS=["loam"])
    close(columns(results["OUTPUT"])["predicted"], clean["predicted"])


@pytest.mark.parametrize(
    ("text", "encoding", "cause"),
    [
        (CLEAN, "utf-16", "UTF-16"),
        ("Soil survey, 1991\n\n" + CLEAN, "utf-8", "title.*line 3"),
        ("sep=;\n" + EUROPEAN, "utf-8", "sep="),
    ],
    ids=["utf-16", "title", "sep"],
)
def test_a_layer_that_qgis_has_misread_names_the_cause(tmp_path, clean, text, encoding, cause):
    path = saved(tmp_path, text, encoding)
    layer = QgsVectorLayer(path, "soil")
    QgsProject.instance().addMapLayer(layer)
    with pytest.raises(QgsProcessingException, match=cause):
        fitted(layer)
    close(columns(fitted(path)["OUTPUT"])["b_clay"], clean["b_clay"])


def test_a_missing_field_is_told_among_the_real_ones(tmp_path):
    with pytest.raises(QgsProcessingException, match=r"no field 'sand'. Choose from .*'clay'"):
        fitted(saved(tmp_path, FRAMED, "utf-16"), EXPLANATORY=["sand"])


@pytest.mark.parametrize("name", ["empty.csv", "noise.csv", "noise.xlsx"])
def test_files_that_hold_no_table(tmp_path, name):
    (tmp_path / name).write_bytes(np.random.default_rng(0).bytes(5000 * name.startswith("noise")))
    with pytest.raises(QgsProcessingException, match=r"^The input layer (could not be loaded|has no field)"):
        fitted(str(tmp_path / name))


def test_a_row_with_too_many_cells_gets_a_warning(tmp_path):
    log = Log()
    fitted(saved(tmp_path, "\n".join([HEADER, *LINES[:3], LINES[3] + ",5", *LINES[4:]])), log)
    assert "Line 5 of the input layer has more cells" in log


def test_a_file_without_a_header_keeps_the_names_that_qgis_gives(tmp_path, clean):
    named = {name: f"field_{HEADER.split(',').index(name) + 1}" for name in ("u", "v", "water", "clay")}
    roles = {"X_FIELD": named["u"], "Y_FIELD": named["v"], "DEPENDENT": named["water"], "EXPLANATORY": [named["clay"]]}
    found = columns(fitted(saved(tmp_path, "\n".join([*LINES[:9], "", *LINES[9:]])), **roles)["OUTPUT"])
    close(found[f"b_{named['clay']}"], clean["b_clay"])
