"""Writes a case's input files: inputs.py SOURCE FOLDER."""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np
from osgeo import gdal, ogr, osr

from .cases import RASTER_SIDES, TABLES


def utm() -> osr.SpatialReference:
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(32617)
    return crs


def write_points(source: str, folder: Path) -> None:
    table = TABLES[source]()
    np.savez(folder / "table.npz", **table)
    store = ogr.GetDriverByName("GPKG").CreateDataSource(str(folder / "points.gpkg"))
    layer = store.CreateLayer("points", utm(), ogr.wkbPoint)
    for name in list(table)[2:]:
        layer.CreateField(ogr.FieldDefn(name, ogr.OFTReal))
    layer.StartTransaction()
    for east, north, *values in np.column_stack(list(table.values())).tolist():
        feature, point = ogr.Feature(layer.GetLayerDefn()), ogr.Geometry(ogr.wkbPoint)
        point.AddPoint_2D(east, north)
        feature.SetGeometry(point)
        for index, value in enumerate(values):
            feature.SetField(index, value)
        layer.CreateFeature(feature)
    layer.CommitTransaction()


def write_rasters(side: int, folder: Path) -> None:
    """Cells of 30 m: hilly ground, a noisy index, and a response whose slopes drift."""
    random, driver = np.random.default_rng(7), gdal.GetDriverByName("GTiff")
    files = [driver.Create(str(folder / f"{name}.tif"), side, side, 1, gdal.GDT_Float32) for name in ("y", "x1", "x2")]
    for top in range(0, side, 250):
        rows, columns = np.mgrid[top : top + 250, :side]
        noise = random.normal(size=(3, *rows.shape))
        x1, x2 = 800 + 300 * np.sin(rows / 70) * np.cos(columns / 55) + 10 * noise[0], noise[1]
        y = (0.01 + 0.005 * np.sin(columns / 150)) * x1 + np.cos(rows / 120) * x2 + noise[2]
        for file, values in zip(files, (y, x1, x2)):
            file.WriteRaster(0, top, side, 250, values.astype(np.float32).tobytes())
    for file in files:
        file.SetGeoTransform((5e5, 30, 0, 4.8e6, 0, -30))
        file.SetSpatialRef(utm())
    gdal.Translate(str(folder / "coarse.tif"), files[0], width=side // 10, height=side // 10, resampleAlg="average")


def main(source: str, folder: Path) -> None:
    unfinished = folder.with_suffix(".part")
    unfinished.mkdir(parents=True, exist_ok=True)
    for leftover in unfinished.iterdir():
        leftover.unlink()
    if source in RASTER_SIDES:
        write_rasters(RASTER_SIDES[source], unfinished)
    else:
        write_points(source, unfinished)
    unfinished.rename(folder)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
