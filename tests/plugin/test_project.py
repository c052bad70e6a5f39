"""A run and the user's project: layers that go away, and files that are loaded."""

from pathlib import Path

import numpy as np
import pytest
from harness import Log, bands, columns, run, run_and_load, sample_model, write_raster
from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QEventLoop
from samples import close

GRID = (612_000, 500, 0, 5_350_000, 0, -500)


def loaded(source, kind=QgsVectorLayer):
    return QgsProject.instance().addMapLayer(kind(source, Path(source).stem))


def in_background(name, parameters, meanwhile=lambda: None):
    """As from a dialog. `meanwhile` happens after Run is pressed, before the work has begun."""
    context, log, loop, results = QgsProcessingContext(), Log(), QEventLoop(), {}
    context.setProject(QgsProject.instance())
    task = QgsProcessingAlgRunnerTask(
        QgsApplication.processingRegistry().algorithmById(f"gwr:{name}"), parameters, context, log
    )
    task.executed.connect(lambda _, found: (results.update(found), loop.quit()))
    meanwhile()
    QgsApplication.taskManager().addTask(task)
    loop.exec()
    assert results, log.textLog()
    return results


def test_every_input_may_be_removed_during_the_run(tmp_path):
    points = run("gwr", sample_model(), OUTPUT=str(tmp_path / "points.gpkg"))["OUTPUT"]
    raster = write_raster(tmp_path / "a.tif", np.random.default_rng(0).normal(size=(20, 20)), GRID)
    for name, more in {
        "predict": lambda: {"TARGETS": loaded(points).id(), "OUTPUT": str(tmp_path / "out.gpkg")},
        "surfaces": lambda: {
            "PREDICTOR_RASTERS": [loaded(raster, QgsRasterLayer).id()] * 2,
            "EXTENT": loaded(raster, QgsRasterLayer).id(),
            "CELL_SIZE": 500,
            "OUTPUT": str(tmp_path / "out.tif"),
        },
    }.items():
        read, found = columns if name == "predict" else bands, []
        for meanwhile in (lambda: None, QgsProject.instance().removeAllMapLayers):
            parameters = {**sample_model(INPUT=loaded(points).id()), **more()}
            found.append(read(in_background(name, parameters, meanwhile)["OUTPUT"])["predicted"])
        close(*found)


def test_a_selection_and_a_limit():
    layer = QgsProject.instance().addMapLayer(sample_model()["INPUT"])
    layer.selectByIds(list(range(11, 91)))
    for selected, limit, count in ((True, -1, 80), (False, 100, 100), (True, 70, 70)):
        source = QgsProcessingFeatureSourceDefinition(layer.id(), selected, limit)
        assert len(columns(run("gwr", sample_model(INPUT=source))["OUTPUT"])["b_a"]) == count


@pytest.mark.parametrize("form", ["ogr:dbname='{}' table=\"terms\" (geom)", "{}|layername=terms"])
@pytest.mark.parametrize(("as_file", "as_table"), [("OUTPUT", "SUMMARY"), ("SUMMARY", "OUTPUT")])
def test_two_outputs_in_one_geopackage(tmp_path, form, as_file, as_table):
    path = str(tmp_path / "both.gpkg")
    for _ in range(2):
        results = run("gwr", sample_model(), **{as_file: path, as_table: form.format(path)})
        assert (len(columns(results["OUTPUT"])["b_a"]), len(columns(results["SUMMARY"])["term"])) == (120, 3)
    with pytest.raises(QgsProcessingException, match="Two outputs"):
        run("gwr", sample_model(), **{as_file: path, as_table: form.format(path).replace("terms", "both")})


def test_a_table_leaves_the_others_of_its_file_alone(tmp_path):
    path = run("gwr", sample_model(), OUTPUT=str(tmp_path / "mine.gpkg"))["OUTPUT"]
    tables = {name: f"ogr:dbname='{path}' table=\"{name}\" (geom)" for name in ("OUTPUT", "SUMMARY")}
    layer = loaded(run("gwr", sample_model(80), **tables)["OUTPUT"])
    run("gwr", sample_model(70), **tables)
    assert (layer.featureCount(), loaded(f"{path}|layername=mine").featureCount()) == (70, 120)


@pytest.mark.parametrize("runner", [run, in_background])
@pytest.mark.parametrize("file", ["out.gpkg", "out.shp", "out.geojson"])
def test_a_loaded_result_shows_the_new_numbers_and_keeps_its_last_look(tmp_path, file, runner):
    from gwr_toolbox.gwr_plugin.layers.styling.record_variable import record_text

    path = str(tmp_path / file)
    layer = run_and_load("gwr", sample_model(), OUTPUT=path)
    layer.setSubsetString("a > 0")
    layer.setOpacity(0.4)
    renderer = layer.renderer().dump()
    runner("gwr", sample_model(100, OUTPUT=path))
    expected = columns(run("gwr", sample_model(100))["OUTPUT"])
    close(columns(layer)["b_a"], expected["b_a"][expected["a"] > 0])
    assert (layer.opacity(), '"count": 100' in record_text(layer)) == (0.4, True)
    assert layer.styleManager().setCurrentStyle("Before the last run")
    assert (layer.renderer().dump(), '"count": 100' in record_text(layer)) == (renderer, True)


def test_a_loaded_raster_shows_the_new_numbers(tmp_path):
    path, log = str(tmp_path / "out.tif"), Log()
    layer = run_and_load("surfaces", sample_model(), OUTPUT=path, CELL_SIZE=1000)
    band = layer.renderer().band()
    new = bands(run("surfaces", sample_model(100), log, OUTPUT=path, CELL_SIZE=500)["OUTPUT"])["b_a"]
    assert (layer.height(), layer.renderer().band()) == (len(new), band)
    assert layer.dataProvider().block(band, layer.extent(), layer.width(), layer.height()).value(3, 4) == new[3, 4]
    assert "now shows the new result" in log


@pytest.mark.skipif(not Path("/proc/self/fd").is_dir(), reason="needs the list of open files")
@pytest.mark.parametrize(("name", "file"), [("gwr", "out.gpkg"), ("gwr", "out.shp"), ("surfaces", "out.tif")])
def test_nothing_holds_a_file_while_it_is_replaced(tmp_path, monkeypatch, name, file):
    """Which is what Windows demands."""
    from gwr_toolbox.gwr_plugin.layers.files import staging

    parameters, move, held = sample_model(OUTPUT=str(tmp_path / file), CELL_SIZE=1000), staging._move, []
    layer = run_and_load(name, parameters)
    if name == "gwr":
        columns(layer)
        parameters["INPUT"] = layer

    def watched(source, target):
        held.extend(
            link.resolve().name for link in Path("/proc/self/fd").iterdir() if link.resolve().parent == tmp_path
        )
        move(source, target)

    monkeypatch.setattr(staging, "_move", watched)
    run(name, parameters)
    assert held == []


def test_edits_are_never_lost(tmp_path):
    path, log = str(tmp_path / "out.gpkg"), Log()
    layer = run_and_load("gwr", sample_model(), OUTPUT=path)
    log.progressChanged.connect(lambda _: layer.isEditable() or layer.startEditing())
    with pytest.raises(QgsProcessingException, match=r"being edited.*kept as"):
        run("gwr", sample_model(100), log, OUTPUT=path)
    assert len(columns(str(tmp_path / "out (new 1)" / "out.gpkg"))["b_a"]) == 100
    log = Log()
    with pytest.raises(QgsProcessingException, match="being edited"):
        run("gwr", sample_model(100), log, OUTPUT=path)
    assert (log.progress(), layer.featureCount()) == (0, 120)
    layer.rollBack()
