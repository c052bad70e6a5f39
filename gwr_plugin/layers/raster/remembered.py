"""The rasters that a fitted model remembers, and the search for them when it is used again."""

from __future__ import annotations

import math
import os
from dataclasses import replace

from qgis.core import QgsProject, QgsProviderRegistry, QgsRasterLayer

from ...core.storage.fitted_model import StoredRaster
from ..vector.locations import crs_from, crs_text
from .files import RasterFile


def stored_raster(raster: RasterFile) -> StoredRaster:
    spans = [list(span) for span in raster.excluded[raster.band - 1] if all(map(math.isfinite, span))]
    source = os.path.abspath(raster.source) if os.path.isfile(raster.source) else raster.source
    return StoredRaster(raster.name, source, raster.band, crs_text(raster.crs), spans)


def find_raster(stored: StoredRaster, project: QgsProject | None, folder: str = "") -> RasterFile | None:
    """Look where it was, then in the model's own folder, and then for a layer of its name.

    A model may come from anyone, so a source that is no file is opened only if the project has it open too.
    """
    layers = [each for each in (project.mapLayers().values() if project else ()) if isinstance(each, QgsRasterLayer)]
    path = QgsProviderRegistry.instance().decodeUri("gdal", stored.source).get("path", "")
    beside = os.path.join(folder, path.replace("\\", "/").rpartition("/")[2])
    sources = [stored.source] if os.path.isfile(path) or any(each.source() == stored.source for each in layers) else []
    sources += [stored.source.replace(path, beside)] if folder and os.path.isfile(beside) else []
    options = QgsRasterLayer.LayerOptions(loadDefaultStyle=False)
    options.skipCrsValidation = True
    for layer in (QgsRasterLayer(source, stored.name, "gdal", options) for source in sources):
        if layer.isValid() and 1 <= stored.band <= layer.bandCount():
            spans = [[(span[0], span[-1]) for span in stored.no_data if span]] * layer.bandCount()
            return replace(RasterFile.of(layer), band=stored.band, crs=crs_from(stored.crs), excluded=spans)
    named = [each for each in layers if each.name() == stored.name and 1 <= stored.band <= each.bandCount()]
    return replace(RasterFile.of(named[0]), band=stored.band) if named else None
