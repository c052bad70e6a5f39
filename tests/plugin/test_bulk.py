"""Files that are read and written in bulk give what PyQGIS gives, feature by feature."""

from contextlib import contextmanager
from importlib import import_module

import numpy as np
import pytest
from harness import Log, columns, make_layer, model_on, run
from osgeo import gdal, ogr, osr
from qgis.core import (
    QgsField,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsVectorLayer,
    QgsVectorLayerJoinInfo,
)
from qgis.PyQt.QtCore import QVariant
from samples import simulate

COUNT = 90
READS_IN_BULK = hasattr(ogr.Layer, "GetArrowStreamAsNumPy")
DRIVERS = {"gpkg": "GPKG", "shp": "ESRI Shapefile", "fgb": "FlatGeobuf"}
POINT, POINT_Z, SQUARE = "POINT ({0} {1})", "POINT Z ({0} {1} 7)", "POLYGON (({0} {1},{2} {1},{2} {3},{0} {3},{0} {1}))"


def module(name):
    return import_module(f"gwr_toolbox.gwr_plugin.layers.vector.{name}")


@pytest.fixture
def roads(monkeypatch):
    """Every file is large enough. The set holds the steps that were taken in bulk."""
    taken = set()
    monkeypatch.setattr(module("plain_file"), "BULK_FROM", 0)

    def watch(owner, name, step):
        original = getattr(module(owner), name)

        def watched(*arguments):
            outcome = original(*arguments)
            taken.update([step] if outcome else [])
            return outcome

        monkeypatch.setattr(module(owner), name, watched)

    watch("reading", "_is_as_qgis_reads", "read")
    watch("writing", "fill_in_bulk", "written")
    return taken


@contextmanager
def one_by_one():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module("plain_file"), "DRIVERS", ())
        yield


def write_file(path, shape=POINT, more=(), options=(), epsg=32632):
    """With gaps in the ids, NULLs, accents and quotes. `more` are (name, type, value)."""
    sample, crs = simulate(COUNT), osr.SpatialReference()
    crs.ImportFromEPSG(epsg or 4326)
    store = ogr.GetDriverByName(DRIVERS[path.suffix[1:]]).CreateDataSource(str(path))
    kind = ogr.CreateGeometryFromWkt(shape.format(0, 0, 1, 1)).GetGeometryType()
    options = [*options, *{".shp": ["ENCODING=UTF-8"], ".fgb": ["SPATIAL_INDEX=NO"]}.get(path.suffix, [])]
    layer = store.CreateLayer("the sites", crs if epsg else None, kind, options=list(dict.fromkeys(options)))
    fields = [("y", ogr.OFTReal), ("a", ogr.OFTReal), ("b", ogr.OFTInteger64), ('so"il', ogr.OFTString)]
    for name, field_type, *_ in [*fields, *more]:
        layer.CreateField(ogr.FieldDefn(name, field_type))
    layer.StartTransaction()
    for row, (east, north) in enumerate(sample.places.tolist()):
        values = [sample.y[row], sample.x[row, 1], int(100 * sample.x[row, 2]), ["Löß", "clay's", "=1+1"][row % 3]]
        feature = ogr.Feature(layer.GetLayerDefn())
        for place, value in enumerate([*values, *(value for *_, value in more)]):
            if row != 10 + place:
                feature.SetField(place, value)
        if row != 5 or path.suffix == ".fgb":
            feature.SetGeometry(ogr.CreateGeometryFromWkt(shape.format(east, north, east + 9, north + 9)))
        feature.SetFID(3 * row + 2 if path.suffix == ".gpkg" else -1)
        layer.CreateFeature(feature)
    layer.CommitTransaction()
    return str(path)


def contents(path):
    """All that GDAL can tell of a result."""
    dataset = gdal.OpenEx(path, gdal.OF_VECTOR)
    layer = dataset.GetLayer(0)
    rows = [(f.GetFID(), f.geometry() and f.geometry().ExportToIsoWkt(), f.items()) for f in layer]
    schema = [(f.name, f.type, f.GetSubType(), f.width) for f in layer.schema]
    west, east, south, north = extent = layer.GetExtent()
    layer.SetSpatialFilterRect(west, south, (west + east) / 2, north)
    found, crs = sorted(f.GetFID() for f in layer), layer.GetSpatialRef()
    layer.SetSpatialFilter(None)
    facts = (layer.GetGeomType(), layer.GetFeatureCount(), layer.TestCapability(ogr.OLCFastSpatialFilter))
    return rows, schema, found, facts, np.round(extent, 3).tolist(), crs and crs.ExportToWkt()


def on_both_roads(source, folder, **more):
    model = model_on(source, TEST_VARIATION=False, CATEGORICAL=['so"il'], **more)
    logs = Log(), Log()
    bulk = run("gwr", model, logs[0], OUTPUT=str(folder / "bulk.gpkg"))["OUTPUT"]
    with one_by_one():
        usual = run("gwr", model, logs[1], OUTPUT=str(folder / "usual.gpkg"))["OUTPUT"]
    assert contents(bulk) == contents(usual)
    assert logs[0].warnings == logs[1].warnings
    return columns(bulk)


@pytest.mark.parametrize(
    ("name", "how", "steps"),
    [
        ("in.gpkg", {"more": [("sold", ogr.OFTDate, "2020-02-29"), ("predicted", ogr.OFTInteger, 4)]}, "read written"),
        ("in.gpkg", {"shape": POINT_Z, "options": ["FID=id", "GEOMETRY_NAME=shape"]}, "read written"),
        ("in.gpkg", {"epsg": None}, "read written"),
        ("in.gpkg", {"more": [("seen", ogr.OFTDateTime, "2020-02-29T10:00:00+02:00")]}, "read"),
        ("in.shp", {"more": [("fid", ogr.OFTInteger, 4), ("geom", ogr.OFTString, "text")]}, "read written"),
        ("in.shp", {"shape": SQUARE}, "written"),
        ("-overwrite.shp", {}, "read"),
        ("in.fgb", {}, "read written"),
    ],
)
def test_both_roads_give_the_same_file(roads, tmp_path, name, how, steps):
    result = on_both_roads(write_file(tmp_path / name, **how), tmp_path)
    assert roads == set(steps.split()) - (set() if READS_IN_BULK else {"read"})
    assert len(result["y"]) == COUNT
    assert np.isnan(result["b_a"]).sum() == 4 + (name != "in.fgb")
    assert not [path for path in tmp_path.iterdir() if path.is_dir()]


def selected(layer):
    layer.selectByIds(sorted(layer.allFeatureIds())[:70])
    return QgsProcessingFeatureSourceDefinition(layer.id(), selectedFeaturesOnly=True), lambda r: len(r["y"]) == 70


def limited(layer):
    return QgsProcessingFeatureSourceDefinition(layer.id(), featureLimit=75), lambda r: len(r["y"]) == 75


def filtered(layer):
    layer.setSubsetString("fid > 30")
    return layer, lambda r: len(r["y"]) == 80


def edited(layer):
    layer.startEditing()
    layer.changeAttributeValue(2, layer.fields().indexOf("y"), 9.0)
    return layer, lambda r: r["y"][0] == 9 and r["residual"][0] == pytest.approx(9 - r["predicted"][0])


def joined(layer):
    other = make_layer([None], {"key": [2], "note": ["first"]})
    QgsProject.instance().addMapLayer(other)
    join = QgsVectorLayerJoinInfo()
    join.setJoinLayer(other)
    join.setJoinFieldName("key")
    join.setTargetFieldName("fid")
    layer.addJoin(join)
    return layer, lambda r: r["sample_note"][0] == "first"


def virtual(layer):
    layer.addExpressionField("fid * 2", QgsField("twice", QVariant.Int))
    return layer, lambda r: r["twice"][1] == 10


@pytest.mark.parametrize("change", [selected, limited, filtered, edited, joined, virtual])
def test_what_the_project_adds_to_a_file_is_respected(roads, tmp_path, change):
    layer = QgsProject.instance().addMapLayer(QgsVectorLayer(write_file(tmp_path / "in.gpkg"), "sites", "ogr"))
    source, is_respected = change(layer)
    assert is_respected(on_both_roads(source, tmp_path))
    layer.rollBack()


def test_an_encoding_that_the_user_chose_is_respected(roads, tmp_path):
    layer = QgsVectorLayer(write_file(tmp_path / "in.shp"), "sites", "ogr")
    layer.setProviderEncoding("ISO-8859-1")
    assert on_both_roads(layer, tmp_path)['so"il'][0] == "Löß".encode().decode("latin-1")


@pytest.mark.skipif(not READS_IN_BULK, reason="needs GDAL 3.6")
def test_a_bulk_reading_that_differs_from_qgis_is_dropped(roads, tmp_path, monkeypatch):
    monkeypatch.setattr(module("bulk_reading"), "_points", lambda shapes: np.zeros((len(shapes), 2)))
    on_both_roads(write_file(tmp_path / "in.gpkg"), tmp_path)
    assert roads == {"written"}


def test_a_file_that_changes_during_the_run_is_refused(roads, tmp_path):
    path = write_file(tmp_path / "in.gpkg")

    class Meddler(Log):
        def pushInfo(self, text):
            dataset = gdal.OpenEx(path, gdal.OF_VECTOR | gdal.OF_UPDATE)
            dataset.ExecuteSQL('UPDATE "the sites" SET fid = 1000 WHERE fid = 2')

    with pytest.raises(QgsProcessingException, match="changed while"):
        run("gwr", model_on(path, TEST_VARIATION=False), Meddler(), OUTPUT=str(tmp_path / "out.gpkg"))
    assert not (tmp_path / "out.gpkg").exists()


def test_cancelling_while_writing_leaves_nothing(roads, tmp_path):
    class Canceller(Log):
        def setProgressText(self, text):
            if text == "Writing the features":
                self.cancel()

    model = model_on(write_file(tmp_path / "in.gpkg"), TEST_VARIATION=False)
    with pytest.raises(QgsProcessingException, match=r"[Cc]ancel"):
        run("gwr", model, Canceller(), OUTPUT=str(tmp_path / "out.gpkg"))
    assert [path.name for path in tmp_path.iterdir() if not path.name.startswith("in.")] == []
