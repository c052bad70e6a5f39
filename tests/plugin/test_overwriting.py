"""No output costs an input, however its path is spelt."""

import os
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from harness import Log, as_layer, columns, make_layer, model_on, run, sample_model, save, snapshot, write_raster
from osgeo import gdal
from qgis.core import (
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsProperty,
    QgsRemappingSinkDefinition,
    QgsVectorLayer,
    QgsVectorLayerJoinInfo,
)
from samples import SOIL, close

COUNT = 150
GRID = (612_000, 500, 0, 5_350_000, 0, -500)
OGR_TABLE = "ogr:dbname='{}' table=\"{}\" (geom)"


@pytest.fixture
def sites():
    return sample_model(COUNT)["INPUT"]


@pytest.fixture
def database(tmp_path, sites):
    for table in ("sites", "others"):
        save(sites, tmp_path / "data.gpkg", table)
    return tmp_path / "data.gpkg"


def fit(source, **more):
    return run("gwr", model_on(source, TEST_VARIATION=False), **more)


def assert_refused(folder, name, parameters, words="it would replace the"):
    before, log = snapshot(folder), Log()
    with pytest.raises(QgsProcessingException, match=words):
        run(name, parameters, log)
    assert log.progress() == 0
    assert snapshot(folder) == before


def spellings(path):
    (path.parent / "link").symlink_to(path.parent)
    (path.parent / "inner").mkdir()
    os.link(path, path.with_stem("hard"))
    return [
        path,
        os.path.relpath(path),
        f"{path.parent}/inner/../{path.name}",
        path.parent / "link" / path.name,
        path.with_stem("hard"),
    ]


def test_a_summary_never_takes_the_place_of_the_input(tmp_path, database):
    for path in spellings(database):
        forms = [str(path), f"{path}|layername=SITES", OGR_TABLE.format(path, "sites"), f"ogr:{path}|layername=sites"]
        for form in [*forms, f"ogr://dbname='{path}' table=\"Sites\""]:
            assert_refused(tmp_path, "gwr", model_on(f"{database}|layername=sites", SUMMARY=form))
    assert_refused(tmp_path, "gwr", model_on(str(database), SUMMARY=f"{database}|layername=sites"))
    assert_refused(tmp_path, "gwr", model_on(str(database), SUMMARY=str(database.with_suffix(""))))


def test_a_file_of_several_tables_is_not_replaced_for_one_of_them(tmp_path, database):
    parameters = model_on(f"{database}|layername=sites", OUTPUT=str(database))
    assert_refused(tmp_path, "gwr", parameters, r"replace the input layer.*\|layername=")


@pytest.mark.parametrize("form", ["{}|layername={}", OGR_TABLE])
@pytest.mark.parametrize("suffix", [".gpkg", ".sqlite"])
def test_the_result_may_replace_its_own_table(tmp_path, sites, form, suffix):
    path = tmp_path / f"data{suffix}"
    source, others = save(sites, path, "sites"), save(sites, path, "others")
    layer = QgsProject.instance().addMapLayer(as_layer(source))
    fit(layer, OUTPUT=form.format(path, "sites"))
    expected = columns(fit(sites)["OUTPUT"])
    for name in ("y", "a", "b_a"):
        close(columns(layer)[name], expected[name])
    assert len(columns(others)["y"]) == COUNT


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson", ".fgb", ".csv"])
def test_the_result_may_replace_its_own_file(tmp_path, sites, suffix):
    if suffix == ".csv":
        (tmp_path / "data.csv").write_bytes(SOIL.read_bytes())
        parameters = {"INPUT": str(tmp_path / "data.csv"), "X_FIELD": "u", "Y_FIELD": "v", "DEPENDENT": "water"}
    else:
        parameters = model_on(save(sites, tmp_path / f"data{suffix}", "sites" if suffix == ".gpkg" else None))
    before = columns(parameters["INPUT"])
    run("gwr", parameters, OUTPUT=str(tmp_path / f"data{suffix}"), TEST_VARIATION=False)
    after = columns(parameters["INPUT"])
    assert "predicted" in after
    for name, values in before.items():
        close(after[name].astype(float), values.astype(float))


@pytest.mark.parametrize("suffix", [".gpkg", ".sqlite"])
def test_a_table_that_gdal_does_not_list_counts_too(tmp_path, sites, suffix):
    path = save(sites, tmp_path / f"data{suffix}")
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("CREATE TABLE notes (text TEXT)")
    assert_refused(tmp_path, "gwr", model_on(path, OUTPUT=path))
    for _ in range(2):
        terms = fit(path, SUMMARY=f"{path}|layername=terms")["SUMMARY"]
    assert list(columns(terms)["term"]) == ["Intercept", "a", "b"]


def selected(layer):
    layer.selectByIds(list(range(1, 100)))
    return QgsProcessingFeatureSourceDefinition(layer.id(), selectedFeaturesOnly=True)


def limited(layer):
    return QgsProcessingFeatureSourceDefinition(layer.id(), featureLimit=100)


def filtered(layer):
    assert layer.setSubsetString("a > -1")
    return layer


@pytest.mark.parametrize("part", [selected, limited, filtered])
@pytest.mark.parametrize("file", ["data.gpkg", "data.gpkg|layername=data", "data.shp"])
def test_a_part_of_a_layer_never_replaces_the_whole(tmp_path, sites, part, file):
    layer = QgsProject.instance().addMapLayer(as_layer(save(sites, tmp_path / file.partition("|")[0])))
    source = part(layer)
    with pytest.raises(QgsProcessingException, match="replace the input layer"):
        fit(source, OUTPUT=str(tmp_path / file))
    assert len(columns(str(tmp_path / file))["y"]) == COUNT


def test_a_file_with_more_than_the_table_is_not_replaced(tmp_path):
    soil = {"X_FIELD": "u", "Y_FIELD": "v", "DEPENDENT": "water"}
    (tmp_path / "titled.csv").write_text(f"Survey of 1991\n{SOIL.read_text()}")
    for path in (str(tmp_path / "titled.csv"), save(as_layer(str(SOIL)), tmp_path / "book.xlsx")):
        assert_refused(tmp_path, "gwr", {**soil, "INPUT": path, "OUTPUT": path})


def test_targets_masks_and_validation_layers_are_spared(tmp_path, sites, database):
    source, other = f"{database}|layername=sites", f"{database}|layername=others"
    square = "Polygon((612000 5340000, 622000 5340000, 622000 5350000, 612000 5340000))"
    mask = save(make_layer([square], {"id": [1]}, kind="Polygon"), tmp_path / "mask.geojson")
    assert_refused(tmp_path, "predict", model_on(source, TARGETS=other, OUTPUT=source), "the input layer")
    assert_refused(tmp_path, "predict", model_on(sites, TARGETS=other, OUTPUT=str(database)), "the target layer")
    assert_refused(tmp_path, "compare", model_on(sites, VALIDATION=other, OUTPUT=other), "the validation layer")
    assert_refused(tmp_path, "surfaces", model_on(sites, MASK=mask, REPORT=mask), "the mask")
    assert len(columns(run("predict", model_on(source, TARGETS=other, OUTPUT=other))["OUTPUT"])["pred_se"]) == COUNT


def test_rasters_and_what_they_refer_to_are_spared(tmp_path):
    random = np.random.default_rng(0)
    y, a, mask = (write_raster(tmp_path / f"{name}.tif", random.normal(size=(20, 20)), GRID) for name in "yam")
    inner, outer = str(tmp_path / "inner.vrt"), str(tmp_path / "outer.vrt")
    gdal.BuildVRT(inner, [a]).FlushCache()
    gdal.BuildVRT(outer, [inner]).FlushCache()
    model = {"DEPENDENT_RASTER": y, "EXPLANATORY_RASTERS": [outer], "MASK_RASTER": mask, "BANDWIDTH": 3000}
    for path in (y, a, mask):
        assert_refused(tmp_path, "rastergwr", {**model, "OUTPUT": path}, "replace the raster")
    gdal.Translate(str(tmp_path / "grid.asc"), a, format="AAIGrid").FlushCache()
    model["EXPLANATORY_RASTERS"] = [str(tmp_path / "grid.asc")]  # whose CRS is in grid.prj
    assert_refused(tmp_path, "rastergwr", {**model, "SUMMARY": str(tmp_path / "grid.shp")}, "replace the raster")


def test_other_files_that_are_read_are_spared(tmp_path, sites):
    model = fit(sites, FITTED_MODEL=str(tmp_path / "model.json"))["FITTED_MODEL"]
    assert_refused(tmp_path, "stationarity", {"INPUT": sites, "FITTED_MODEL": model, "OUTPUT": model})
    shapes = save(sites, tmp_path / "sites.shp")
    assert_refused(tmp_path, "gwr", model_on(shapes, SUMMARY=str(tmp_path / "sites.dbf")))
    assert_refused(tmp_path, "gwr", model_on(sites, SUMMARY=str(tmp_path / "sites.dbf")), "fields of 'sites.shp'")
    both = {"OUTPUT": str(tmp_path / "out.shp"), "SUMMARY": str(tmp_path / "out.dbf")}
    assert_refused(tmp_path, "gwr", model_on(sites, **both), "Two outputs")
    (tmp_path / "soil.csv").write_bytes(SOIL.read_bytes())
    text = QgsVectorLayer(f"{(tmp_path / 'soil.csv').as_uri()}?type=csv&xField=u&yField=v", "soil", "delimitedtext")
    assert_refused(tmp_path, "gwr", {"INPUT": text, "DEPENDENT": "water", "OUTPUT": str(tmp_path / "soil.csv")})


def test_the_data_behind_a_layer_are_spared(tmp_path, sites, database):
    with closing(sqlite3.connect(database)) as connection, connection:
        connection.execute("CREATE VIEW seen AS SELECT * FROM others")
        connection.execute("INSERT INTO gpkg_contents (table_name, data_type) VALUES ('seen', 'attributes')")
    behind = save(sites, tmp_path / "behind.shp")
    (tmp_path / "layer.vrt").write_text(
        f'<OGRVRTDataSource><OGRVRTLayer name="behind"><SrcDataSource>{behind}</SrcDataSource></OGRVRTLayer>'
        "</OGRVRTDataSource>"
    )
    other, join = QgsProject.instance().addMapLayer(as_layer(behind)), QgsVectorLayerJoinInfo()
    join.setJoinLayer(other)
    join.setJoinFieldName("y")
    join.setTargetFieldName("y")
    assert sites.addJoin(join)
    queries = [
        QgsVectorLayer(f"?{uri}", "query", "virtual") for uri in (f"layer=ogr:{behind}", "query=SELECT * FROM output")
    ]
    QgsProject.instance().addMapLayers([sites, *queries])
    for source in (str(tmp_path / "layer.vrt"), sites, *queries):
        assert_refused(tmp_path, "gwr", model_on(source, SUMMARY=behind))
    assert_refused(tmp_path, "gwr", model_on(f"{database}|layername=seen", OUTPUT=f"{database}|layername=others"))


def test_a_file_in_gdals_memory_is_spared(sites):
    path = fit(sites, OUTPUT="/vsimem/spared.gpkg")["OUTPUT"]
    with pytest.raises(QgsProcessingException, match="replace the input layer"):
        fit(QgsProject.instance().addMapLayer(as_layer(path)), OUTPUT=path)
    assert len(columns(path)["y"]) == COUNT


def appended_to(path, table):
    layer, mapping = as_layer(f"{path}|layername={table}"), QgsRemappingSinkDefinition()
    mapping.setDestinationFields(layer.fields())
    mapping.setDestinationWkbType(layer.wkbType())
    mapping.addMappedField("y", QgsProperty.fromExpression("b_a"))
    output = QgsProcessingOutputLayerDefinition(OGR_TABLE.format(path, table))
    output.setRemappingDefinition(mapping)
    return output


def test_results_may_be_appended_to_another_layer_only(tmp_path, sites, database):
    source, other = f"{database}|layername=sites", f"{database}|layername=others"
    assert_refused(tmp_path, "gwr", model_on(source, OUTPUT=appended_to(database, "sites")))
    fit(source, OUTPUT=appended_to(database, "others"))
    close(columns(other)["y"][COUNT:], columns(fit(sites)["OUTPUT"])["b_a"])


@pytest.mark.parametrize("percent", [50, 99])
def test_a_cancelled_run_leaves_a_table_as_it_was(tmp_path, database, percent):
    before, source = snapshot(tmp_path), f"{database}|layername=sites"
    with pytest.raises(QgsProcessingException, match="cancelled"):
        run("gwr", model_on(source, OUTPUT=source), Log(cancel_at=percent))
    assert snapshot(tmp_path) == before


def test_a_table_that_cannot_be_replaced_stays_and_the_results_are_kept(tmp_path, sites, database):
    with closing(sqlite3.connect(database)) as connection, connection:
        connection.execute(
            "CREATE TRIGGER no_more BEFORE INSERT ON gpkg_geometry_columns BEGIN SELECT RAISE(ABORT, 'closed'); END"
        )
    with pytest.raises(QgsProcessingException, match=r"closed.*kept as") as caught:
        fit(sites, OUTPUT=f"{database}|layername=others")
    assert "disk" not in str(caught.value)
    assert list(columns(f"{database}|layername=others")) == ["fid", "y", "a", "b"]
    assert len(columns(str(tmp_path / "data (new 1)" / "data.gpkg"))["b_a"]) == COUNT
