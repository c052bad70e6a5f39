"""Layers in, runs through processing.run, and arrays out."""

import os
import re
import subprocess
import sys

import numpy as np
import processing
from osgeo import gdal, osr
from qgis.core import (
    QgsFeature,
    QgsField,
    QgsGeometry,
    QgsLayerTreeModel,
    QgsProcessingFeedback,
    QgsProject,
    QgsRenderContext,
    QgsVectorFileWriter,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import Qt, QVariant
from samples import ROOT, SOIL, simulate

SOIL_MODEL = {"INPUT": str(SOIL), "X_FIELD": "u", "Y_FIELD": "v", "DEPENDENT": "water", "EXPLANATORY": ["clay"]}
UTM = "EPSG:32632"
FIELD_TYPES = {float: QVariant.Double, int: QVariant.Int, bool: QVariant.Bool, str: QVariant.String}


class Log(QgsProcessingFeedback):
    def __init__(self, cancel_at=None):
        super().__init__()
        self.notes, self.warnings = [], []
        if cancel_at is not None:
            self.progressChanged.connect(lambda percent: percent >= cancel_at and self.cancel())

    def pushInfo(self, text):
        self.notes.append(text)

    def pushWarning(self, text):
        self.warnings.append(text)

    def __contains__(self, words):
        return any(words in line for line in self.notes + self.warnings)


def run(name, parameters, log=None, context=None, **more):
    return processing.run(f"gwr:{name}", {**parameters, **more}, feedback=log or Log(), context=context)


def run_and_load(name, parameters, log=None, **more):
    """The output layer, loaded into the project as from a dialog."""
    before = set(QgsProject.instance().mapLayers())
    processing.runAndLoadResults(
        f"gwr:{name}", {"OUTPUT": "TEMPORARY_OUTPUT", **parameters, **more}, feedback=log or Log()
    )
    new = [layer for key, layer in QgsProject.instance().mapLayers().items() if key not in before]
    (output,) = [layer for layer in new if not re.search(": (uncertainty|terms|effects)", layer.name())]
    return output


def make_layer(shapes, fields, crs=UTM, kind="Point"):
    """`shapes` are coordinates, or WKT with None for no geometry."""
    layer = QgsVectorLayer(f"{kind}?crs={crs}", "sample", "memory")
    layer.setCrs(type(layer.crs())(crs))
    cells = {name: values.tolist() if hasattr(values, "tolist") else list(values) for name, values in fields.items()}
    types = {name: type(next(value for value in values if value is not None)) for name, values in cells.items()}
    layer.dataProvider().addAttributes([QgsField(name, FIELD_TYPES[kind]) for name, kind in types.items()])
    layer.updateFields()
    features = []
    for shape, values in zip(shapes, zip(*cells.values())):
        features.append(QgsFeature(layer.fields()))
        features[-1].setAttributes(list(values))
        if shape is not None:
            wkt = shape if isinstance(shape, str) else "Point({!r} {!r})".format(*map(float, shape))
            features[-1].setGeometry(QgsGeometry.fromWkt(wkt))
    assert layer.dataProvider().addFeatures(features)[0]
    layer.updateExtents()
    return layer


def sample_fields(sample):
    return {"y": sample.y, "a": sample.x[:, 1], "b": sample.x[:, 2]}


def model_on(layer, **more):
    return {"INPUT": layer, "DEPENDENT": "y", "EXPLANATORY": ["a", "b"], "BANDWIDTH": 60, **more}


def sample_model(count=120, family="gaussian", **more):
    sample = simulate(count, family)
    return model_on(make_layer(sample.places, sample_fields(sample)), **more)


def as_layer(output):
    layer = QgsVectorLayer(output, "output", "ogr") if isinstance(output, str) else output
    assert layer.isValid()
    return layer


def columns(output):
    """Numeric fields as floats with NaN for NULL; others as objects with None."""
    layer = as_layer(output)
    rows = [[None if isinstance(value, QVariant) else value for value in f.attributes()] for f in layer.getFeatures()]
    return {
        field.name(): np.array(values, float if field.isNumeric() else object)
        for field, values in zip(layer.fields(), zip(*rows))
    }


def write_raster(path, values, transform, epsg=32632, no_data=-9999.0):
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), values.shape[1], values.shape[0], 1, gdal.GDT_Float64)
    dataset.SetGeoTransform(transform)
    if epsg:
        crs = osr.SpatialReference()
        crs.ImportFromEPSG(epsg)
        dataset.SetProjection(crs.ExportToWkt())
    if no_data is not None:
        dataset.GetRasterBand(1).SetNoDataValue(no_data)
    dataset.GetRasterBand(1).WriteArray(values if no_data is None else np.where(np.isnan(values), no_data, values))
    return str(path)


def bands(path):
    dataset = gdal.Open(path)
    every = [dataset.GetRasterBand(number + 1) for number in range(dataset.RasterCount)]
    return {b.GetDescription(): np.where(b.ReadAsArray() == b.GetNoDataValue(), np.nan, b.ReadAsArray()) for b in every}


def centres(transform, shape):
    rows, across = np.indices(shape) + 0.5
    return transform[0] + across * transform[1], transform[3] + rows * transform[5]


def colours(layer):
    context, renderer = QgsRenderContext(), layer.renderer().clone()
    renderer.startRender(context, layer.fields())
    found = []
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        (symbol,) = renderer.originalSymbolsForFeature(feature, context)
        found.append(symbol.color().getRgb()[:3])
    renderer.stopRender(context)
    return np.array(found).T


def in_new_qgis(first, then):
    script = f"""
import sys
{first}
from scripts.headless import start_qgis
start_qgis()
import processing
SOIL = {{"INPUT": "gwr_plugin/examples/soil.csv", "X_FIELD": "u", "Y_FIELD": "v", "DEPENDENT": "water"}}
def attempt(name, **more):
    try:
        return processing.run("gwr:" + name, {{**SOIL, **more}})
    except Exception as error:
        print(error)
{then}
"""
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}  # its buffers alone would fill a cap on many cores
    return subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, env=environment, capture_output=True, text=True, check=True
    ).stdout


def save(layer, path, table=None):
    """As a user's own data. With `table`, it joins the file's other tables."""
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName = QgsVectorFileWriter.driverForExtension(path.suffix), table or ""
    if path.exists():
        options.actionOnExistingFile = QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
    error, message, *_ = QgsVectorFileWriter.writeAsVectorFormatV3(layer, str(path), layer.transformContext(), options)
    assert error == QgsVectorFileWriter.WriterError.NoError, message
    return f"{path}|layername={table}" if table else str(path)


def snapshot(folder):
    """Every file and folder, hidden or not, but for SQLite's working files."""
    paths = [path for path in folder.rglob("*") if not path.name.endswith(("-wal", "-shm"))]
    return {path: path.read_bytes() if path.is_file() else None for path in paths}


def record_of(layer):
    from gwr_toolbox.gwr_plugin.layers.styling.record_variable import record_text
    from gwr_toolbox.gwr_plugin.report.records.record import Record

    return Record.from_text(record_text(layer))


def legend_of(layer):
    """The lines under it in the Layers panel."""
    root = QgsProject.instance().layerTreeRoot()
    model = QgsLayerTreeModel(root)
    return [node.data(Qt.ItemDataRole.DisplayRole) for node in model.layerLegendNodes(root.findLayer(layer.id()))]
